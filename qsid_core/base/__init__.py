"""Errors, checks and limits, which every other folder uses."""
