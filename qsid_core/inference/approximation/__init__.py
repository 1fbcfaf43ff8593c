"""A Gaussian approximation of the quantized likelihood, and the posterior under it."""
