"""The answer, and all that is read from it."""
