"""Sliding windows, for `rolling`."""
