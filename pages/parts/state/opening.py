"""The example on the first screen. Nothing here calls Streamlit."""

from functools import cache

from .examples import finished
from .runs import Result
from .settings import SimulationSettings, simulated_setup

# A resonance is smooth and familiar, and one bit shows nothing of it to the eye.
# Of the seeds 0 to 10, this one has the median error.
OPENING = SimulationSettings(
    system="resonance", method="full", noise="white", n=40, samples=600, threshold=1.5, seed=8
)


@cache
def opening_result() -> Result:
    """The same for everyone, and never changed."""
    return finished(simulated_setup(OPENING))
