"""Positions and values, checked and converted once, where they come in."""
