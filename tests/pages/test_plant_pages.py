"""Links and charts, with several inputs, an integrator and hysteresis."""

from dataclasses import replace

import pytest

from pages.parts.state.link import link_values, read_link
from pages.parts.state.scenarios import STEP_TEST
from pages.parts.state.settings import SimulationSettings, simulated_setup
from qsid_core import InputError, identify
from qsid_core.charts.live import chains_chart, output_chart
from qsid_core.results.comparison import Comparison

QUICK = replace(STEP_TEST, samples=300, slow=0.0, step=0.25, noise="white", start="rest", method="direct")


def fitted(settings):
    setup = simulated_setup(replace(settings, sweeps=200, burn_in=100, chains=1))
    fit = identify(setup.dataset.record, setup.quantizer, setup.model, setup.sampling)
    return Comparison.of(setup.dataset, fit)


@pytest.mark.parametrize("integrating", ["auto", True, False])
def test_a_link_carries_the_hysteresis_and_the_integrator(integrating):
    settings = SimulationSettings(hysteresis=0.5, integrating=integrating)
    setup = simulated_setup(read_link(link_values(settings)))
    assert setup.quantizer.hysteresis == 0.5
    assert setup.model.integrating is (None if integrating == "auto" else integrating)


@pytest.mark.parametrize("query", [{"integrating": "maybe"}, {"hysteresis": "-1"}])
def test_a_bad_link(query):
    with pytest.raises(InputError, match=next(iter(query))):
        read_link(query)


def test_both_switching_levels_are_drawn():
    result = fitted(SimulationSettings(hysteresis=0.5, n=10, samples=150))
    levels = {trace["name"]: trace["y"][0] for trace in output_chart(result)["data"]}
    assert (levels["y rises"], levels["y falls"]) == (1.25, 0.75)


def test_the_second_input_has_a_trace_and_no_false_truth():
    result = fitted(replace(QUICK, system="two inputs"))
    second = result.for_input(1)
    assert result.truth is not None and second.truth is None and not result.baselines
    trace = chains_chart(result.fit, {"gain_2": "Gain"})["data"][0]
    assert trace["y"][-1] == second.fit.draws["g"][0, -1].sum()
