import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from qsid_core import Binary, Model, Record, Sampling, sample
from qsid_core.charts.style import line
from tests.support import qsid


@pytest.mark.skipif(sys.platform != "linux", reason="the caps need Linux")
def test_each_limit_refuses_under_a_cap_on_memory_and_time(tmp_path):
    command = [sys.executable, "-m", "tests.past_the_limits", tmp_path]
    messages = json.loads(subprocess.check_output(command, cwd=Path(__file__).parents[1]))
    assert (
        len(messages) == 18 and {name: text for name, text in messages.items() if "limit" not in text} == {}
    )
    assert "shorter range" in messages["rows times lags"] and "fewer sweeps" in messages["a link"]


def test_the_command_line_has_the_same_limits():
    for arguments in ["fit", "absent.csv", "--lags", 10**6], ["study", "ceil", "--runs", 10**6]:
        result = qsid(*arguments)
        assert result.exit_code == 2 and "the limit is" in result.stderr


def test_a_thousand_lags_are_allowed():
    u = np.random.default_rng(0).standard_normal(2000)
    model = Model(n=1000, offset=0.0, start="rest", beta=0.9)
    fit = next(sample(Record(u, np.roll(u, 1) > 0.5), Binary(0.5), model, Sampling(method="paper"))).fit
    assert fit.g.shape == (1000,) and np.argmax(fit.g) == 0


def test_a_long_record_is_thinned_for_display_with_its_extremes():
    y = np.sin(np.arange(1_000_000) / 1e4)
    y[[123_457, 765_431]] = 9, -9
    drawn = line(np.arange(len(y)), y, "y", "#000000")
    assert len(drawn["y"]) < 2100 and {123_457, 765_431} <= set(drawn["x"])
