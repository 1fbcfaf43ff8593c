import ast
import subprocess
import sys
from pathlib import Path

import qsid_core

ROOT = Path(__file__).parents[1]


def test_the_core_loads_without_streamlit():
    script = """
import importlib, pkgutil, sys, qsid_core
sys.modules["streamlit"] = sys.modules["pages"] = None
for module in pkgutil.walk_packages(qsid_core.__path__, "qsid_core."):
    importlib.import_module(module.name)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_only_the_command_that_opens_the_dashboard_names_streamlit():
    def imports(path):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                yield from (getattr(node, "module", None) or alias.name for alias in node.names)

    users = [
        path
        for path in (ROOT / "qsid_core").rglob("*.py")
        if any("streamlit" in name for name in imports(path))
    ]
    assert users == [ROOT / "qsid_core" / "cli" / "serving.py"]


def test_every_public_name_is_in_the_manual():
    manual = (ROOT / "docs" / "library.md").read_text(encoding="utf-8")
    assert [name for name in qsid_core.__all__ if f"`{name}" not in manual] == []
