"""Searching and sampling by running totals."""
