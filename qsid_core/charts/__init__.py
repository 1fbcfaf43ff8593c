"""Pure functions from values to Plotly figures, as plain dictionaries: they are quick to build."""
