"""What each operation does to each type of values. `table.py` has a row for each."""
