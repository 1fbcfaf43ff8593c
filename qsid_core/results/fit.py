"""The answer: a posterior, and all that a user may ask of it."""

from dataclasses import dataclass, field
from typing import Any, Self

from scipy.signal import dlti

from qsid_core.base.caching import cached_property
from qsid_core.base.checks import Array, assign, flag, one_of
from qsid_core.base.errors import FitWarning
from qsid_core.base.presentable import Presentable
from qsid_core.base.progress import progress_bar
from qsid_core.base.threads import one_thread
from qsid_core.control.controller import Controller, checked_period
from qsid_core.control.loop import Step
from qsid_core.control.overshoot import with_small_step, within_overshoot
from qsid_core.control.plants import Limits, Plants
from qsid_core.control.tuning import tuned
from qsid_core.data.quantizers import Quantizer
from qsid_core.data.record import Record
from qsid_core.model.ranges import Range

from . import drives, other_libraries, prediction, responses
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


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Presentable, Posterior):
    """The result of `identify`: the posterior of a plant's response, in the record's units.

    Print it for the verdict, the numbers and the warnings. Then use `summary` and `plot` to look, `validate`
    to test, `tune` and `plan` to act, and `to_control`, `to_scipy` or `to_arviz` to go on elsewhere.

    g is the response to a unit pulse one lag step long, and sums to the gain. With several inputs, the
    numbers describe the first; see `for_input`. With several logs, they describe the plant's next run.

    Attributes:
        sampling: the `Sampling` that was used, with its method filled in.

    Examples:
        >>> print(fit)
        Fit from Heater, Fan to Temperature
        ...
        >>> low, high = fit.gain_band()
        >>> low < 0.8 < high
        True
    """

    _logged: "Self | None" = field(default=None, init=False)  # of which this is the next run

    @cached_property
    def next_run(self) -> Self:
        """The fit whose draws describe another run of the plant. With several logs, that is this fit.

        The gain, the time scale and the dead time then vary as they do between the runs of real rigs. Its
        `warnings`, `notes`, `explained` and `diagnostics` are those of the fit to the log. It keeps at most
        4,000 of that fit's draws.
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
        """The output's change after a unit step of the input at time 0. It ends on the gain.

        Args:
            level: the band's probability, between 0 and 1.

        Returns:
            The arrays (x, mean, low, high), with x in the record's time unit.

        Examples:
            >>> step = fit.step_response()
            >>> bool(step.low[-1] < 0.8 < step.high[-1])
            True
        """
        return responses.step_curve(self, level)

    def frequency_response(self, level: float = 0.95) -> tuple[Curve, Curve]:
        """The curves of a Bode plot.

        With poles, the frequencies are closer about a resonance, and end where the mean is smaller than
        the draws' standard deviation.

        Args:
            level: the band's probability, between 0 and 1.

        Returns:
            The magnitude, in the gain's unit, and the phase in degrees. Each is (x, mean, low, high), with
            x in radians per unit of the record's time.

        Examples:
            >>> magnitude, phase = fit.frequency_response()
            >>> print(magnitude.mean[0].round(1))
            0.8
        """
        return responses.bode_curves(self, level)

    def predict(self, record: Record) -> Array:
        """Simulate z without its noise, from the inputs alone, at the fitted log's own level.

        Args:
            record: any log with the same inputs. Before it, they are as in the fit's `start`, or steady if
                that is unknown. Time in another known unit is converted.

        Returns:
            An array with a value for each row, in the output's unit.

        Raises:
            InputError: if the record has other inputs, or its time cannot be converted.

        Examples:
            >>> fit.predict(record).shape == record.y.shape
            True
        """
        return prediction.predict(self, record)

    def validate(self, record: Record) -> Validation:
        """Predict another log from its input, and score the prediction.

        The log's own level and start are estimated through the sensor, and a slope too if the plant
        integrates or drifts. The band is that of `next_run`, plus the noise. Further rows of the fitted log
        keep the fit's own level, start and band.

        Args:
            record: a log of the same plant through the same sensor. Known units are converted.

        Returns:
            A `Validation`: `.predicted`, `.low` and `.high` for every row; `.fit`; `.rms` and `.worst`, in
            the output's unit; and `.inside`, the share of the outputs that agree with the 95% band.

        Raises:
            InputError: if the record has other inputs or another sensor, or nothing to predict.

        Examples:
            >>> fit.validate(qsid.read_record("examples/oven_2.csv", like=record)).fit > 0.7
            True
        """
        with progress_bar("Validating"):
            return validate(self, record)

    def drive_curve(self, level: float = 0.95) -> Curve:
        """The settled output against the first input, over the logged range.

        Other inputs are held at their means. A backlash lies evenly about the curve.

        Args:
            level: the band's probability, between 0 and 1.

        Returns:
            The arrays (u, mean, low, high), in the input's and the output's units. For an integrator it is
            the output's final slope, per time unit.

        Examples:
            >>> u, mean, low, high = fit.drive_curve()
            >>> print(((mean[-1] - mean[0]) / (u[-1] - u[0])).round(1))
            0.8
        """
        return drives.settled_curve(self, level)

    def at(self, u: float) -> Self:
        """The linear fit for small moves about one level of the drive. A linear fit is its own.

        Args:
            u: the first input's level, in its own unit.

        Returns:
            A `Fit` whose `gain` is the curve's slope there. Any backlash is left out. Its `warnings`,
            `explained` and `diagnostics` are those of the whole fit.

        Raises:
            InputError: if the drive is not linear, and `u` is outside the logged range.

        Examples:
            >>> round(fit.at(40).gain, 1)
            0.8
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
        """The posterior mean as a discrete-time transfer function.

        A fit with poles gives a few of them, behind a numerator that covers the dead time and the detail. At
        each frequency it follows the mean to 0.2%, plus 0.05 of the draws' standard deviation; or up to 8
        times that, if it needs an order over 100. Without poles, a wide lag is spread over its samples.

        Returns:
            A `scipy.signal.dlti` at the record's sample time. An integrator has a pole at 1.

        Examples:
            >>> fit.to_scipy().dt == record.sample_time
            True
        """
        return responses.transfer_function(self)

    def to_control(self, draws: int | None = None) -> Any:
        """The plant as a continuous-time python-control system of low order. It needs the extra `control`.

        It has the fit's own poles and a Padé delay, and further poles only until its step response is within
        2% of the fit's. The response is that of the first input, at the drive's mean slope. The margins of
        `tune` are those of a sampled loop: to match them, delay a continuous controller by half its period.

        Args:
            draws: how many plants to draw from the posterior, for robust design. Left out, it is the mean.
                Use `fit.next_run.to_control(draws)` to cover another run.

        Returns:
            A `control.StateSpace`, with time in the record's unit; or a list of `draws` of them.

        Raises:
            ImportError: if python-control is not installed.
            InputError: if `draws` is not between 1 and the fit's number of draws.

        Examples:
            >>> import control
            >>> gains, s = fit.tune(), control.tf("s")
            >>> loops = [control.feedback((gains.kp + gains.ki / s) * G) for G in fit.next_run.to_control(20)]
            >>> all(loop.poles().real.max() < 0 for loop in loops)
            True
        """
        return other_libraries.to_control(self, draws)

    def to_arviz(self) -> Any:
        """The draws in ArviZ's own container. It needs the extra `arviz`.

        Returns:
            What `arviz.from_dict` gives, with a `posterior` group by chain and draw. It has `gain`, the
            simple model's parameters, `g` by `lag`, and the rest of `draws`, in the record's units. A further
            input's parameters carry its name, as in "gain (Fan)".

        Raises:
            ImportError: if ArviZ is not installed.

        Examples:
            >>> import arviz
            >>> list(arviz.summary(fit.to_arviz(), var_names=["gain", "time_constant"]).index)
            ['gain', 'time_constant']
        """
        return other_libraries.to_arviz(self, [self.for_input(name).simple_model() for name in self.inputs])

    def simple_model(self, form: str | None = None) -> SimpleModel:
        """A continuous-time model with three or four parameters, for controller design.

        Its gain, or its rate, is the fit's own.

        Args:
            form: "first-order", "second-order" or "integrator". Left out, it is chosen from the data.

        Returns:
            A `SimpleModel`, in the record's units. Its `verdict` says whether it describes the data.

        Raises:
            InputError: for any other form.

        Examples:
            >>> lag = fit.simple_model("first-order").parameters["time_constant"]
            >>> lag.low < 120 < lag.high
            True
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

        Returns:
            A `Controller`, with gains in parallel form and in the record's units.

        Raises:
            InputError: if gains would be unsafe, none keep the promise, or a value is out of range.

        Examples:
            >>> gains = fit.tune("pi", max_sensitivity=1.4)
            >>> gains.kp > 0 and gains.max_sensitivity.value < 1.4
            True
        """
        check_tunable(self.logged, self.findings, next_run)
        with one_thread(), progress_bar("Tuning"):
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
        """The margins of gains of your own, on the plants that fit.

        Args:
            kp, ki, kd: in parallel form, in the record's units of input, output and time.
            filter_time: the time constant of the derivative's filter.
            period, next_run, between: as for `tune`.

        Returns:
            A `Controller`, as `tune` gives.

        Raises:
            InputError: if a value is out of range.

        Examples:
            >>> fit.check_controller(kp=1, ki=0.01).probability_stable
            1.0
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

        Examples:
            >>> plan = fit.plan(limits=(0, 100), duration=1800, output_limits=(None, 90))
            >>> plan.expected["gain"] < plan.now["gain"]
            True
        """
        fit = self.logged
        with progress_bar("Planning"):
            simple, next_run = fit.for_record(-1).simple_model(), flag(next_run, "next_run")
            return plan_of(fit, simple, limits, duration, output_limits, quantizer, next_run)

    def for_input(self, input: str | int) -> Self:
        """The same fit with another input first.

        Args:
            input: its name, or its position from 0.

        Returns:
            A `Fit` whose `g`, `gain`, responses and tuning are that input's.

        Raises:
            InputError: if there is no such input.

        Examples:
            >>> fit.for_input("Fan").gain < 0
            True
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
