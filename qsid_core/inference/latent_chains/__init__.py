"""Exact chains for a `LatentModel`: slow noise, or several shaped terms."""
