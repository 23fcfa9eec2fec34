"""Checks of the design and of the assumptions."""
