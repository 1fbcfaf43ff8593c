"""Impulse responses of linear systems from quantized outputs.

The names in `__all__` are the public interface. Submodules are internal and may change.
"""

from .errors import InputError
from .fit import Fit
from .identification import Progress, identify, sample
from .model import Model
from .quantizers import Binary, Ceil, Thresholds, Uniform
from .record import Record
from .sampling import Sampling
from .version import __version__

__all__ = [
    "Binary",
    "Ceil",
    "Fit",
    "InputError",
    "Model",
    "Progress",
    "Record",
    "Sampling",
    "Thresholds",
    "Uniform",
    "__version__",
    "identify",
    "sample",
]
