"""Impulse responses of linear systems from quantized outputs.

The names in `__all__` are the public interface. Submodules are internal and may change.
"""

from .base.errors import InputError
from .base.version import __version__
from .data.quantizers import Binary, Ceil, Fine, Thresholds, Uniform
from .data.record import Record
from .data.simulation import Experiment
from .files.outputs.project import load_project, save_project
from .inference.settings import Sampling
from .model.detection import detect_quantizer
from .model.settings import Model
from .results.fit import Fit
from .results.identification import Progress, identify, sample
from .results.planning.plan import plan_first_test
from .results.sameness import compare
from .workflow import read_record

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
    "compare",
    "detect_quantizer",
    "identify",
    "load_project",
    "plan_first_test",
    "read_record",
    "sample",
    "save_project",
]
