"""The methods that turn a problem into posterior draws, and their driver."""
