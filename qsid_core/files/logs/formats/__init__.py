"""The first stage: from a file's bytes to rows of text. `registry.py` lists the formats."""
