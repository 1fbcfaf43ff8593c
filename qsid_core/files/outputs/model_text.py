"""A fit's simple model as values, a formula, a sentence and code.

The sentence is plain text with the user's names in it: escape it where it is shown. The rest have none.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from qsid_core.base.spoken import Quantity, TimeScale
from qsid_core.base.time_units import seconds_in, to_seconds_if_short, unit_in_words
from qsid_core.results.fit import Fit
from qsid_core.results.headline import rate_scale
from qsid_core.results.posterior import Posterior
from qsid_core.results.simple.model import SimpleModel

PADE_ORDER = 5  # its phase is right to 1° until the dead time alone turns it by 300°
PLAIN_DELAY = 1e5  # python-control simulates Padé's polynomials only within this factor of 1
WORDS = {
    "gain": "gain",
    "rate": "rate",
    "time_constant": "time constant",
    "time_constant_2": "second time constant",
    "natural_frequency": "natural frequency",
    "damping": "damping ratio",
    "dead_time": "dead time",
}
KINDS = {
    "first-order": "a first-order lag",
    "second-order": "a second-order system",
    "integrator": "an integrator",
}


def model_values(fit: Fit) -> dict[str, Any]:
    """For JSON. `numerator` and `denominator` are in falling powers of s."""
    model = fit.simple_model()
    return {
        "form": model.form,
        "parameters": {name: each._asdict() for name, each in model.parameters.items()},
        "numerator": model.numerator,
        "denominator": model.denominator,
        "time_unit": fit.record.labels.time_unit,
        "fits": model.fits,
        "deviation": model.deviation,
        "verdict": model.verdict,
        "formula": model_formula(model),
    }


def model_formula(model: SimpleModel, factor: float = 1.0) -> str:
    """As in G(s) = 2 exp(-3 s) / (10 s + 1), with each time multiplied by `factor`."""
    size, delay, below = _parts(model, "{:.4g}".format, factor)
    return f"G(s) = {size}{f' exp(-{delay} s)' if delay else ''} / ({below})"


def model_line(model: SimpleModel) -> str:
    """The formula and its unit of time, which may not be that of the sentence beside it."""
    unit = formula_time_unit(model.posterior)
    formula = model_formula(model, to_seconds_if_short(model.posterior.record.labels.time_unit))
    return formula + (f", with time in {unit}" if unit else "")


def formula_time_unit(fit: Posterior) -> str | None:
    """That of the formulas that are shown: seconds, for a log in a shorter unit."""
    return "seconds" if to_seconds_if_short(fit.record.labels.time_unit) < 1 else standard_time_unit(fit)


def model_latex(fit: Fit) -> str:
    """The formula, without dollar signs."""
    size, delay, below = _parts(
        fit.simple_model(), _latex_number, to_seconds_if_short(fit.record.labels.time_unit)
    )
    lag = rf"\, e^{{-{delay} s}}" if delay else ""
    return rf"G(s) = \frac{{{size}{lag}}}{{{below}}}"


def model_numbers(model: SimpleModel) -> dict[str, Quantity]:
    """The simple model's parameters, by what a sentence calls them."""
    fit, found = model.posterior, {}
    labels = fit.record.labels
    for name, each in model.parameters.items():
        if name in ("rate", "natural_frequency"):
            scale = (
                rate_scale(fit) if name == "rate" else TimeScale.of(2 * np.pi / each.value, labels.time_unit)
            )
            unit = f"{labels.gain_unit if name == 'rate' else 'rad'} per {scale.per}"
            value, low, high = (number / scale.factor for number in each)
            found[WORDS[name]] = Quantity.of(value, low, high, unit)
        elif name in ("gain", "damping"):
            found[WORDS[name]] = Quantity.of(*each, labels.gain_unit if name == "gain" else "")
        else:
            found[WORDS[name]] = Quantity.of_time(*each, labels.time_unit)
    return found


def model_sentence(fit: Fit) -> str:
    """The form and each parameter with its interval, and then how well it fits."""
    model, labels = fit.simple_model(), fit.record.labels
    *parts, last = (
        f"no {name}" if each.interval == "0 to 0" else f"a {name} of {each}"
        for name, each in model_numbers(model).items()
    )
    return (
        f"From {labels.input} to {labels.output}, the plant {'acts as' if model.fits else 'is nearest to'} "
        f"{KINDS[model.form]} with {', '.join(parts)} and {last}. {model.verdict}"
    )


def model_code(fit: Fit) -> dict[str, str]:
    """Lines that rebuild it as `G`, by the program's name."""
    model, unit = fit.simple_model(), standard_time_unit(fit)
    numerator, denominator = _vector(model.numerator), _vector(model.denominator)
    delay = model.parameters["dead_time"].value
    note = f"Time is in {unit or 'the unit of the record'}."
    python = ["import control", "", f"# {note}", *_python_model(model, delay)]
    options = f", 'InputDelay', {delay:.8g}" + (f", 'TimeUnit', '{unit}'" if unit else "")
    return {
        "python-control": "\n".join(python) + "\n",
        "MATLAB": f"% {note}\nG = tf({numerator}, {denominator}{options});\n",
    }


def _python_model(model: SimpleModel, delay: float) -> list[str]:
    """Padé's coefficients go as powers of the delay, so an extreme one is built in a unit near it."""
    scale = 1.0 if not delay or 1 / PLAIN_DELAY < delay < PLAIN_DELAY else 10 ** np.round(np.log10(delay))
    numerator, denominator = (
        _vector(part / scale ** np.arange(len(part))[::-1]) for part in (model.numerator, model.denominator)
    )
    lines = [f"G = control.tf({numerator}, {denominator})"]
    if delay:
        lines.append(f"G = G * control.tf(*control.pade({delay / scale:.8g}, {PADE_ORDER}))  # the dead time")
    if scale == 1:
        return lines
    back = f"G = control.ss(G.A / {scale:g}, G.B / {scale:g}, G.C, G.D)"
    return [
        f"# It is built in steps of {scale:g} and then scaled back, against rounding.",
        *lines,
        "G = control.ss(G)",
        back,
    ]


def _vector(values: Iterable[float]) -> str:
    return f"[{', '.join(f'{each:.8g}' for each in values)}]"


def standard_time_unit(fit: Posterior) -> str | None:
    """The record's time unit as MATLAB spells it, if it is one of those."""
    return unit_in_words(seconds_in(fit.record.labels.time_unit)) or None


def _parts(model: SimpleModel, number: Callable[[float], str], factor: float) -> tuple[str, str, str]:
    """The size, the dead time unless it is 0, and the denominator."""
    values = {name: factor * each.value for name, each in model.parameters.items() if "time" in name}
    size = model.numerator[0] / (factor if model.form == "integrator" else 1)
    lags = [f"{number(value)} s + 1" for name, value in values.items() if name.startswith("time_constant")]
    if model.form == "integrator":
        below = f"s ({lags[0]})"
    elif lags:
        below = lags[0] if len(lags) == 1 else f"({lags[0]}) ({lags[1]})"
    else:
        below = (
            f"{number(model.denominator[0] * factor**2)} s^2 + {number(model.denominator[1] * factor)} s + 1"
        )
    return number(size), number(values["dead_time"]) if values["dead_time"] else "", below


def _latex_number(value: float) -> str:
    digits, _, power = f"{value:.4g}".partition("e")
    return rf"{digits} \cdot 10^{{{int(power)}}}" if power else digits
