"""Run the direct method in batches of nodes, until its integral is accurate or it gives up."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator
from scipy.special import logsumexp, softmax

from qsid_core.base.threads import one_thread
from qsid_core.inference.chains import Chains, SelfCheck
from qsid_core.inference.ep.propagation import Solution
from qsid_core.inference.ep.search import find_mode, find_modes, initial_solution
from qsid_core.inference.selected import Selected
from qsid_core.inference.settings import Sampling
from qsid_core.model.latent import LatentModel

from .draws import draw_mixture
from .integration import Basin, effective
from .mixing import mixed
from .pieces import summed_rest

# Effective nodes for each part of theta. The settings explain at most about half of the gain's variance, so
# its mean is then right to about a tenth of its standard deviation.
WANTED_NODES, WANTED_COMPONENTS = 5, 40
MOST_BATCHES = 8
FIRST_SHARE = (
    6  # finding the mode is reported as this part of the work; the batches that are needed are unknown
)
DISAGREEMENT = 2.0  # standard deviations between two modes' gains


def run_direct(selected: Selected, sampling: Sampling, interim: bool = True) -> Iterator[Chains]:
    """Yield the answer; and before it, with `interim`, fewer draws after each batch."""
    rng = np.random.default_rng([sampling.seed, 3])
    with one_thread():
        basins = [Basin(mode, rng) for mode in _modes(selected)]
    if interim and (done := sampling.sweeps // FIRST_SHARE):
        yield _chains([basin.at_mode() for basin in basins], sampling, done)
    for batch in range(1, MOST_BATCHES + 1):
        with one_thread():
            for basin in basins:
                if not _is_accurate(basin):
                    basin.extend()
        if batch == MOST_BATCHES or all(map(_is_accurate, basins)):
            break
        if interim and (done := sampling.sweeps * batch // (batch + 2)):
            yield _chains(basins, sampling, done)
    with one_thread():
        chains = _with_rivals(_chains(basins, sampling, sampling.sweeps), selected, rng)
    yield chains


def _with_rivals(chains: Chains, selected: Selected, rng: Generator) -> Chains:
    """A rival has a minor share, so one batch of nodes serves it. The first chain's last draw goes with z."""
    count = chains.trace["g"][..., 0].size
    places = rng.permutation(np.delete(np.arange(count), chains.sweeps - 1))
    for share, rival in selected.rivals:
        own, places = np.split(places, [int(share * count)])
        if len(own):
            basin = Basin(_modes(rival)[0], rng)
            basin.extend()
            theirs = Chains(*draw_mixture([basin], basin.mode, (1, len(own)), rng, rough=True))
            chains = mixed(chains, selected.problems, own, theirs, basin.model.problems)
    return chains


def _modes(selected: Selected) -> list[Solution]:
    modes = find_modes(model := selected.latent(), selected.modes)
    if not any(len(log.rest) for log in model.problems):
        return modes
    best, whole = modes[0], LatentModel(model.logs, model.structure, summed_rest(modes[0]))
    return [find_mode(initial_solution(whole, best.at.theta, best.sites, poles=best.at.poles))]


def _is_accurate(basin: Basin) -> bool:
    if not basin.components:
        return False
    enough_nodes = effective(basin.node_weights) >= WANTED_NODES * basin.nodes.shape[1]
    return enough_nodes and effective(softmax(basin.log_weights)) >= WANTED_COMPONENTS


@one_thread()
def _chains(basins: list[Basin], sampling: Sampling, sweeps: int) -> Chains:
    rng = np.random.default_rng([sampling.seed, 4])
    shares = softmax([logsumexp(basin.log_weights) for basin in basins])
    mode, shape = basins[shares.argmax()].mode, (sampling.chains, sweeps)
    trace, output = draw_mixture(basins, mode, shape, rng, rough=sweeps < sampling.sweeps)
    nodes = np.concatenate([share * basin.node_weights for share, basin in zip(shares, basins, strict=True)])
    unconverged = sum(
        share * basin.node_weights[basin.unconverged].sum()
        for share, basin in zip(shares, basins, strict=True)
    )
    components = softmax(np.concatenate([basin.log_weights for basin in basins]))
    rival = shares.min() if len(basins) > 1 and _disagree(basins) else 0.0
    return Chains(
        trace,
        output,
        check=SelfCheck(
            len(nodes), effective(nodes), effective(components), float(unconverged), float(rival)
        ),
    )


def _disagree(basins: list[Basin]) -> bool:
    means, sds = np.transpose([basin.gain for basin in basins])
    return bool(np.ptp(means) > DISAGREEMENT * np.linalg.norm(sds))
