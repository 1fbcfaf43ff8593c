"""The sliders of "Update as I drag"."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import streamlit as st

from pages.parts.state.session import token
from pages.parts.state.settings import SimulationSettings, moved
from pages.parts.state.visitor import Visitor
from pages.parts.widgets.slider import Slider
from qsid_core.base.checks import Array

RARE = (
    0.02  # the share of z beyond each end of the threshold's slider. Further out the sensor hardly switches.
)


def sliders(visitor: Visitor) -> None:
    found = _sliders(visitor)
    if visitor.result.setup.others:
        st.caption("With several logs, the charts change when you let go of a slider.")
    for column, slider in zip(st.columns(max(len(found), 3), gap="small"), found, strict=False):
        with column:
            slider.show(token(), partial(_let_go, visitor, slider.name))
            if slider.name == "beta" and visitor.settings.fix_beta:
                st.button("β from the data", type="tertiary", on_click=_free_beta, args=(visitor,))


def _free_beta(visitor: Visitor) -> None:
    visitor.settings = replace(visitor.settings, fix_beta=False)


def _let_go(visitor: Visitor, name: str, value: float) -> None:
    visitor.settings = moved(visitor.settings, name, value)


def _sliders(visitor: Visitor) -> list[Slider]:
    settings, result, found = visitor.settings, visitor.result.comparison, []
    z = result.dataset.z
    if settings.quantizer == "binary" and settings.threshold is not None:
        help = "y is high when z is at or above this."
        found.append(
            Slider("threshold", "Threshold", help, settings.threshold, *_span(z, settings.threshold))
        )
    if settings.quantizer == "thresholds" and settings.thresholds:
        help, first = "The lowest one. The others keep their distance from it.", settings.thresholds[0]
        found.append(Slider("thresholds", "Threshold", help, first, *_span(z, first)))
    if hasattr(result.fit.quantizer, "step") and z is not None and settings.step > 0:
        size = 10.0 ** math.ceil(math.log10(z.std()))
        found.append(
            Slider("step", "Step", "Between two levels.", settings.step, size / 100, size, 0.02, True)
        )
    if isinstance(settings, SimulationSettings) and settings.snr > 0:
        help = "The output's variance over the noise's. Slide left for more noise."
        found.append(Slider("snr", "Signal/noise (SNR)", help, settings.snr, 1, 1000, 0.02, log=True))
        found.append(
            Slider("samples", "Samples (N)", "The record's length.", settings.samples, 100, 2000, 10)
        )
    help = "Near 1, the prior expects a long response."
    beta = settings.beta if settings.fix_beta else round(float(np.median(result.fit.draws["beta"])), 2)
    text = None if settings.fix_beta else "auto"
    return [
        *found,
        Slider("beta", "Kernel decay (β)", help, min(beta, 0.99), 0.3, 0.99, 0.01, text=text),
    ]


def _span(z: Array | None, value: float) -> tuple[float, float, float]:
    """A threshold's slider: its ends, which are multiples of its step, and that step."""
    reach = abs(value) or 1.0
    low, high = (value - reach, value + reach) if z is None else np.nanquantile(z, [RARE, 1 - RARE]).tolist()
    low, high = min(low, value), max(high, value)
    digits = -math.floor(math.log10((high - low or reach) / 60))
    step = 10.0**-digits
    return round(low - step / 2, digits), round(high + step / 2, digits), round(step, digits)
