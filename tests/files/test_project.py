import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from scipy import io as scipy_io
from scipy import signal

from qsid_core import (
    Binary,
    InputError,
    Model,
    Record,
    Sampling,
    identify,
    load_project,
    sample,
    save_project,
)
from qsid_core.data.record import Labels
from qsid_core.files.outputs import export, writing
from qsid_core.files.outputs.project import FORMAT, read_project
from qsid_core.results.identification import resume
from tests.support import quick, respond

SAVED = Path(__file__).parent / "saved" / "format-1.qsid"
RNG = np.random.default_rng(0)
U, DITHER = RNG.standard_normal((2, 200))
RECORD = Record(
    U,
    respond([2, 1], U) + RNG.standard_normal(200) > DITHER,
    0.1 * np.arange(200),
    dither=DITHER,
    labels=Labels("u", "=cmd|' /C calc'!A0", time_unit="@s"),
)


@pytest.fixture(scope="module")
def fit():
    return identify(RECORD, Binary(0.0), Model(n=5), quick("full"))


def rewritten(change, path=SAVED):
    """The saved project, after `change` has edited its index and members."""
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    index, file = json.loads(members["project.json"]), io.BytesIO()
    change(index, members)
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in (members | {"project.json": json.dumps(index)}).items():
            archive.writestr(name, content)
    return file.getvalue()


def test_a_saved_fit_opens_whole_and_can_go_on(fit, tmp_path):
    save_project(tmp_path / "p.qsid", fit)
    opened = load_project(tmp_path / "p.qsid")
    assert all(np.array_equal(opened.draws[name], values) for name, values in fit.draws.items())
    for name in ("model", "quantizer", "sampling", "choices", "warnings"):
        assert getattr(opened, name) == getattr(fit, name)
    assert opened.record.labels == RECORD.labels and np.array_equal(opened.record.dither, DITHER)
    assert list(resume(opened, 700))[-1].fit.g == pytest.approx(list(resume(fit, 700))[-1].fit.g)


def test_a_stopped_run_opens(tmp_path):
    stopped = next(sample(RECORD, Binary(0.0), Model(n=5), Sampling(method="paper"))).fit
    save_project(tmp_path / "p.qsid", stopped)
    assert np.array_equal(load_project(tmp_path / "p.qsid").g, stopped.g)


def test_format_1_opens():
    project = read_project(SAVED.read_bytes(), "saved")
    assert project.fit.gain == pytest.approx(0.0406571826)
    assert project.span == (None, 700) and project.model == Model(n=6, noise="ar1", drift=True)
    assert project.whole.record.observed.sum() == len(project.whole.z) == 90
    assert project.fit.record.labels.output_unit == "m" and project.fit.draws["phi"].shape == (2, 30)


def test_newer_damaged_and_pickled_files_are_refused():
    pickled = io.BytesIO()
    np.save(pickled, np.array([{}]), allow_pickle=True)
    for content, cause in [
        (rewritten(lambda index, _: index.update(format=FORMAT + 1)), "newer QSID"),
        (rewritten(lambda index, _: index["fitted_model"].update(n=7)), "do not match"),
        (rewritten(lambda index, _: index["quantizer"].update(kind="mu-law")), "quantizer must be.*mu-law"),
        (rewritten(lambda _, members: members.update({"record/u.npy": pickled.getvalue()})), "damaged"),
        (SAVED.read_bytes()[:2000], "damaged"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_project(content, "saved")


def test_a_failed_write_leaves_the_good_file(fit, tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "p.qsid").write_bytes(b"good")
    monkeypatch.setattr(writing.os, "fsync", full_disk)
    with pytest.raises(InputError, match="No space"):
        save_project(path, fit)
    assert path.read_bytes() == b"good" and list(tmp_path.iterdir()) == [path]


def test_exports_hold_the_model_and_no_formula(fit):
    for saved in (
        np.load(io.BytesIO(export.scipy_npz(fit))),
        scipy_io.loadmat(io.BytesIO(export.matlab_mat(fit))),
    ):
        system = signal.dlti(saved["num"].ravel(), saved["den"].ravel(), dt=saved["dt"].item())
        time, (response,) = signal.dimpulse(system, n=6)
        assert response.ravel() == pytest.approx([0, *fit.g]) and time[1:] == pytest.approx(fit.lags)
    assert np.array_equal(np.load(io.BytesIO(export.draws_npz(fit)))["g"], fit.draws["g"])
    assert ",'@s,'=cmd" in export.estimate_csv(fit)
