"""The direct method: expectation propagation, nested in an integral over the settings."""
