"""Planning a test: the plants that it may meet, what it would tell of them, and the search for the best."""
