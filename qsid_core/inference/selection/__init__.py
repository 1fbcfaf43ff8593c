"""Choose what a Model leaves out, by the quantized likelihood. Each choice has a reason."""
