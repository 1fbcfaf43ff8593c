"""Formats whose libraries are native code, and so run in a process of their own."""
