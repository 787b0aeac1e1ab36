"""What "auto" adds to the rounding: local search, and a stronger LP."""
