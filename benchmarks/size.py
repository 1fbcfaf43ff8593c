"""ten times the rows, and a file of a million rows in the dashboard."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from playwright.sync_api import expect

from qsid_core import Binary, Ceil, Experiment, Model, Sampling, identify
from tests.browser import driving

from .browser import served
from .measure import Measure, peak_megabytes, timed

CASES = {
    "binary": (Binary(), Model(n=50, offset=0.0), Sampling()),
    "ceil, nothing given": (Ceil(), Model(), Sampling()),
    "binary, paper": (Binary(), Model(n=50, offset=0.0), Sampling(method="paper", sweeps=1000, burn_in=300)),
    "ceil, AR(1)": (Ceil(), Model(n=50, noise="ar1"), Sampling(sweeps=600, burn_in=200)),
}
JOB = """
from qsid_core import *
quantizer, model, sampling = {case!r}
identify(Experiment(samples=50_000).run(quantizer).record, quantizer, model, sampling).warnings
"""


def run() -> Iterator[Measure]:
    for name, case in CASES.items():
        records = (Experiment(samples=samples).run(case[0]).record for samples in (5_000, 50_000))
        fits = [partial(identify, record, *case) for record in records]
        short, long = np.median([[timed(fit)[0] for fit in fits] for _ in range(3)], axis=0)
        yield Measure(f"{name}: seconds at N = 5,000", short)
        yield Measure(f"{name}: times as long at N = 50,000", long / short, high=12)
        yield Measure(f"{name}: peak MB at N = 50,000", peak_megabytes(JOB.format(case=case)), high=700)
    yield from _million_rows()


def _million_rows() -> Iterator[Measure]:
    data = Experiment(system="resonance", samples=1_000_000).run(Ceil())
    assert data.response is not None and data.z is not None
    record = data.record
    with TemporaryDirectory() as folder, served() as (browser, address, server):
        path = Path(folder) / "long.csv"
        columns = np.column_stack([record.time, record.u, record.y, data.z])
        np.savetxt(path, columns, delimiter=",", header="time,u,y,z", comments="")
        yield Measure("MB in the file", path.stat().st_size / 1e6, low=100)
        page = browser.new_page(viewport={"width": 1440, "height": 900})
        page.goto(f"{address}/data")

        def load() -> None:
            driving.upload(page, path)
            expect(page.get_by_text("The record: 1,000,000 rows")).to_be_visible(timeout=300_000)
            driving.wait_for_chart(page, "record")

        def fit() -> None:
            driving.fill(page, "Fit from", 600_000)
            driving.fill(page, "Fit to", 605_000)
            driving.go(page, "Results")
            driving.click(page, "Run")
            expect(page.get_by_text("5,001 of them fitted")).to_be_attached(timeout=300_000)

        yield Measure("seconds to load and draw it", timed(load)[0])
        yield Measure("seconds to choose 5,000 rows, fit and validate on the rest", timed(fit)[0])
        gain = driving.series(page, "step", "Estimate")[-1]
        yield Measure("gain over the true gain", gain / data.response.sum(), 0.95, 1.05)
        yield Measure("MB that the server holds", server.memory_info().rss / 1e6)
