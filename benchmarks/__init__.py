"""Speed, memory and accuracy. Run `python -m benchmarks [NAME ...]`; docs/benchmarks.md has the figures."""
