"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from qsid_core import Ceil, Experiment
from qsid_core.cli import main
from qsid_core.files.logs.steps import REPAIRS
from qsid_core.files.outputs.export import record_csv
from qsid_core.results.diagnostics.checks import CHECKS
from qsid_core.results.diagnostics.wording import WORDINGS
from tests.support import qsid

ROOT = Path(__file__).parents[1]
PAGES = {
    path: path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
}
EXAMPLE = re.compile(r"```(python|console)\n(.*?)```", re.DOTALL)


@pytest.mark.parametrize(
    "path", [path for path in PAGES if EXAMPLE.search(PAGES[path])], ids=lambda path: path.name
)
def test_the_examples_run(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("record.csv").write_text(record_csv(Experiment().run(Ceil())))
    shutil.copytree(ROOT / "examples", "examples")
    names = {}
    for language, code in EXAMPLE.findall(PAGES[path]):
        if language == "python":
            exec(code, names)
        for command in re.findall(r"^\$ qsid (.*)", code, re.MULTILINE):
            result = qsid(*shlex.split(command))
            assert result.exit_code == 0, result.stderr


def test_links_lead_somewhere():
    for path, text in PAGES.items():
        for target, anchor in re.findall(r"\]\(([\w./-]+)#?([\w-]*)\)", text):
            linked = (path.parent / target).resolve()
            headings = re.findall(r"^#+ (.*)", PAGES.get(linked, ""), re.MULTILINE)
            anchors = [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
            assert linked.exists() and anchor in ["", *anchors], (path.name, target, anchor)


def test_every_option_and_warning_is_described():
    text = "".join(PAGES.values())
    commands = [main.get_command(None, name) for name in main.list_commands(None)]
    options = [each for command in (main, *commands) for p in command.params for each in p.opts]
    assert [name for name in [*options, *CHECKS, *REPAIRS] if name not in text] == []
    assert set(WORDINGS) == set(CHECKS)
