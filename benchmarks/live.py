"""how often the three live charts redraw in Chromium, at the default pace."""

import time
from collections.abc import Iterator

from tests.browser import driving

from .browser import served
from .measure import Measure

LISTEN = """() => {
  window.redraws = [...document.querySelectorAll('.qsid-chart')].map(chart => {
    const times = [];
    chart.on('plotly_react', () => times.push(performance.now() / 1000));
    return times;
  });
}"""


def run() -> Iterator[Measure]:
    with served() as (browser, address, _):
        page = browser.new_page(viewport={"width": 1440, "height": 900})
        page.goto(address)
        driving.wait_for_chart(page, "output")
        driving.settle(page)
        page.evaluate(LISTEN)
        driving.run(page)
        redraws = page.evaluate("window.redraws")
        began = time.monotonic()
        driving.click(page, "Run the paper's Gibbs chains")
        page.get_by_text("The chains have converged").wait_for(timeout=120_000)
        seconds = time.monotonic() - began
    yield Measure("seconds until the paper's chains pass their verdict", seconds, high=30)
    yield Measure("seconds for a run", redraws[0][-1] - redraws[0][0])
    rates = [(len(times) - 1) / (times[-1] - times[0]) for times in redraws]
    yield Measure("updates a second, slowest chart", min(rates), low=3)
