"""A fit's shaped terms as JSON, and back. Each is its class's name and its dataclass fields.

So a new term or field is saved with no change here, and a field that is added later needs a default.
"""

from dataclasses import asdict, fields, is_dataclass
from types import NoneType, UnionType
from typing import Any, get_args, get_origin, get_type_hints

from qsid_core.base.checks import number, one_of, whole
from qsid_core.base.errors import InputError
from qsid_core.base.limits import MOST_LAGS, MOST_ROWS
from qsid_core.data.record import FEWEST_ROWS, Record
from qsid_core.model.cells import Grid, PoleResponse, Start
from qsid_core.model.regressors import Lags
from qsid_core.model.retired import REACH, Knots, NearRest, SmoothResponse, Wander
from qsid_core.model.settings import Model
from qsid_core.model.terms import Response, Term

# All far beyond what a fit chooses. They bound the work that a damaged file can ask for.
MOST_TERMS, MOST_KNOTS, MOST_PAIRS = 64, 500, 2
GROWTHS, PACES = (0.02, 2.0), (1e-4, 1e4)


def term_spec(term: Term) -> dict[str, Any]:
    return {"kind": type(term).__name__, **asdict(term)}


def read_terms(specs: Any, record: Record) -> tuple[Term, ...]:
    """The terms of a fit of `record`. Raises InputError, or one of Python's own errors, for damaged specs."""
    whole(len(specs), "The number of terms", 1, MOST_TERMS)
    kinds = _kinds(Term)
    return tuple(
        _read(kinds[one_of(spec["kind"], "A term", kinds)], _without(spec, "kind"), record) for spec in specs
    )


def _kinds(base: type) -> dict[str, type]:
    found: dict[str, type] = {}
    kinds: list[type] = base.__subclasses__()
    for kind in kinds:
        found |= {kind.__name__: kind} | _kinds(kind)
    return found


def _without(values: dict[str, Any], name: str) -> dict[str, Any]:
    return {key: value for key, value in values.items() if key != name}


def _read(kind: Any, value: Any, record: Record) -> Any:
    """`value` as the type that its field is annotated with."""
    if isinstance(kind, UnionType):
        (other,) = set(get_args(kind)) - {NoneType}
        return None if value is None else _read(other, value, record)
    if get_origin(kind) is tuple:
        return tuple(_read(get_args(kind)[0], each, record) for each in value)
    if isinstance(kind, type) and is_dataclass(kind):
        hints = get_type_hints(kind)
        types = {each.name: hints[each.name] for each in fields(kind)}
        made = kind(**{name: _read(types[name], each, record) for name, each in value.items()})
        if not _is_possible(made, record):
            raise InputError("Its terms are impossible for its record.")
        return made
    if kind is float:
        return number(value, "A term's setting")
    if kind is int:
        return whole(value, "A term's setting", 0)
    if type(value) is not kind:
        raise TypeError
    return value


def _is_possible(value: object, record: Record) -> bool:
    """Parts are checked before the term that holds them. A Model's own checks raise InputError."""
    if isinstance(value, Lags):
        Model(n=value.n, lag_step=value.stride, first_lag=value.first)
    if isinstance(value, Response):
        Model(start=value.start, kernel=value.kernel, beta=value.beta)
    if isinstance(value, PoleResponse) and not 1 <= value.pairs <= MOST_PAIRS:
        return False
    if isinstance(value, Start):
        return (
            value.size >= 0
            and PACES[0] <= value.pace <= PACES[1]
            and (value.reach is None or value.reach >= 1)
        )
    if isinstance(value, Grid):
        return (
            1 <= value.span <= 2 * MOST_ROWS + record.clock[-1]
            and 0 <= value.onset <= value.span
            and GROWTHS[0] <= value.growth <= GROWTHS[1]
            and value.widest > 0
            and 0 <= value.detailed <= MOST_LAGS * max(value.widest, 1)
            and len(value.times) <= MOST_LAGS  # last, since only the bounds above make its loop short
        )
    if isinstance(value, SmoothResponse | PoleResponse):
        return PACES[0] <= value.pace <= PACES[1]
    if isinstance(value, Wander):
        return 0 <= value.first < value.last <= record.clock[-1]
    if isinstance(value, NearRest):
        return value.size > 0 and 0 < len(value.lags) == len(value.remaining) <= MOST_KNOTS
    if isinstance(value, Knots):
        return (
            1 <= value.span <= record.clock[-1] + FEWEST_ROWS
            and 0 <= value.delay <= REACH * value.span
            and GROWTHS[0] <= value.growth <= GROWTHS[1]
            and value.widest > 0
            and 0 <= value.detailed <= MOST_LAGS * max(value.widest, 1)
            and len(value.times) <= MOST_KNOTS  # last, since only the bounds above make its loop short
        )
    return True
