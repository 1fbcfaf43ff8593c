"""The largest problems that QSID takes on. The library, the command line and the dashboard share them."""

MOST_SWEEPS = 1_000_000
