"""Binary formats, each turned into the rows of text that the reader takes from any other file."""
