"""Repairs of a table, and then of the chosen columns. `order.py` lists them."""
