"""Zero-copy arrays: an index over values that stay where they lie."""
