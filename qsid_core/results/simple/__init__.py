"""A model of first or second order, or an integrator, fitted to what the data say of one response."""
