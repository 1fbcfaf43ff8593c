"""Several files become one set-up, and one result carries them all."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

from qsid_core import InputError, Uniform, identify, read_record
from qsid_core.charts.logs import gains_chart
from qsid_core.data.pooling import aligned
from qsid_core.files.logs.table.dialect import Dialect
from qsid_core.files.outputs import export, script
from qsid_core.workflow import FitOptions, choose_columns, file_setup, read_logs
from tests.files.several_logs import GAIN, columns_of, cool_down, run, text, written
from tests.support import quick

A, B = run(1), run(2, 160)
SHUFFLED = {"Temp": B.y, "millis": 1000 * B.time, "Heater [%]": B.u}


def setup_of(*tables, names="abcdef", **options):
    first, *others = (
        read_logs(text(columns).encode(), f"{name}.csv", Dialect())[0]
        for name, columns in zip(names, tables, strict=False)
    )
    selection, _ = choose_columns(first.table, {}, [other.table for other in others])
    return file_setup(first, selection, FitOptions(**options), others)


@pytest.mark.parametrize(
    "columns",
    [
        SHUFFLED,
        {"temp (°C)": B.y, "time (ms)": 1000 * B.time, "heater (%)": B.u},
        {"temp": B.y, "heater": B.u},
    ],
)
def test_columns_are_found_by_name_whatever_their_order_and_clock(columns):
    setup = setup_of(columns_of(A), columns)
    second = aligned(setup.records)[1]
    assert np.array_equal([second.u, second.y], [B.u, B.y]) and np.allclose(second.time, B.time)
    assert second.name == "b.csv" and setup.quantizer.step == 1
    assert ("no time column" in " ".join(setup.datasets[1].notes)) == (len(columns) == 2)
    assert setup.key != setup_of(columns_of(A)).key


@pytest.mark.parametrize(
    "quiet", [cool_down(), run(3, gain=0.0, offset=20.0).with_output(np.full(200, 20.0))]
)
@pytest.mark.parametrize("first", [True, False])
def test_a_log_that_says_little_counts_and_misleads_no_proposal(quiet, first):
    rng = np.random.default_rng(0)
    tables = [columns_of(each) | {"rh": rng.uniform(40, 50, len(each))} for each in (quiet, A)]
    setup = setup_of(*(tables if first else tables[::-1]))
    assert (setup.origin.selection.input, setup.origin.selection.output) == ("heater (%)", "temp (°C)")
    record = setup.records[0 if first else 1]
    assert np.array_equal([record.u, record.y, record.time], [quiet.u, quiet.y, quiet.time])


def test_read_record_takes_a_cool_down_that_cannot_be_fitted_alone(tmp_path):
    cooling = columns_of(cool_down())
    assert not read_record(written(tmp_path, "off.csv", cooling)).u.any()
    like = read_record(written(tmp_path, "a.csv", columns_of(A)))
    path = written(tmp_path, "more.csv", {"rh": np.sin(np.arange(100))} | cooling)
    assert read_record(path, like=like).labels.inputs == ("heater",)
    with pytest.raises(InputError, match="must be a Record"):
        read_record(path, like="a.csv")
    with pytest.raises(InputError, match="input is constant"):
        setup_of(cooling)


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"time (s)": B.time, "fan": B.u, "temp (°C)": B.y}, r"b\.csv .* lacks the input 'heater"),
        ({"flow": B.u, "level": B.y}, r"b\.csv .* none of its columns"),
        (columns_of(A), r"b\.csv is a copy of a\.csv"),
        (columns_of(run(4, 20)), r"In b\.csv: Too few rows"),
    ],
)
def test_a_log_that_cannot_go_with_the_rest_is_named_with_the_cause(columns, cause):
    with pytest.raises(InputError, match=cause):
        setup_of(columns_of(A), columns, span=(50, None))


def test_the_script_reads_every_log_as_the_set_up_did(tmp_path, monkeypatch):
    tables = columns_of(A), SHUFFLED, {"temp": run(3).y, "heater": run(3).u}
    setup = setup_of(*tables, span=(10, None), quantize=True, quantizer=lambda y: Uniform(2.0))
    origins = [setup.origin, *(origin for origin, _ in setup.others)]
    files = [(f"{name}.csv", each.dialect, each.selection) for name, each in zip("abc", origins, strict=True)]
    for (name, *_), columns in zip(files, tables, strict=True):
        written(tmp_path, name, columns)
    monkeypatch.chdir(tmp_path)
    code = script.script(
        script.from_files(files, True), setup.span, setup.quantizer, setup.model, quick("direct")
    )
    with pytest.warns(UserWarning, match="no time column"):
        exec(code, space := {})
    assert space["fit"].gain == identify(setup.records, setup.quantizer, setup.model, quick("direct")).gain


def test_exports_and_the_chart_carry_each_log_and_keep_names_inert():
    names = ["=1+1", "<b>%{x}", "odd", "d"]
    tables = [columns_of(run(seed, gain=GAIN * (2.5 if seed == 2 else 1))) for seed in range(4)]
    setup = setup_of(*tables, names=names)
    fit = identify(setup.records, setup.quantizer, sampling=quick("direct"))
    logs = pd.read_csv(io.StringIO(export.logs_csv(fit)))
    assert logs["name"][0] == "'=1+1.csv"
    assert np.allclose(logs["gain"], GAIN * np.array([1, 1, 2.5, 1]), rtol=0.15)
    assert np.allclose(loadmat(io.BytesIO(export.matlab_mat(fit)))["log_gain"], logs["gain"])
    assert np.load(io.BytesIO(export.scipy_npz(fit)))["log_name"][2] == "odd.csv"
    assert len(pd.read_csv(io.StringIO(export.records_csv(setup.datasets)))) == 800
    figure = gains_chart(fit)
    assert "<b>" not in str(figure) and "%{x}" not in str(figure)
    assert [each["hovertext"] for each in figure["data"] if each["name"] == "Disagrees"] == [["odd.csv"]]


def test_gains_are_drawn_against_the_level_of_the_input_where_that_differs():
    records = [run(seed, u=run(seed).u / 2 + 40 * seed) for seed in range(3)]
    figure = gains_chart(identify(records, Uniform(1.0), sampling=quick("direct")))
    assert np.allclose(figure["data"][2]["x"], [record.u.mean() for record in records])
