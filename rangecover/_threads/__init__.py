"""The lock, and the workers that share a batch."""
