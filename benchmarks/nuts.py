"""The peer: NumPyro's NUTS on the binary likelihood, with the DC kernel and smooth forms of QSID's priors."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro import distributions as dist
from numpyro.infer import MCMC, NUTS

from qsid_core import Binary, Record
from qsid_core.base.checks import Array
from qsid_core.model.choices import build_problem
from qsid_core.studies.monte_carlo import PAPER_MODEL

numpyro.enable_x64()


def model(U: Any, y: Any) -> None:
    n = U.shape[1]
    lag = np.arange(n)
    log_time = numpyro.sample("log_time", dist.Uniform(np.log(0.3), np.log(4 * n)))
    rho = jnp.tanh(numpyro.sample("atanh_rho", dist.Uniform(0.0, 3.8)))
    snr = numpyro.sample("snr", dist.LogNormal(np.log(10), 1.5 * np.log(10)))
    tau = numpyro.sample("tau", dist.LogNormal(1.0, 2.0))
    w = numpyro.sample("w", dist.Normal().expand([n]))
    variance = jnp.exp(-(lag + 1) / jnp.exp(log_time))
    powers = jnp.tril((rho**lag)[np.abs(lag[:, None] - lag)])
    theta = jnp.sqrt(snr * variance / variance.sum()) * (
        powers @ (w * jnp.where(lag, jnp.sqrt(1 - rho**2), 1))
    )
    numpyro.deterministic("g", theta / tau)
    numpyro.factor("y", jax.scipy.special.log_ndtr(y * (U @ theta - tau)).sum())


class Peer:
    """One chain of QSID's default length, compiled once."""

    def __init__(self) -> None:
        def chain(key: Any, U: Any, y: Any) -> Any:
            mcmc = MCMC(NUTS(model), num_warmup=1000, num_samples=2000, progress_bar=False)
            mcmc.run(key, U, y)
            return mcmc.get_samples(group_by_chain=True)["g"]

        self.chain = jax.jit(chain)

    def draws(self, record: Record, seed: int) -> Array:
        U = build_problem(record, Binary(1.0), PAPER_MODEL).U
        return np.asarray(self.chain(jax.random.key(seed), U, record.y))
