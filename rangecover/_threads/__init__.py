"""The lock of an array, the workers that share a batch, and the watch for Ctrl-C."""
