"""A controller, its loop with the posterior's draws, its tuning, and devices' conventions."""
