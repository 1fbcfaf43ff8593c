"""A simulation's settings, to and from the query of a URL. Nothing here calls Streamlit.

Links that people keep rely on these names, and on the defaults of what a link leaves out.
"""

from collections.abc import Mapping
from typing import Any

from qsid_core import InputError
from qsid_core.base.checks import number
from qsid_core.data.quantizers import KINDS
from qsid_core.data.simulation import parse_numbers
from qsid_core.model.notation import parse_range
from qsid_core.model.ranges import NAMES as RANGES
from qsid_core.results.identification import check_memory

from .settings import SimulationSettings, simulated_setup

DEFAULTS = vars(SimulationSettings())  # what a link means by each setting that it leaves out
OPTIONAL = ("n", "offset", "origin", "low", "high", "first", "last", "lag_step")
# In older links `first_lag=1` means that it is left out, so a first lag of 1 that is given is spelt out.
FIRST_LAGS = {"1": None, "auto": None, "one": 1}


def link_values(settings: SimulationSettings) -> dict[str, str]:
    """The seed, and whatever differs from the paper's binary example."""
    values = vars(settings)
    changed = [name for name, usual in DEFAULTS.items() if values[name] != usual or name == "seed"]
    query = {name: _written(values[name]) for name in changed}
    return query | ({"first_lag": "one"} if settings.first_lag == 1 else {})


def _written(value: Any) -> str:
    if isinstance(value, tuple):
        return ",".join("" if each is None else repr(each) for each in value)
    return "auto" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def settings_in(query: Mapping[str, str]) -> dict[str, str]:
    """Without what mail and social sites add."""
    return {name: text for name, text in query.items() if not name.startswith(("utm_", "fbclid", "gclid"))}


def read_link(query: Mapping[str, str]) -> SimulationSettings:
    """All the settings. Raises InputError unless they describe a problem that can be run."""
    values: dict[str, Any] = {}
    for name, text in settings_in(query).items():
        if name not in DEFAULTS:
            raise InputError(f"There is no setting called {name[:40]!r}.")
        values[name] = _read(name, text)
    settings = SimulationSettings(**values)
    if settings.quantizer not in KINDS:
        raise InputError(f"The quantizer must be one of {', '.join(KINDS)}; not {settings.quantizer[:40]!r}.")
    if not 0 < settings.beta < 1:
        raise InputError(f"The kernel decay beta must lie between 0 and 1, not {settings.beta:g}.")
    setup = simulated_setup(settings)
    check_memory(setup.dataset.record, setup.model, setup.sampling)
    return settings


def _read(name: str, text: str) -> Any:
    usual = DEFAULTS[name]
    if name == "integrating" and text != "auto":
        usual = False
    if name == "first_lag":
        if text in FIRST_LAGS:
            return FIRST_LAGS[text]
        usual = 1
    if name in RANGES and text != "auto":
        return parse_range(text, f"The setting {name}")
    if isinstance(usual, str):
        return text
    if isinstance(usual, tuple):
        return parse_numbers(text, "The thresholds")
    if name in (*OPTIONAL, *RANGES) and text == "auto":
        return None
    try:
        if isinstance(usual, bool):
            return {"true": True, "false": False}[text]
        return int(text) if isinstance(usual, int) else number(float(text), f"The setting {name}")
    except (KeyError, ValueError):
        kind = {bool: "true or false", int: "a whole number"}.get(type(usual), "a finite number")
        raise InputError(f"The setting {name} must be {kind}, not {text[:40]!r}.") from None
