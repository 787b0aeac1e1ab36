"""Zero-copy arrays, for `copy=False`: an index over values that stay in the user's memory."""
