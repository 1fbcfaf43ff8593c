"""The answer: a posterior, and all that a user may ask of it."""

from dataclasses import dataclass
from functools import cached_property

from scipy.signal import dlti

from qsid_core.base.checks import Array
from qsid_core.base.errors import FitWarning
from qsid_core.base.threads import one_thread
from qsid_core.data.record import Record

from . import prediction, responses
from .diagnostics.residuals import Residuals
from .diagnostics.warnings import find_warnings
from .posterior import Posterior
from .responses import Curve


@dataclass(frozen=True, eq=False)
class Fit(Posterior):
    """The result of `identify`. g is the response to a unit pulse one lag step long, and sums to the gain."""

    @cached_property
    def warnings(self) -> list[FitWarning]:
        """What the data or the chains cannot support, each with `.code` and `.message`."""
        with one_thread():
            return find_warnings(self, self.residuals)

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

        Before that record, the input is as in the fit's `start`, or steady if that is unknown. Raises
        InputError if its time is in another unit.
        """
        return prediction.predict(self, record)

    def to_scipy(self) -> dlti:
        """The posterior mean as a discrete-time transfer function, whose sample time is the lag step."""
        return responses.transfer_function(self)

    # The rest is for QSID's own use.

    @cached_property
    def residuals(self) -> Residuals:
        return Residuals.of(self)
