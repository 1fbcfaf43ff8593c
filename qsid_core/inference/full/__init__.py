"""The full method: one file for each move, and one schedule for each kind of noise."""
