"""The memory behind an array, and the kernels that read and refresh it."""
