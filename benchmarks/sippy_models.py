"""Gains from SIPPY's ARX and N4SID, which take the levels as the output. Neither gives an interval."""

import numpy as np
from sippy_unipi import system_identification

from qsid_core import Record

from .trials import Estimate

# The best of seven ARX and five N4SID settings on the step tests of seeds 0 to 23. Low orders did worse.
ARX_ORDERS = [20, 20, 0]  # poles, zeros and delay: the zeros cover the delay
STATES, HORIZON = 3, 40


def arx(record: Record) -> Estimate:
    model = system_identification(record.y, record.u, "ARX", centering="MeanVal", ARX_orders=ARX_ORDERS)
    return Estimate(float(np.sum(model.NUMERATOR) / np.sum(model.DENOMINATOR)))


def n4sid(record: Record) -> Estimate:
    model = system_identification(
        record.y, record.u, "N4SID", centering="MeanVal", SS_f=HORIZON, SS_fixed_order=STATES
    )
    return Estimate((model.C @ np.linalg.solve(np.eye(len(model.A)) - model.A, model.B) + model.D).item())
