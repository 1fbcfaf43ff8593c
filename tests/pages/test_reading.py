"""Rows that are left out on the chart, repairs that are undone, and downloads that fail."""

from dataclasses import replace
from unittest import mock

import numpy as np
import pytest

from pages.parts import shell
from pages.parts.panels import reading
from pages.parts.state.uploads import take
from pages.parts.state.visitor import Visitor
from qsid_core import InputError
from tests.support import respond


@pytest.fixture
def visitor():
    """With a log whose probe reports 85 in rows 102 to 111."""
    rng = np.random.default_rng(0)
    u = np.repeat(rng.integers(0, 2, 15), 20)
    y = np.round(16 * (20 + respond(0.8 ** np.arange(30), u) + 0.05 * rng.normal(size=300))) / 16
    y[100:110] = 85
    lines = (f"{at},{u[at]},{y[at]}\n" for at in range(300))
    take(visitor := Visitor(), "".join(["time,u,y\n", *lines]).encode(), "log.csv")
    return visitor


def test_ranges_on_the_chart_add_up(visitor):
    for ends in [9.5, 19.5], [25.2, 17.0]:
        reading.leave_out_range(visitor, visitor.setup().whole.record, ends)
    assert visitor.uploaded.missing == "12-27"
    assert np.isnan(visitor.setup().whole.record.y[10:26]).all()
    with pytest.raises(InputError, match="no rows"):
        reading.leave_out_range(visitor, visitor.setup().whole.record, [400, 500])


def test_a_repair_is_undone_for_this_file_only(visitor):
    assert visitor.setup().whole.repairs == ("error-codes",)
    visitor.uploaded = replace(visitor.uploaded, keep=("error-codes",))
    assert visitor.setup().whole.record.y[100] == 85
    take(visitor, visitor.logs.file.data + b"300,0,20\n", "other.csv")
    assert visitor.uploaded.keep == ()


def test_a_refused_download_shows_its_message_and_is_tried_once(monkeypatch):
    monkeypatch.setattr(shell.st, "download_button", button := mock.Mock())
    monkeypatch.setattr(shell.text, "error", error := mock.Mock())
    result, make = mock.Mock(), mock.Mock(side_effect=InputError("Use fewer lags."))
    for _ in range(2):
        shell.download("Save", "a.csv", make, of=result)
    assert "Use fewer lags." in error.call_args.args[0] and make.call_count == 1 and not button.called
    shell.download("Save", "b.csv", lambda: "x", of=result)
    assert button.call_args.args[1]() == "x"
