"""Was the drive found not to be linear?"""

import numpy as np

from .findings import Finding, Subject

# A drive that was asked for may be nearly straight. It matters if its steepest slope is so many times the
# mean, or if it strays from a line by this share of the range.
STEEP, STRAY = 1.1, 0.02


def nonlinear(subject: Subject) -> Finding | None:
    drive = subject.fit.problem.response.drive
    if drive.is_linear:
        return None
    knots, steepest = np.array(drive.knots), max(drive.slopes)
    stray = (np.ptp(drive.curve(knots) - knots) + drive.backlash) / np.ptp(knots)
    matters = bool(subject.fit.problem.given.drive is None or steepest > STEEP or stray > STRAY)
    return Finding("", steepest, STEEP, {"kind": drive.kind}, matters)
