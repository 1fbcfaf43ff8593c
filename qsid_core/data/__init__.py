"""Records, quantizers and simulated experiments."""
