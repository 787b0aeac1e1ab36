"""What every solver works on: exact numbers, the problem, the incumbent and the clock."""
