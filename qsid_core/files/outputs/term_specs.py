"""A fit's model and shaped terms as JSON, and back. A term is its class's name and its dataclass fields.

So a new term or field is saved with no change here, and a field that is added later needs a default.
"""

from dataclasses import asdict, fields, is_dataclass
from itertools import pairwise
from types import NoneType, UnionType
from typing import Any, get_args, get_origin, get_type_hints

from qsid_core.base.checks import number, one_of, whole
from qsid_core.base.errors import InputError
from qsid_core.base.limits import MOST_LAGS, MOST_ROWS
from qsid_core.data.record import Record
from qsid_core.model.cells import REACH, Grid, PoleResponse, Start
from qsid_core.model.drive import Drive
from qsid_core.model.regressors import Lags
from qsid_core.model.settings import Model
from qsid_core.model.terms import Response, Term
from qsid_core.model.wander import Wander

# All far beyond what a fit chooses. They bound the work that a damaged file can ask for.
MOST_TERMS, MOST_PAIRS = 64, 2
GROWTHS, PACES, LEAST_GAP = (0.02, 2.0), (1e-4, 1e4), 1e-9
IMPOSSIBLE = "Its terms are impossible for its record."


def model_spec(model: Model) -> dict[str, Any]:
    return asdict(model) | ({} if model.gives_first_lag else {"first_lag": None})


def read_model(spec: dict[str, Any], version: int) -> Model:
    """Before format 4, a first lag that was left out was saved as 1."""
    return Model(**_without(spec, "first_lag") if version < 4 and spec.get("first_lag") == 1 else spec)


def term_spec(term: Term) -> dict[str, Any]:
    return {"kind": type(term).__name__, **asdict(term)}


def read_terms(specs: Any, record: Record) -> tuple[Term, ...]:
    """The terms of a fit of `record`. Raises InputError, or one of Python's own errors, for damaged specs."""
    return tuple(read_value(kind, values, record) for kind, values in specs_by_kind(specs, _kinds(Term)))


def specs_by_kind(specs: Any, kinds: dict[str, Any]) -> list[tuple[Any, dict[str, Any]]]:
    """Each spec's class among `kinds`, and its fields."""
    whole(len(specs), "The number of terms", 1, MOST_TERMS)
    return [(kinds[one_of(spec["kind"], "A term", kinds)], _without(spec, "kind")) for spec in specs]


def _kinds(base: type) -> dict[str, type]:
    found: dict[str, type] = {}
    kinds: list[type] = base.__subclasses__()
    for kind in kinds:
        found |= {kind.__name__: kind} | _kinds(kind)
    return found


def _without(values: dict[str, Any], name: str) -> dict[str, Any]:
    return {key: value for key, value in values.items() if key != name}


def read_value(kind: Any, value: Any, record: Record) -> Any:
    """`value` as the type that its field is annotated with."""
    if isinstance(kind, UnionType):
        (other,) = set(get_args(kind)) - {NoneType}
        return None if value is None else read_value(other, value, record)
    if get_origin(kind) is tuple:
        return tuple(read_value(get_args(kind)[0], each, record) for each in value)
    if isinstance(kind, type) and is_dataclass(kind):
        hints = get_type_hints(kind)
        types = {each.name: hints[each.name] for each in fields(kind)}
        made = kind(**{name: read_value(types[name], each, record) for name, each in value.items()})
        if not _is_possible(made, record):
            raise InputError(IMPOSSIBLE)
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
    if isinstance(value, Drive):
        return value.is_possible
    if isinstance(value, Lags):
        Model(n=value.n, lag_step=value.stride, first_lag=value.first)
    if isinstance(value, Response):
        Model(start=value.start, kernel=value.kernel, beta=value.beta)
    if isinstance(value, PoleResponse) and not 1 <= value.pairs <= MOST_PAIRS:
        return False
    if isinstance(value, Start):
        return (
            value.size >= 0
            and (value.degree or 0) < value.count
            and PACES[0] <= value.pace <= PACES[1]
            and (value.reach is None or value.reach >= 1)
        )
    if isinstance(value, Grid):
        return (
            1 <= value.span <= 2 * MOST_ROWS + record.clock[-1]
            and 0 <= value.onset <= value.span
            and GROWTHS[0] <= value.growth <= GROWTHS[1]
            and value.widest > 0
            and value.given[:1] in ((), (0,))
            and all(LEAST_GAP <= later - time <= REACH * value.span for time, later in pairwise(value.given))
            and len(value.given) != 1
            and 0 <= value.detailed <= MOST_LAGS * max(value.widest, 1)
            and len(value.times) <= MOST_LAGS  # last, since only the bounds above make its loop short
        )
    if isinstance(value, PoleResponse):
        return PACES[0] <= value.pace <= PACES[1]
    if isinstance(value, Wander):
        return 0 <= value.first < value.last <= record.clock[-1]
    return True
