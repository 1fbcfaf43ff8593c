"""The second stage: from rows of text to columns of numbers and times."""
