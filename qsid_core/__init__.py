"""Impulse responses of linear systems from quantized outputs.

The names in `__all__` are the public interface. Submodules are internal and may change.
"""

from .detection import detect_quantizer
from .errors import InputError
from .files.project import load_project, save_project
from .files.selection import read_record
from .fit import Fit
from .identification import Progress, identify, sample
from .model import Model
from .quantizers import Binary, Ceil, Fine, Thresholds, Uniform
from .record import Record
from .sampling import Sampling
from .simulation import Experiment
from .version import __version__

__all__ = [
    "Binary",
    "Ceil",
    "Experiment",
    "Fine",
    "Fit",
    "InputError",
    "Model",
    "Progress",
    "Record",
    "Sampling",
    "Thresholds",
    "Uniform",
    "__version__",
    "detect_quantizer",
    "identify",
    "load_project",
    "read_record",
    "sample",
    "save_project",
]
