"""Many fits at once: Monte Carlo studies, and comparisons of sensors."""
