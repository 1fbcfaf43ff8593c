"""Logs whose headers gave other units than the first one's."""

from qsid_core.base.units import SAME, conversion
from qsid_core.data.pooling import units_of

from .findings import Finding, Subject


def converted(subject: Subject) -> Finding | None:
    records = subject.fit.records
    if not (
        parts := [f"in {each.name}, {each.labels.converted}" for each in records if each.labels.converted]
    ):
        return None
    cause = "output" if any(each.labels.logged_unit for each in records) else "input"
    return Finding(cause, facts={"conversions": "; ".join(parts)}, matters=False)


def mixed(subject: Subject) -> Finding | None:
    """Only in a project from a release that pooled logs whatever their units."""
    first, *others = subject.fit.records
    for other in others:
        for wanted, found in zip(units_of(first.labels), units_of(other.labels), strict=True):
            if conversion(found, wanted) != SAME:
                return Finding("mixed", facts={"name": other.name, "found": found, "wanted": wanted})
    return None
