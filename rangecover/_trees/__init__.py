"""T_r itself: digits, routes, and where a structure's cells lie."""
