"""The third stage: which column is the time, the input and the output."""
