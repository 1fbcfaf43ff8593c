"""Markov chain samplers: one file per move, one per method, and one driver."""

from .settings import Sampling

__all__ = ["Sampling"]
