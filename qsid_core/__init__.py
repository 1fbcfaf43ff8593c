"""Impulse responses of linear systems from quantized outputs.

    >>> import qsid_core as qsid
    >>> record = qsid.read_record("examples/oven.csv", input=["Heater", "Fan"])  # or a DataFrame
    >>> fit = qsid.identify(record)
    >>> table, chart, controller = fit.summary(), fit.plot("step"), fit.tune()

Every example goes on from those `qsid`, `record` and `fit`. Start with `help(qsid.read_record)`,
`help(qsid.identify)` and `help(qsid.Fit)`.

The names in `__all__` are the public interface. Submodules are internal and may change.
"""

from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any

from .base.errors import InputError
from .base.presentable import Printable as _Printable
from .base.version import __version__

if TYPE_CHECKING:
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

# Each is imported when one of its names is first used, since SciPy and pandas take over a second.
_MODULES = {
    ".data.quantizers": ("Binary", "Ceil", "Fine", "Thresholds", "Uniform"),
    ".data.record": ("Record",),
    ".data.simulation": ("Experiment",),
    ".files.outputs.project": ("load_project", "save_project"),
    ".inference.settings": ("Sampling",),
    ".model.detection": ("detect_quantizer",),
    ".model.settings": ("Model",),
    ".results.fit": ("Fit",),
    ".results.identification": ("Progress", "identify", "sample"),
    ".results.planning.plan": ("plan_first_test",),
    ".results.sameness": ("compare",),
    ".workflow": ("read_record",),
}
_Printable._face = partial(import_module, ".notebook.face", __name__)


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return globals().setdefault(name, getattr(import_module(module, __name__), name))
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
