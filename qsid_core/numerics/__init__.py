"""The normal distribution's tails, and other arithmetic that knows nothing of plants."""
