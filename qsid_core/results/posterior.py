"""Posterior draws with the problem that they answer: the plain value that every result is read from."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from qsid_core.base.caching import cached_property
from qsid_core.base.checks import Array, number
from qsid_core.base.errors import Choice, InputError
from qsid_core.data.quantizers import Quantizer
from qsid_core.data.record import Record
from qsid_core.inference.chains import Chains, OutputSummary
from qsid_core.inference.selected import Selected
from qsid_core.inference.settings import Sampling
from qsid_core.model.cells import PoleResponse
from qsid_core.model.drive import DriveDraws
from qsid_core.model.problem import WIDENING, Problem
from qsid_core.model.response_draws import ResponseDraws
from qsid_core.model.runs import FACTOR, STRETCH, factors_from_prior, of_log
from qsid_core.model.settings import Model
from qsid_core.model.terms import PROPORTIONAL

from .convergence import Diagnostics

NEXT_RUN = "_next_run"  # in the draws of one log's next run: the factor on its gain
ENOUGH_DRAWS = 1000  # the ends of a 95% band are then right to a twelfth of a standard deviation
NEXT_RUN_DRAWS = 2 * ENOUGH_DRAWS  # its tails are heavy. With all the draws, it would double a fit's memory.
FIGURES = ("rhat", "ess_bulk", "ess_tail", "mcse", "run_lengths")
RESPONSE_NAMES = (*PROPORTIONAL, "_poles", "lambda", "beta", "rho")  # what each input has in the draws


def interval(draws: Array, level: float = 0.95) -> tuple[Array, Array]:
    """The central interval along the first axis."""
    if not 0 < number(level, "The level") < 1:
        raise InputError(f"The level must lie between 0 and 1, as in 0.95; not {level:g}.")
    # As `np.quantile`, whose partition takes several times as long as a vectorised sort.
    ordered = np.sort(draws, axis=0)
    ends = []
    for place in (len(ordered) - 1) * np.array([1 - level, 1 + level]) / 2:
        below, above = ordered[int(place)], ordered[int(np.ceil(place))]
        ends.append(np.where(np.isnan(ordered[-1]), np.nan, below + (above - below) * (place % 1))[()])
    return ends[0], ends[1]


@dataclass(frozen=True, eq=False)
class Posterior:
    """Draws of every term's weights and every setting, given a record."""

    selected: Selected = field(repr=False)
    sampling: Sampling
    chains: Chains = field(repr=False)

    def __getstate__(self) -> dict[str, Any]:
        """A pickle would copy each view of the draws. Those are left out, and the slow figures kept."""
        state = {
            name: value
            for name, value in vars(self).items()
            if name not in ("draws", "all_draws", "next_run")
        }
        found = vars(state.pop("diagnostics")) if "diagnostics" in state else {}
        return state | {"figures": {name: found[name] for name in FIGURES if name in found}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        figures = state.pop("figures", {})
        vars(self).update(state)
        vars(self.diagnostics).update(figures)

    @property
    def record(self) -> Record:
        """The first log."""
        return self.problem.record

    @property
    def records(self) -> tuple[Record, ...]:
        """The logs, with their time in the first one's unit."""
        return tuple(log.record for log in self.problems)

    @property
    def problems(self) -> tuple[Problem, ...]:
        return self.selected.problems

    @property
    def problem(self) -> Problem:
        """Of the first log."""
        return self.selected.problems[0]

    def for_record(self, at: int) -> Self:
        """One log's own fit, among several.

        Args:
            at: its position, from 0.

        Returns:
            A `Fit` with that run's own gain and band, `explained` and `predict`.

        Raises:
            InputError: if there is no such log.

        Examples:
            >>> fit.for_record(0).gain == fit.gain  # it has only one
            True
        """
        count = len(self.problems)
        if not isinstance(at, int | np.integer) or not -count <= at < count:
            raise InputError(f"There is no log {at!r}. Give a position from 0 to {count - 1}.")
        if count == 1:
            return self
        at, joint = int(at) % count, self.chains.trace
        log, prefix, factor = self.problems[at], of_log(at), joint[of_log(at, FACTOR)]
        trace = {
            name: values
            for name, values in joint.items()
            if not name.startswith(("_log", *self.problem.own_names))
        }
        trace |= {
            name.removeprefix(prefix): values for name, values in joint.items() if name.startswith(prefix)
        }
        for term in log.responses:
            if STRETCH in trace and isinstance(term, PoleResponse):
                trace |= term.varied(
                    joint, np.concatenate([factor[..., None], trace[STRETCH]], axis=-1), False
                )
            else:
                trace |= term.scaled(joint, factor)
        trace[WIDENING] = joint[WIDENING] * joint[of_log(0, FACTOR)]
        if "phi" in trace:  # it is the correlation across one sample time
            power = log.record.sample_time / self.record.sample_time
            trace["phi"] = np.sign(trace["phi"]) * np.abs(trace["phi"]) ** power
        first = sum(len(each.samples) for each in self.problems[:at])
        output = self.chains.output.rows(slice(first, first + len(log.samples)))
        return replace(
            self,
            selected=self.selected.for_log(at),
            chains=replace(self.chains, trace=trace, output=output, checkpoint=None),
        )

    def each_log(self) -> Iterator[Self]:
        """Each log's own fit. Those of several logs are costly, so they have only enough draws for a band."""
        fewer = self._thinned(ENOUGH_DRAWS) if len(self.problems) > 1 else self
        return map(fewer.for_record, range(len(self.problems)))

    def _thinned(self, least: int) -> Self:
        """The last draw stays, because the draw of z goes with it."""
        chains, kept = self.draws["g"].shape[:2]
        if (every := chains * kept // least) < 2:
            return self
        trace = {name: values[:, (kept - 1) % every :: every] for name, values in self.all_draws.items()}
        sampling = replace(self.sampling, sweeps=trace["g"].shape[1], burn_in=0)
        return replace(self, sampling=sampling, chains=replace(self.chains, trace=trace, checkpoint=None))

    @property
    def is_next_run(self) -> bool:
        """Whether the draws describe another run of the plant, and not one that was logged."""
        return len(self.problems) > 1 or NEXT_RUN in self.chains.trace

    @cached_property
    def next_run(self) -> Self:
        """The fit whose draws describe another run of the plant. With several logs, that is this fit.

        The gain, the time scale and the dead time then vary as they do between the runs of real rigs.
        """
        if self.is_next_run:
            return self
        fewer = self._thinned(NEXT_RUN_DRAWS)
        trace, rng = dict(fewer.chains.trace), np.random.default_rng([self.sampling.seed, 6])
        factors = factors_from_prior(trace["g"].shape[:2], 1 - self.explained, rng)
        for term in self.problem.responses:
            trace |= term.varied(trace, factors)
        trace |= {NEXT_RUN: factors[..., 0], WIDENING: trace.get(WIDENING, 1.0) * factors[..., 0]}
        return replace(fewer, chains=replace(fewer.chains, trace=trace, checkpoint=None))

    @property
    def output(self) -> OutputSummary:
        """Of z in the first log."""
        return self.chains.output.rows(slice(len(self.problem.samples)))

    @property
    def quantizer(self) -> Quantizer:
        """The quantizer, with any levels that were left out read from the record."""
        return self.problem.quantizer

    @property
    def model(self) -> Model:
        """The model, with the choices made from the data filled in.

        To repeat a fit, pass your own model again: this one has an `n`, which rules out poles.
        """
        return self.problem.model

    @property
    def choices(self) -> tuple[Choice, ...]:
        """What was chosen from the data, each with `.name`, `.value` and `.reason`."""
        return self.selected.choices

    @property
    def doubts_integrator(self) -> bool:
        """Whether the other answer to "does it integrate?" explains the logs about as well, or better."""
        return self.selected.doubts_integrator

    @property
    def burn_in(self) -> int:
        """The sweeps left out. A run that has not passed its burn-in keeps its later half."""
        done = self.chains.sweeps
        return self.sampling.burn_in if done > self.sampling.burn_in else done // 2

    @cached_property
    def draws(self) -> dict[str, Array]:
        """The draws after the burn-in, by name.

        "g" is (chains, draws, n), and the rest are (chains, draws): "sigma2", the white noise's variance;
        "lambda", "beta" and "rho", the kernel's scale, decay and correlation; "slow_variance" and "phi", the
        disturbance's variance and its correlation across one sample; and "offset" and "drift". A fit has
        only those that it samples.
        """
        return {name: values for name, values in self.all_draws.items() if not name.startswith("_")}

    @cached_property
    def all_draws(self) -> dict[str, Array]:
        """`draws`, with the weights that the terms keep for themselves."""
        return {name: values[:, self.burn_in :] for name, values in self.chains.trace.items()}

    def response_draws(self, most: int | None = None) -> ResponseDraws:
        """The first input's response in continuous time: every draw of it, or at most so many."""
        chains, kept = self.draws["g"].shape[:2]
        every = -(-chains * kept // most) if most else 1
        return self.problem.response.in_time(
            {name: each[:, ::every] for name, each in self.all_draws.items()}
        )

    def drive_draws(self, count: int) -> DriveDraws:
        """Of the first input's drive. They are independent of the response's."""
        return self.problem.response.drive.draws(count, np.random.default_rng([self.sampling.seed, 8]))

    @property
    def lags(self) -> Array:
        """The lag of each g, in the record's time units."""
        return self.problem.lags.numbers * self.problem.lags.stride * self.record.sample_time

    @property
    def g(self) -> Array:
        """The impulse response's posterior mean at `lags`, shape (n,).

        What settles after the last lag is shared out over the later lags, so that g sums to the gain.
        """
        return self.means["g"]

    def band(self, level: float = 0.95) -> tuple[Array, Array]:
        """The central credible interval of each g.

        Args:
            level: the band's probability, between 0 and 1.

        Returns:
            The arrays (low, high), each of shape (n,), in the gain's unit.

        Examples:
            >>> low, high = fit.band(0.9)
            >>> low.shape == fit.g.shape
            True
        """
        return interval(self.draws["g"].reshape(-1, len(self.g)), level)

    @property
    def gain(self) -> float:
        """The static gain's posterior mean, the sum of g, in the output's unit per input unit.

        Behind a drive's curve, it is the mean slope over the logged range. An integrator's says only how
        far the ramp gets within the lags: use `rate`.
        """
        return float(self.g.sum())

    def gain_band(self, level: float = 0.95) -> tuple[float, float]:
        """The gain's central credible interval, for the logged run. `next_run` has that of another.

        Args:
            level: the band's probability, between 0 and 1.

        Returns:
            (low, high), in the output's unit per input unit.

        Examples:
            >>> fit.next_run.gain_band()[0] < fit.gain_band()[0] < 0.8
            True
        """
        low, high = interval(self.draws["g"].sum(axis=2).ravel(), level)
        return float(low), float(high)

    @cached_property
    def rates(self) -> Array | None:
        """Draws of an integrator's `rate`, (chains, draws)."""
        response = self.problem.response
        if not response.integrating:
            return None
        return response.weights(self.all_draws) @ response.headline / self.record.sample_time

    @property
    def rate(self) -> float | None:
        """The slope that an integrator's step response ends on, per time unit. None for a stable plant."""
        return None if self.rates is None else float(self.rates.mean())

    def rate_band(self, level: float = 0.95) -> tuple[float, float] | None:
        """The central credible interval of an integrator's rate.

        Args:
            level: the band's probability, between 0 and 1.

        Returns:
            (low, high), in the gain's unit per time unit. None for a plant that settles.

        Examples:
            >>> fit.rate_band() is None
            True
        """
        if self.rates is None:
            return None
        low, high = interval(self.rates.ravel(), level)
        return float(low), float(high)

    @property
    def inputs(self) -> tuple[str, ...]:
        """The inputs' names. `g`, `gain` and the responses describe the first."""
        return self.record.labels.inputs

    def for_input(self, input: str | int) -> Self:
        """The same fit with this input first, given by its name or by its position from 0.

        Raises InputError if there is no such input.
        """
        count = len(self.inputs)
        if isinstance(input, str) and input in self.inputs:
            input = self.inputs.index(input)
        if not isinstance(input, int | np.integer) or not -count <= input < count:
            raise InputError(
                f"There is no input {input!r}. Give one of {', '.join(map(repr, self.inputs))}, "
                f"or a position from 0 to {count - 1}."
            )
        at = int(input) % count
        if at == 0:
            return self
        first, other = self.problem.response, self.problem.responses[at]
        pairs = [(first.setting_name(name), other.setting_name(name)) for name in RESPONSE_NAMES]
        names = dict(pairs) | {new: old for old, new in pairs}
        trace = {names.get(name, name): values for name, values in self.chains.trace.items()}
        return replace(
            self,
            selected=self.selected.with_first(at),
            chains=replace(self.chains, trace=trace, checkpoint=None),
        )

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """R-hat, effective sample sizes, Monte Carlo errors, run lengths and a verdict."""
        return Diagnostics(self.draws, self.sampling, self.chains.sweeps, self.chains.check)

    @cached_property
    def means(self) -> dict[str, Array]:
        """The posterior mean of each quantity in `draws`."""
        return {name: values.mean(axis=(0, 1)) for name, values in self.all_draws.items()}

    @cached_property
    def signal(self) -> Array:
        """The mean of z less the centre and the noise, at each fitted sample."""
        return self.problem.signal(self.means)

    @cached_property
    def explained(self) -> float:
        """The FIT of the output that the inputs give, against the reconstructed z, on the fitted rows.

        1 is all of z, and 0 is no more than its mean. The disturbance earns no credit. What an unknown start
        left earns neither credit nor blame.
        """
        sizes = np.array([log.misfit for log in self.each_log()])
        left, whole = np.sqrt([len(log.samples) for log in self.problems] @ sizes**2)
        return float(1 - left / whole) if whole > 0 else 0.0

    @cached_property
    def misfit(self) -> tuple[float, float]:
        """In the first log: the root mean square of what is not explained, and of all there is to explain."""
        problem, z = self.problem, self.output.mean
        starts = [
            term for term in problem.shaped if term.is_start and np.ptp(self.record.inputs, axis=0).any()
        ]
        start = sum(term.output(self.record, problem.samples, term.weights(self.means)) for term in starts)
        return float(np.sqrt(np.mean((z - problem.driven(self.means)) ** 2))), float(
            min(np.std(z), np.std(z - start))
        )

    def some_draws(self, count: int) -> list[dict[str, Array]]:
        """`count` draws, spread over the chains and the sweeps."""
        chains, kept = self.draws["sigma2"].shape
        places = zip(np.arange(count) % chains, np.linspace(0, kept - 1, count).astype(int), strict=True)
        return [{name: values[place] for name, values in self.all_draws.items()} for place in places]
