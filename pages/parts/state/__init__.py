"""A visitor's settings, data, jobs and results."""
