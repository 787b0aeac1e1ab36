"""Reads networks, demands, catalogues and solutions, as people save them."""
