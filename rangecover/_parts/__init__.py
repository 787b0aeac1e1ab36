"""The parts that the public classes are made of."""
