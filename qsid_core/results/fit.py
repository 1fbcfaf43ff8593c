"""The answer: a posterior, and all that a user may ask of it."""

from dataclasses import dataclass, field
from typing import Self

from scipy.signal import dlti

from qsid_core.base.caching import cached_property
from qsid_core.base.checks import Array, assign, flag, one_of
from qsid_core.base.errors import FitWarning
from qsid_core.base.threads import one_thread
from qsid_core.control.controller import Controller, checked_period
from qsid_core.control.loop import Step
from qsid_core.control.overshoot import with_small_step, within_overshoot
from qsid_core.control.plants import Limits, Plants
from qsid_core.control.tuning import tuned
from qsid_core.data.quantizers import Quantizer
from qsid_core.data.record import Record
from qsid_core.model.ranges import Range

from . import drives, prediction, responses
from .convergence import Diagnostics
from .diagnostics.checks import run_checks
from .diagnostics.findings import Finding
from .diagnostics.residuals import Residuals
from .diagnostics.wording import worded
from .planning.of_a_fit import plan_of
from .planning.plan import Plan
from .plants import plants_of
from .posterior import Posterior
from .responses import Curve
from .simple.choice import next_run_model, simple_model
from .simple.forms import FORMS
from .simple.model import SimpleModel
from .tunability import check_tunable
from .validation import Validation, validate

OF_THE_LOGS = ("explained", "misfit", "signal", "residuals", "diagnostics")  # which a tangent keeps


@dataclass(frozen=True, eq=False)
class Fit(Posterior):
    """The result of `identify`. g is the response to a unit pulse one lag step long, and sums to the gain."""

    _logged: "Self | None" = field(default=None, init=False, repr=False)  # of which this is the next run

    @cached_property
    def next_run(self) -> Self:
        """The fit whose draws describe another run of the plant. With several logs, that is this fit.

        The gain, the time scale and the dead time then vary as they do between the runs of real rigs. Its
        `warnings`, `notes`, `explained` and `diagnostics` are those of the fit to the log.
        """
        fit = super().next_run
        if fit is not self:
            assign(fit, _logged=self)
        return fit

    @cached_property
    def explained(self) -> float:
        """The FIT of the output that the inputs give: 1 is all of z, and 0 is no more than its mean."""
        return self._logged.explained if self._logged else super().explained

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """R-hat, effective sample sizes, Monte Carlo errors, run lengths and a verdict."""
        return self._logged.diagnostics if self._logged else super().diagnostics

    @cached_property
    def warnings(self) -> list[FitWarning]:
        """What should change your trust in the fit, or your next step; each with `.code` and `.message`."""
        return worded((finding for finding in self.findings if finding.matters), self.logged)

    @cached_property
    def notes(self) -> list[FitWarning]:
        """What else the checks found: it is too small to warn of, or the fit already allows for it."""
        return worded((finding for finding in self.findings if not finding.matters), self.logged)

    def step_response(self, level: float = 0.95) -> Curve:
        """The output after a unit step at time 0, as (x, mean, low, high), with x in the record's time unit.

        `level` is the band's probability. Raises InputError unless it lies between 0 and 1.
        """
        return responses.step_curve(self, level)

    def frequency_response(self, level: float = 0.95) -> tuple[Curve, Curve]:
        """The magnitude, and the phase in degrees, against radians per time unit."""
        return responses.bode_curves(self, level)

    def predict(self, record: Record) -> Array:
        """z without its noise, at every row of `record`.

        Before that record, the input is as in the fit's `start`, or steady if that is unknown. Time in
        another unit is converted. Raises InputError if that cannot be done.
        """
        return prediction.predict(self, record)

    def validate(self, record: Record) -> Validation:
        """Predict another log from its input, and score the prediction.

        The log's own level and start are estimated through the sensor, and a slope too if the plant
        integrates or drifts. The band is that of `next_run`, plus the noise. Further rows of the fitted log
        keep the fit's own level, start and band.

        Returns:
            `.predicted`, `.low` and `.high` for every row; `.fit`; `.rms` and `.worst`, in the output's unit;
            and `.inside`, the share of the outputs that agree with the 95% band.

        Raises:
            InputError: if the record has other inputs or another sensor, or nothing to predict.
        """
        return validate(self, record)

    def drive_curve(self, level: float = 0.95) -> Curve:
        """The settled output against the first input, as (u, mean, low, high), over the logged range.

        Other inputs are held at their means. A backlash lies evenly about the curve. For an integrator it is
        the output's final slope, per time unit. Raises InputError unless `level` lies between 0 and 1.
        """
        return drives.settled_curve(self, level)

    def at(self, u: float) -> Self:
        """The linear fit for small moves of the first input about `u`. A linear fit is its own.

        Its `gain` is the curve's slope there. Any backlash is left out. Its `warnings`, `explained` and
        `diagnostics` are those of the whole fit. Raises InputError if `u` is outside the logged range.
        """
        if self._logged:
            return self._logged.at(u).next_run
        if (fit := drives.tangent(self, u)) is not self:
            findings = [
                each for each in self.findings if (each.code, each.input) != ("nonlinear", self.inputs[0])
            ]
            vars(fit).update(findings=findings, **{name: getattr(self, name) for name in OF_THE_LOGS})
        return fit

    def to_scipy(self) -> dlti:
        """The posterior mean as a discrete-time transfer function, at the record's sample time.

        A fit with poles gives a few of them, behind a numerator that covers the dead time and the detail.
        Otherwise a wide lag is spread evenly over the samples that it spans. An integrator has a pole at 1.
        """
        return responses.transfer_function(self)

    def simple_model(self, form: str | None = None) -> SimpleModel:
        """A continuous-time model with dead time, and a 95% interval for each of its `.parameters`.

        `form` is "first-order", "second-order" or "integrator"; left out, it is chosen from the data. `.fits`
        and `.verdict` say whether it describes them. Raises InputError for any other form.
        """
        if form is not None:
            one_of(form, "The form", FORMS)
        if form not in self._simple_models:
            logged = self._logged and self._logged.simple_model(form)
            self._simple_models[form] = next_run_model(self, logged) if logged else simple_model(self, form)
        return self._simple_models[form]

    def tune(
        self,
        kind: str = "pi",
        max_sensitivity: float = 1.6,
        probability: float = 0.95,
        period: float | None = None,
        next_run: bool = True,
        between: Limits | None = None,
        max_overshoot: float | None = None,
        setpoint: Limits | None = None,
    ) -> Controller:
        """The gains that best reject a load step, and keep a promise on the plants of the next run.

        The promise holds in the range that was logged, at every slope of a drive that is not linear.

        Args:
            kind: "pi" or "pid". The derivative is limited and filtered to suit the sensor, and may be 0.
            max_sensitivity: the limit on the loop's peak sensitivity. 1.4 is calm, and 2 aggressive.
            probability: the share of the plants on which the loop keeps that limit.
            period: the controller's own, in the record's time unit. Left out, it is the sample time.
            next_run: whether the plant may vary as it does between runs. With False, only the plants of the
                logged runs count, as suits a simulation.
            between: (low, high), the range of the drive that the promise covers. Left out, all that was
                logged.
            max_overshoot: a limit on the overshoot of a setpoint's step, as a share of it: 0.05 is 5%.
            setpoint: (from, to), the step for that limit, in the output's unit. Left out, small steps.

        Raises:
            InputError: if gains would be unsafe, none keep the promise, or a value is out of range.
        """
        check_tunable(self.logged, self.findings, next_run)
        with one_thread():
            plants = self.plants_for(next_run).within(between)
            controller, step = (
                tuned(plants, kind, max_sensitivity, probability, period),
                Step.of(plants, setpoint),
            )
            if max_overshoot is None:
                return controller
            steps = [step] if setpoint else with_small_step(step)
            return within_overshoot(controller, max_overshoot, steps, max_sensitivity, probability)

    def check_controller(
        self,
        kp: float,
        ki: float,
        kd: float = 0,
        filter_time: float = 0,
        period: float | None = None,
        next_run: bool = True,
        between: Limits | None = None,
    ) -> Controller:
        """The same kind of value as `tune` gives, for gains of your own in parallel form.

        `next_run` and `between` are as in `tune`. Raises InputError if a value is out of range.
        """
        plants = self.plants_for(next_run).within(between)
        return Controller(kp, ki, kd, filter_time, checked_period(period, plants), plants)

    def plan(
        self,
        limits: Limits,
        duration: float,
        output_limits: Range = (None, None),
        quantizer: Quantizer | None = None,
        next_run: bool = True,
    ) -> Plan:
        """The few steps of the first input that would most narrow the gain and the timings.

        The test goes on from the end of the last log. For another input, use `fit.for_input(name).plan(...)`.

        Args:
            limits: the drive's (low, high), in the input's unit.
            duration: the time that you have, in the record's unit.
            output_limits: (low, high) in the output's unit, kept on 95% of the plants. An end may be None.
            quantizer: the test's sensor. Left out, it is the log's.
            next_run: whether those plants may vary as they do between runs. False suits a simulation.

        Returns:
            The Plan: `.time` and `.u` at the sample time, `.steps` as a short table, and `.expected`, the
            relative half-width of each band afterwards.

        Raises:
            InputError: if no test keeps the limits or reaches a threshold. It says which limit to relax.
        """
        fit = self.logged
        simple = fit.for_record(-1).simple_model()
        return plan_of(fit, simple, limits, duration, output_limits, quantizer, flag(next_run, "next_run"))

    def for_input(self, input: str | int) -> Self:
        """The same fit with this input first, given by its name or by its position from 0.

        Raises InputError if there is no such input.
        """
        if self._logged:
            return self._logged.for_input(input).next_run
        fit = super().for_input(input)
        at = self.inputs.index(input) if isinstance(input, str) else int(input) % len(self.inputs)
        return self._other_inputs.setdefault(at, fit) if at else self  # kept, with what it has computed

    # The rest is for QSID's own use.

    @property
    def logged(self) -> Self:
        """The fit to the logs themselves: this one, unless it is one log's `next_run`."""
        return self._logged or self

    @cached_property
    def plants(self) -> Plants:
        """Of this fit's own draws."""
        return plants_of(self.logged, self)

    def plants_for(self, next_run: bool) -> Plants:
        """Those of the next run, or else an even mix of the logged runs' own."""
        return self.next_run.plants if flag(next_run, "next_run") else self.logged._logged_plants

    @cached_property
    def _logged_plants(self) -> Plants:
        return plants_of(self, self, each_log=True) if len(self.problems) > 1 else self.plants

    @cached_property
    def findings(self) -> list[Finding]:
        if self._logged:
            return self._logged.findings
        with one_thread():
            return run_checks(self, self.residuals)

    @property
    def disagreeing(self) -> list[int]:
        """The positions of the logs that `logs-disagree` names."""
        return [at for each in self.findings if each.code == "logs-disagree" for at in each.facts["ratios"]]

    @cached_property
    def residuals(self) -> Residuals:
        """Of the first log."""
        return self._logged.residuals if self._logged else Residuals.of(self.for_record(0))

    @cached_property
    def _simple_models(self) -> dict[str | None, SimpleModel]:
        return {}

    @cached_property
    def _other_inputs(self) -> dict[int, Self]:
        return {}
