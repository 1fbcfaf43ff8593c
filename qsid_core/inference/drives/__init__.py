"""Propose a drive that is not linear, from a mode that was found under another."""
