"""T_r itself: the digits of a position, and the plan of where a tree's cells lie."""
