"""Read a log: from bytes to a table, and from a table to a record."""
