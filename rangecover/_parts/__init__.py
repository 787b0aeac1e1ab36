"""The parts that the public classes are made of: items, queries, searching and the fast call."""
