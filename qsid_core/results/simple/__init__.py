"""A model of first or second order, or an integrator, that sums up the posterior of one response."""
