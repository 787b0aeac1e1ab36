"""The classes that have a method of their own: knapsacks, one pair, and Steiner trees."""
