"""Do the data contradict a range that the user gave?"""

import numpy as np

from qsid_core.model.ranges import NAMES, misses, range_text

from .findings import Finding, Subject


def contradicted(subject: Subject) -> Finding | None:
    """The set-up drops such a range, unless it fixes a contact's scale. That one shows in the draws."""
    fit = subject.fit
    given, used = fit.problem.given.ranges, fit.model.ranges
    names, cause = [name for name in given if name not in used], "dropped"
    if (
        not names
        and "offset" in given
        and misses(given["offset"], *np.quantile(fit.draws["offset"], [0.1, 0.9]))
    ):
        names, cause = ["offset"], "scale"
    ranges = " and ".join(f"the {NAMES[name]} ({range_text(given[name])})" for name in names)
    return Finding(cause, facts={"ranges": ranges}) if names else None
