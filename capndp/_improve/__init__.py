"""What "auto" and "exact" add to the rounding: local search, a stronger LP, and branching."""
