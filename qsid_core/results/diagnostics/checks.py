"""Every check, and the runner that asks each of each input and each log."""

from collections.abc import Callable
from dataclasses import replace
from itertools import chain
from typing import Literal, NamedTuple

import numpy as np

from qsid_core.results.posterior import Posterior

from . import (
    agreement,
    collinearity,
    drive,
    excitation,
    frozen,
    loops,
    misfit,
    ranges,
    response,
    scale,
    separation,
    settling,
    timing,
    units,
)
from .findings import Finding, Subject
from .residuals import Residuals, is_telling


class Check(NamedTuple):
    """`logs` says whom to ask: the "joint" fit once, or each log.

    Of each log's findings, "any" keeps all. "all" keeps them only if every log has one, since one log makes
    up for another. A log whose input or output never changes is asked only if `of_still_logs`, or if all
    logs are such.
    """

    find: Callable[[Subject], Finding | None]
    each_input: bool = False
    logs: Literal["joint", "any", "all"] = "joint"
    of_still_logs: bool = False


def _not_converged(subject: Subject) -> Finding | None:
    return None if subject.fit.diagnostics.converged else Finding()


CHECKS: dict[str, list[Check]] = {
    "ambiguous-time": [Check(timing.ambiguous_time)],
    "not-converged": [Check(_not_converged)],
    "scale-unidentified": [Check(scale.unidentified_scale)],
    "outside-range": [Check(ranges.contradicted)],
    "separation": [Check(separation.separation, logs="all")],
    "weak-excitation": [
        Check(collinearity.inseparable_inputs, logs="all"),
        Check(excitation.poor_input, each_input=True, logs="all"),
    ],
    "no-response": [Check(response.flat_response, each_input=True), Check(response.drift)],
    "poor-fit": [Check(misfit.poor_fit)],
    "nonlinear": [Check(drive.nonlinear, each_input=True)],
    "logs-disagree": [Check(agreement.odd_logs)],
    "units": [Check(units.converted), Check(units.mixed)],
    "not-settled": [Check(settling.integrator), Check(settling.unsettled_response, each_input=True)],
    "correlated-residuals": [Check(misfit.correlated_residuals, logs="any")],
    "feedback": [Check(loops.feedback, each_input=True, logs="any")],
    "omitted-input": [Check(misfit.omitted_input, logs="any")],
    "wild-samples": [Check(misfit.wild_samples, logs="any", of_still_logs=True)],
    "frozen-output": [Check(frozen.frozen_output, logs="any")],
    "gap": [Check(timing.gap, logs="any", of_still_logs=True)],
}


def run_checks(fit: Posterior, residuals: Residuals) -> list[Finding]:
    """In the order of CHECKS. `residuals` are the first log's."""
    clarity = response.clarity(fit)
    logs = [at for at, record in enumerate(fit.records) if np.ptp(record.y[record.observed])] or [0]
    telling = [at for at in logs if is_telling(fit.records[at])] or logs

    def is_asked(check: Check, log: int | None, input: int) -> bool:
        if (input and not check.each_input) or (check.logs == "joint") != (log is None):
            return False
        return log is None or log in telling or check.of_still_logs

    # A view of one log and input copies the fit's columns, so each is made once and then let go.
    found: dict[tuple[str, Check, int], list[Finding]] = {
        (code, check, input): []
        for code, checks in CHECKS.items()
        for check in checks
        for input in range(len(fit.inputs))
    }
    for log, own in chain([(None, fit)], enumerate(fit.each_log())):
        if log not in (None, *logs):
            continue
        left = Residuals.of(own) if log else residuals
        for input, name in enumerate(fit.inputs):
            subject = Subject(own.for_input(input), left.for_input(input), clarity)
            for (code, check, at), findings in found.items():
                if at == input and is_asked(check, log, input) and (finding := check.find(subject)):
                    findings.append(
                        replace(finding, code=code, input=name if check.each_input else None, log=log)
                    )
    return [
        finding
        for (_, check, _), findings in found.items()
        if check.logs != "all" or len(findings) == len(logs)
        for finding in findings
    ]
