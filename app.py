"""QSID's dashboard: `streamlit run app.py`, or `qsid`."""

from pages.parts import shell

shell.run()
