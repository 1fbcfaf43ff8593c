"""The larger pieces of a screen."""
