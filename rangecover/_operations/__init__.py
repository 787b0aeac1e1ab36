"""What each operation does to each type of values. The compiled ones are the rows of table.inc."""
