"""Positions and values, checked and converted once. `sources.read` is the one way in."""
