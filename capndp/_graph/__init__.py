"""The network's structure: its blocks, their dual trees, and their bonds."""
