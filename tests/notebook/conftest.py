from pathlib import Path

import pytest

import qsid_core as qsid

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture(scope="session")
def oven():
    """The fit that the docstrings' examples go on from."""
    with pytest.warns(UserWarning, match="error code"):
        return qsid.identify(qsid.read_record(EXAMPLES / "oven.csv", input=["Heater", "Fan"]))
