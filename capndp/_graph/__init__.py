"""The network's structure: blocks, dual trees, bonds, and the check of a design."""
