"""The lessons' words and controls. `qsid_core.charts.lessons` computes their pictures."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import streamlit as st

from pages.parts.widgets.controls import Controls
from qsid_core.base.threads import one_thread
from qsid_core.charts.lessons import (
    Picture,
    crossings,
    margins,
    mixing,
    poles,
    priors,
    quantizing,
    slow_noise,
    sweep,
)

PICTURES: dict[str, Callable[..., Picture]] = {
    "quantizer": quantizing.thrown_away,
    "prior": priors.prior_draws,
    "sweep": sweep.slow_sweep,
    "mixing": mixing.paths,
    "scale": quantizing.lost_scale,
    "coverage": priors.coverage,
    "slow": slow_noise.wider_bands,
    "control": margins.mean_or_band,
    "poles": poles.poles_and_kernel,
    "crossings": crossings.what_crossings_tell,
}
_one_at_a_time = threading.Lock()


@st.cache_data(max_entries=300, show_spinner="Computing…")
def picture(name: str, *settings: Any) -> Picture:
    """Shared by all visitors: a class mostly asks for the same pictures."""
    with _one_at_a_time, one_thread():
        return PICTURES[name](*settings)


@dataclass(frozen=True)
class Lesson:
    title: str
    controls: Callable[[Controls], tuple[Any, ...]]
    text: str
    formula: str
    question: str
    answer: str


def _slider(
    control: Controls, label: str, help: str, low: float, high: float, default: float, step: float
) -> Any:
    return control(st.slider, label, label, help, min_value=low, max_value=high, step=step, default=default)


def _quantizer(control: Controls) -> tuple[Any, ...]:
    return (
        _slider(control, "Thresholds", "How many the sensor has.", 1, 8, 1, 1),
        _slider(control, "Their centre", "Where they lie.", -4.0, 4.0, 1.0, 0.25),
        _slider(control, "Spacing", "Between two thresholds, and between two levels.", 0.5, 3.0, 2.0, 0.25),
    )


def _prior(control: Controls) -> tuple[Any, ...]:
    return (
        _slider(control, "Kernel decay (β)", "Near 1, responses are long.", 0.3, 0.99, 0.8, 0.01),
        _slider(control, "Kernel scale (λ)", "The variance of g.", 0.1, 10.0, 3.0, 0.1),
    )


def _sweep(control: Controls) -> tuple[Any, ...]:
    done = control.remembered("steps", 0)
    st.button("Back", disabled=not done, on_click=control.set, args=("steps", done - 1))
    following = f"Next: draw {sweep.STEPS[(done + 1) % 4]}"
    st.button(following, type="primary", key="next", on_click=control.set, args=("steps", done + 1))
    return (
        done,
        _slider(control, "Sample (t)", "Whose z the first step shows.", 1, sweep.SAMPLES, 20, 1),
        _slider(control, "Lag (k)", "Whose g the last step shows.", 1, sweep.LAGS, 1, 1),
    )


def _mixing(control: Controls) -> tuple[Any, ...]:
    return (_slider(control, "Sweeps shown", "How far the chains have run.", 5, 500, 40, 5),)


def _scale(control: Controls) -> tuple[Any, ...]:
    sensors = list(quantizing.SENSORS)
    return (
        control.segments(
            "Sensor", "sensor", "Dither moves the threshold at random.", sensors, default=sensors[0]
        ),
        _slider(control, "Multiply the system by", "Its noise grows with it.", 0.25, 4.0, 2.0, 0.25),
    )


def _coverage(control: Controls) -> tuple[Any, ...]:
    return (_slider(control, "Random systems", "Each is identified by both methods.", 10, 100, 20, 10),)


def _slow(control: Controls) -> tuple[Any, ...]:
    help = "Its time constant. Its size stays the same."
    return (_slider(control, "The noise lasts (samples)", help, 0.5, 20.0, 20.0, 0.5),)


def _control(control: Controls) -> tuple[Any, ...]:
    return (
        _slider(control, "Sensor levels", "Over the range of the step test.", 3, 12, 3, 1),
        _slider(control, "Step test", "Each has its own random plant.", 1, margins.TESTS, 2, 1),
    )


def _poles(control: Controls) -> tuple[Any, ...]:
    return (
        _slider(control, "The first dip", "How far the plant departs from a plain lag.", 0.0, 1.0, 0.6, 0.1),
        _slider(control, "Test", "Each has its own steps and noise.", 1, 10, 1, 1),
    )


def _crossings(control: Controls) -> tuple[Any, ...]:
    return (
        _slider(
            control, "The drive's level", "At 0.5 the output settles on the threshold.", 0.2, 2.0, 1.5, 0.05
        ),
        _slider(control, "Pulses", "The drive is on for half of each.", 1, 8, 1, 1),
    )


SWEEP_FORMULAS = (
    r"z_t \mid g, \sigma^2, y_t \;\sim\; \mathcal N(U_t g,\ \sigma^2) \text{ cut to the interval of } y_t",
    r"1/\lambda \mid g \;\sim\; \text{Gamma}\big(n/2,\ \text{rate } g^\top K^{-1} g / 2\big)",
    r"1/\sigma^2 \mid z, g \;\sim\; \text{Gamma}\big(N/2,\ \text{rate } \|z - Ug\|^2 / 2\big)",
    r"g \mid z, \lambda, \sigma^2 \sim \mathcal N(P U^\top z / \sigma^2,\ P),\quad"
    r" P^{-1} = U^\top U / \sigma^2 + (\lambda K)^{-1}",
)
LESSONS = {
    "quantizer": Lesson(
        "Quantizer",
        _quantizer,
        "The system turns the input u into z. The sensor reports only y: which interval z is in. Least "
        "squares treats y as a noisy z, but the error is not noise: it grows with the signal. QSID asks "
        "instead which responses g would put z in the right intervals.",
        r"z_t = \sum_{k=1}^{n} g_k\, u_{t-k} + v_t, \qquad y_t = Q(z_t)",
        "With one threshold, why does least squares find the shape of g but not its size?",
        "y has the same size however far z swings, so the estimate's size is set by the sensor's two "
        "levels. For a Gaussian input, the quantizer only rescales the correlation with u, so the shape "
        "survives. Add thresholds until they span z, and least squares recovers.",
    ),
    "prior": Lesson(
        "Prior",
        _prior,
        "One bit per sample is too little for 50 free numbers. The prior adds what we know of any stable "
        "system: its response dies away, and neighbouring lags are alike. The matrix K that says so is the "
        "kernel. β sets how fast g dies away, and λ how large it is. Lesson 9 adds poles to it.",
        r"g \sim \mathcal N(0, \lambda K), \qquad K_{ij} = \beta^{\max(i, j)}",
        "The orange response lasts about 40 lags. What happens if β is held at 0.5?",
        "The prior is then sure that g is almost 0 after lag 10, and the data cannot overrule it. The tail "
        "is estimated as 0 with a very narrow band: confident, and wrong. Lesson 6 measures this.",
    ),
    "sweep": Lesson(
        "One sweep",
        _sweep,
        "If z were known, finding g would be easy; if g were known, so would guessing z. A Gibbs sampler "
        "takes turns: it draws each unknown from its distribution given all the others. After many sweeps, "
        "the draws come from the joint posterior.",
        "",
        "In step z, pick a sample whose prediction is far from the threshold. What does its y tell the "
        "sampler?",
        "Almost nothing: the cut removes no mass, and the two curves coincide. The information is in samples "
        "near the threshold, and in those that the model gets wrong.",
    ),
    "mixing": Lesson(
        "Mixing",
        _mixing,
        "A chain starts in the wrong place, and the sweeps that it takes to arrive are the burn-in (M₀). "
        "Then it must wander over the whole posterior. The paper's sampler takes short steps, because z and "
        "g hold each other in place. The full method integrates z out, and jumps.",
        r"\text{ESS} = \frac{M - M_0}{1 + 2 \sum_{k \ge 1} \text{autocorrelation at } k \text{ sweeps}}",
        "In which direction is the paper's chain slowest, and why?",
        "Along the line from the origin: the overall size of g. Only the threshold's distance from 0 fixes "
        "the size, so the posterior is long that way. But given z, g is pinned tightly in every direction.",
    ),
    "scale": Lesson(
        "Scale",
        _scale,
        "A threshold at 0 reports only the sign of z. Multiply the system and its noise by any positive "
        "number, and no sign changes. So the data cannot tell the size of g, and the band shows only the "
        "prior. A second threshold, or one that moves, gives the data a ruler.",
        r"\text{sign}(c\, z_t) = \text{sign}(z_t) \quad \text{for every } c > 0",
        "A thermostat switches at 20 °C, but the room's temperature with the heater off is unknown. Is that "
        "enough?",
        "No. What counts is the distance from that offset to the threshold. If it is unknown, twice the "
        "distance and twice the g give the same record. Measure the offset, or vary the set point.",
    ),
    "coverage": Lesson(
        "Honest bands",
        _coverage,
        "A 95% band should hold the truth 95% of the time, and a simulation can check that. The paper "
        "estimates β once and then treats it as known. The full method samples β and the kernel's "
        "correlation, so doubt about them widens the band.",
        r"p(g \mid y) = \sum_\beta p(g \mid y, \beta)\, p(\beta \mid y)",
        "Where do the fixed-β bands miss: at the peak of g, or in its tail?",
        "In the tail. There the data say little, so the band is the prior's, which shrinks as β to the "
        "power k/2. A β that is slightly too small makes it far too narrow.",
    ),
    "slow": Lesson(
        "Slow noise",
        _slow,
        "White noise is new in every sample, so it averages away. A draught or a warming room pushes many "
        "samples the same way, and for a while it looks just like a response. Those samples count as one. A "
        "coarse sensor hides which kind you have, so QSID allows for slow noise unless the data rule it out.",
        r"\operatorname{var}(\bar v) \approx \frac{\sigma^2}{N}\,\frac{1 + \varphi}{1 - \varphi},\qquad "
        r"\varphi = e^{-1/\tau}",
        "The noise lasts a minute. Does logging ten times a second, and not once, narrow the gain's band?",
        "Hardly. The new samples repeat what their neighbours said. More steps of the input do help, since "
        "each meets the disturbance in a new state; and so do larger steps.",
    ),
    "control": Lesson(
        "Control",
        _control,
        "A loop's peak sensitivity says how near it comes to ringing for ever. A tuner raises the gains "
        "until that peak meets a limit, here 1.6. If it trusts one model, every plant that is a little "
        "stronger or later than that model is over the limit. QSID raises the gains only while 95% of the "
        "plants that fit the test stay within it.",
        r"M_s = \max_\omega \frac{1}{|1 + C(\omega)\, P(\omega)|}, \qquad "
        r"\Pr(M_s \le 1.6 \mid y) \ge 0.95",
        "Give the sensor more levels. Do the gains that are tuned on the mean keep the limit more often?",
        "Only up to about half of the time, since they put the mean plant right on the limit. It can be far "
        "less where a poor test leaves the mean unlike any one plant, as step test 6 does through 3 levels. "
        "What a better test buys is speed: as the band narrows, the safe gains rise towards the mean's.",
    ),
    "poles": Lesson(
        "Poles",
        _poles,
        "A real plant is mostly a lag or two behind a dead time. Poles say that in three numbers, so every "
        "sample informs the slow tail. But no plant is only that. So for a log, QSID adds the kernel of "
        "lesson 2 for whatever the poles miss, and lets the data decide how large that part is.",
        r"G(s) = \frac{K\, e^{-Ls}}{T^2 s^2 + 2 \zeta T s + 1} + \Delta(s), \qquad "
        r"\delta \sim \mathcal N(0, \lambda K_\beta)",
        "Set the dip to 0. What does the kernel cost when it is not needed?",
        "Little. Its scale λ is learned, so it shrinks towards 0, and the error stays within a hundredth of "
        "the gain of the poles' own. On a test as long and clean as this, the kernel alone does as well.",
    ),
    "crossings": Lesson(
        "Crossings",
        _crossings,
        "Far from the threshold, every plausible gain predicts the same y, so such a row tells nothing. "
        "Near it, the sensor is almost as good as an exact one. A test is worth what its crossings tell, "
        "and a slow crossing keeps z near the threshold for many rows. The Plan page searches for such "
        "tests.",
        r"I_t = \Big(\frac{\partial z_t}{\partial K}\Big)^2 \frac{\varphi(d_t)^2}{\sigma^2\, \Phi(d_t)\, "
        r"\Phi(-d_t)},"
        r"\qquad d_t = \frac{z_t - C}{\sigma}",
        "With one pulse, which level pins the gain down best: 0.3, 0.55 or 2?",
        "0.55. At 0.3, z never crosses, and the data only say that the gain is under about 1.5. At 2 it "
        "crosses within a row or two. At 0.55 it lingers. A real plant also has a slow disturbance and an "
        "unknown lag, so a good test mixes slow crossings with quick ones.",
    ),
}
GLOSSARY = {
    "Impulse response (g)": "The output after a unit pulse of input. It fully describes a linear system.",
    "Gain": "The sum of g: how far the output moves in the end, for each unit of input.",
    "Quantizer (Q)": "A sensor that reports only which interval the signal z is in.",
    "Offset": "z when the input is zero.",
    "Dither": "A known signal that is added to a threshold.",
    "Prior, posterior": "What is believed about g before the data, and after them.",
    "Kernel (K, β, λ)": "The prior's covariance, with its decay β and its scale λ.",
    "Poles, time constant": "How fast a plant settles: a first-order lag gets 63% of the way in one.",
    "Dead time": "How long the output does not move at all after the input does.",
    "Chain, sweep (M)": "A sequence of draws from the posterior, and one update of it.",
    "Burn-in (M₀)": "The first sweeps, which still remember the start and are left out.",
    "95% band": "At each lag, the range that holds 95% of the draws.",
    "R-hat": "How much the chains disagree. At most 1.01 is good.",
    "ESS": "Effective sample size: how many independent draws a chain is worth.",
    "SNR": "The variance of the noise-free output over that of the noise.",
    "Slow noise": "A disturbance that wanders, so that many samples in a row err the same way.",
    "Peak sensitivity (Mₛ)": "The most that a loop amplifies a disturbance. 1.4 is calm, and 2 rings.",
    "Direct method": "A quick approximation of the posterior that needs no chains, and checks itself.",
    "AR(1) noise (φ)": "Noise that keeps the share φ of its last value.",
    "FIT": "1 for a perfect estimate, and 0 for one that is no better than a constant.",
    "B-Q-GS, Full": "The paper's Gibbs sampler, and QSID's method that also learns β.",
    "LS, SS-ML": "Least squares and the kernel method, which ignore the quantizer. With NQ they see z.",
    "MAP": "The single most probable g, with no band.",
}
