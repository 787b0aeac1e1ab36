"""The linear program: its columns, its certified bound, and HiGHS."""
