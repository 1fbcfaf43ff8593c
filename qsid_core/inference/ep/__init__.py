"""Expectation propagation: the one engine behind every method but the paper's."""
