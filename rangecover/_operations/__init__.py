"""What each operation does to each type of values."""
