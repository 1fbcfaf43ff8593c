"""Damaged input gives a result or an InputError, and nothing else."""

from contextlib import suppress

from hypothesis import given, settings
from hypothesis import strategies as st

from pages.parts.state.link import DEFAULTS, link_values, read_link
from pages.parts.state.scenarios import SCENARIOS
from qsid_core import InputError, detect_quantizer
from qsid_core.files.outputs.project import read_project
from tests.files.test_project import SAVED, rewritten
from tests.files.test_reader import FORMS, dataset_of

PIECES = st.binary(max_size=4) | st.sampled_from(
    [b"\n", b'"', b",", b";", b"\t", b" ", b"#", b":", b"e999", b"nan", b"-", b"\n\n", b"/", b"1e308"]
)
EDITS = st.lists(st.tuples(st.floats(0, 1), st.sampled_from([0, 0, 1, 3, 40, 10**6]), PIECES), max_size=5)
WORDS = [
    "",
    "auto",
    "0",
    "-1",
    "1",
    "2.5",
    "1e400",
    "nan",
    "1e-300",
    "9" * 30,
    "true",
    "1,2",
    "typed",
    "fine",
    "uniform",
]
VALUES = st.sampled_from([None, -1, 0, 10**30, 1.5, 1e-50, "x", [], {}, [1, 2], True, float("nan")])


def damaged(content, edits):
    content = content.encode() if isinstance(content, str) else content
    for share, cut, piece in edits:
        at = int(share**2 * len(content))  # most of a file's structure is near its start
        content = content[:at] + piece + content[at + cut :]
    return content


@settings(max_examples=400)
@given(st.sampled_from(list(FORMS)), EDITS)
def test_the_reader(form, edits):
    with suppress(InputError):
        record = dataset_of(damaged(FORMS[form], edits)).record
        low, high = detect_quantizer(record).intervals(record.y)
        assert all((low <= high) & (record.rows > 0))


@settings(max_examples=400)
@given(
    st.dictionaries(
        st.sampled_from([*DEFAULTS, "x"]), st.sampled_from(WORDS) | st.text(max_size=4), max_size=3
    )
)
def test_the_link_parser(query):
    with suppress(InputError):
        values = read_link(query)
        assert read_link(link_values(values)) == values


def test_every_scenario_survives_its_link():
    for scenario in SCENARIOS:
        assert read_link(link_values(scenario.settings)) == scenario.settings


@settings(max_examples=150)
@given(EDITS)
def test_the_project_loader_on_bytes(edits):
    with suppress(InputError):
        assert read_project(damaged(SAVED.read_bytes(), edits), "saved").fit.g.shape == (6,)


@settings(max_examples=400)
@given(st.data())
def test_the_project_loader_on_content(data):
    def change(index, members):
        name = data.draw(st.sampled_from(sorted(index) + sorted(members)))
        if name in members:
            members[name] = damaged(members[name], data.draw(EDITS))
        elif isinstance(index[name], dict):
            index[name][data.draw(st.sampled_from(sorted(index[name])))] = data.draw(VALUES)
        else:
            index[name] = data.draw(VALUES)

    with suppress(InputError):
        fit = read_project(rewritten(change), "saved").fit
        assert fit.gain_band()[0] <= fit.gain_band()[1]
