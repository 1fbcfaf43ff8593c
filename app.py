"""QSID's dashboard: `streamlit run app.py`, or `qsid`.

Streamlit imports this file to find the server's `app`, and then runs it as a script for each visitor.
"""

import streamlit as st

from pages.parts import shell
from pages.parts.server import startup

if __name__ == "__main__":
    shell.run()
else:
    app = st.App(__file__, **startup.server(shell.PAGES))
