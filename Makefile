PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv-lowest

.PHONY: run test test-slow test-lowest lint reference bench

run: .venv/.run
	$(BIN)/qsid

# In order, so that the long browser tests start first. Two workers leave no core for BLAS threads.
test: .venv/.dev
	OMP_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder -m "not slow"

test-slow: .venv/.dev
	OMP_NUM_THREADS=1 $(BIN)/pytest -n 2 -m slow

test-lowest: $(LOWEST)/.run
	OMP_NUM_THREADS=1 $(LOWEST)/bin/python -m tests.main_jobs

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

reference: .venv/.dev
	$(BIN)/sphinx-build -q -W docs/reference build/reference

bench: .venv/.dev
	$(BIN)/python -m benchmarks

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "QSID needs Python 3.11 or newer. Try: make run PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.run: requirements.txt pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q $(PIP_FLAGS) -e .
	@touch $@

.venv/.dev: requirements.txt pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q $(PIP_FLAGS) -e '.[dev]'
	@touch $@ .venv/.run

# Only the runtime dependencies, each at the lowest version that requirements.txt allows.
$(LOWEST)/.run: requirements.txt pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	sed 's/>=/==/' requirements.txt > $(LOWEST)/pins.txt
	$(LOWEST)/bin/python -m pip install -q $(PIP_FLAGS) -r $(LOWEST)/pins.txt -e .
	@touch $@
