"""Choose what a Model leaves out: list the candidate structures, and weigh them by one score."""
