"""The thesis's algorithms: bucketing, merging, the plans, and round or cut."""
