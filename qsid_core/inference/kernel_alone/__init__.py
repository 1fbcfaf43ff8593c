"""Exact chains and the MAP estimate where the response is the kernel alone, as in the paper's problem.

They work in (g, the trends, 1) / sigma, where the likelihood is log-concave. `prior`, `propagation` and
`gaussian` approximate the posterior there. `sampler` runs one schedule for each kind of noise, and each move
has its file. All other models go to `latent_chains`.
"""
