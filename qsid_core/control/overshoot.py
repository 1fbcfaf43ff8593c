"""The gains with the largest ki whose setpoint step stays within a limit on overshoot."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qsid_core.base.checks import Array, number
from qsid_core.base.errors import InputError
from qsid_core.data.quantizers import Fine

from .controller import Controller
from .laws import Terms
from .loop import DRAWS, Step, clock, respond, usual_duration
from .sensor import Sensor

OVERSHOOTS = (0.001, 1.0)
KP_FACTORS = np.array([1.1, 0.9, 0.7, 0.5, 0.3])  # on the kp that the peak sensitivity alone gives
LEAST_KI, HALVINGS = 1e-3, 8  # ki is sought down to this share of that one's, and found to within 3%


def checked_overshoot(limit: float) -> float:
    if not OVERSHOOTS[0] <= (limit := number(limit, "The limit on overshoot")) <= OVERSHOOTS[1]:
        raise InputError(
            f"The limit on overshoot is a share of the step, from {OVERSHOOTS[0]:g} to {OVERSHOOTS[1]:g}; "
            f"not {limit:g}. For 5%, give 0.05."
        )
    return limit


def with_small_step(step: Step) -> list[Step]:
    """This step, and one that meets no limit: a limit on overshoot must hold for small steps too."""
    endless = float(1e6 * np.abs(step.limits).max())
    return [step, Step(step.start, step.setpoint, step.rest, (-endless, endless))]


def within_overshoot(
    free: Controller, limit: float, steps: Sequence[Step], max_sensitivity: float, probability: float
) -> Controller:
    """`free` was tuned to that peak, which is kept too. Its derivative time and its filter stay.

    The sensor is taken as exact, since no gains can place the output within one of its steps.
    Raises InputError if no gains keep both.
    """
    limit, count = checked_overshoot(limit), len(KP_FACTORS)

    def keep(kp: Array, ki: Array) -> Array:
        shares = [np.mean(_overshoots(free, kp, ki, step) <= limit, axis=1) for step in steps]
        return np.min(shares, axis=0) >= probability - 1e-9

    if keep(np.ones(1), np.ones(1))[0]:
        return free
    low, high, found = np.full(count, np.log(LEAST_KI)), np.zeros(count), np.zeros(count, bool)
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        kept = keep(KP_FACTORS, np.exp(middle))
        low, high, found = np.where(kept, middle, low), np.where(kept, high, middle), found | kept
    for at in np.argsort(-low, kind="stable"):
        kp, ki = float(KP_FACTORS[at]), float(np.exp(low[at]))
        controller = replace(free, kp=kp * free.kp, ki=ki * free.ki, kd=kp * free.kd)
        if found[at] and np.mean(controller.sensitivities <= max_sensitivity) >= probability - 1e-9:
            return controller
    raise InputError(
        f"No gains keep the overshoot within {limit:.1%} on {probability:.1%} of the plants. Allow more "
        "overshoot or a lower probability."
    )


def _overshoots(free: Controller, kp: Array, ki: Array, step: Step) -> Array:
    """(gains, draws), for these factors on the gains of `free`."""
    some = replace(free.plants.some(DRAWS), sensor=Sensor(Fine()))
    plants = some.at_rows(np.tile(np.arange(len(some)), len(kp)))
    kp, ki = np.repeat(kp, len(some)), np.repeat(ki, len(some))
    period, count = clock(free, usual_duration(free, step))
    terms = Terms(kp * free.kp, ki * free.ki, kp * free.kd, free.filter_time, period)
    z, _ = respond(plants, terms, step, np.zeros(count // 2), free.period)
    return ((z - step.setpoint) / (step.setpoint - step.start)).max(axis=1).reshape(-1, len(some))
