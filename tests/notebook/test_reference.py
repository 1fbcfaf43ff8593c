"""Everything in the reference has a docstring, and its example runs. So do the notebooks."""

import doctest
import inspect
import pkgutil
import re
import shutil
from pathlib import Path

import nbclient
import nbformat
import pytest

import qsid_core as qsid

ROOT = Path(__file__).parents[2]
INDEX = (ROOT / "docs" / "reference" / "index.rst").read_text(encoding="utf-8")


def listed():
    for name, members in re.findall(r"auto\w+:: (\S+)\n(?: +:members: (.+(?:\n +\w.*)*))?", INDEX):
        yield name, (owner := pkgutil.resolve_name(name))
        yield from ((f"{name}.{each}", getattr(owner, each)) for each in re.findall(r"\w+", members))


LISTED = dict(listed())
EXAMPLES = {inspect.getdoc(value): name for name, value in reversed(LISTED.items())}


def test_the_reference_has_every_public_name():
    assert {f"qsid_core.{name}" for name in qsid.__all__} - set(LISTED) == {"qsid_core.__version__"}


@pytest.mark.parametrize("name", LISTED)
def test_each_call_states_its_arguments_its_result_and_an_example(name):
    text = inspect.getdoc(value := LISTED[name])
    assert text
    if inspect.isfunction(value):
        signature = inspect.signature(value)
        described = re.findall(r"\w+", " ".join(re.findall(r"^    ([\w, ]+):", text, re.MULTILINE)))
        assert set(signature.parameters) - {"self", "options"} <= set(described)
        assert ">>>" in text and ("Returns:" in text or signature.return_annotation is None)


@pytest.mark.filterwarnings("ignore:oven")
@pytest.mark.parametrize("name", [name for text, name in EXAMPLES.items() if ">>>" in text])
def test_the_example_runs(name, oven, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", "examples")
    names = {"qsid": qsid, "fit": oven, "record": oven.record}
    test = doctest.DocTestParser().get_doctest(inspect.getdoc(LISTED[name]), names, name, None, 0)
    assert doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test).failed == 0


@pytest.mark.parametrize(
    ("name", "claim"),
    [
        ("paper", "np.abs(by_hand - paper.g).max() < 0.15 * np.abs(truth).max() and min(fits, key=fits.get)"),
        ("log_to_gains", "validation.fit > 0.8 and margins.min() > 30"),
    ],
)
def test_the_notebook_runs_in_a_kernel(name, claim):
    book = nbformat.read(ROOT / "examples" / f"{name}.ipynb", 4)
    claim += " == 'Least squares'" * (name == "paper")
    book.cells.append(nbformat.v4.new_code_cell(f"assert {claim}"))
    nbclient.NotebookClient(book, timeout=300, resources={"metadata": {"path": ROOT / "examples"}}).execute()
    kinds = {kind for cell in book.cells for out in cell.get("outputs", ()) for kind in out.get("data", ())}
    assert "application/vnd.plotly.v1+json" in kinds
