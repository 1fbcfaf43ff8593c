"""The least-squares models that validation compares QSID with."""
