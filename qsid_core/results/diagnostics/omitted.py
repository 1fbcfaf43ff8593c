"""Which of the file's unused columns look like further inputs?"""

from qsid_core.results.posterior import Posterior


def omitted_inputs(fit: Posterior) -> list[str]:
    return []
