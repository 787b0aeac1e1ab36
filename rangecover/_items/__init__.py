"""What every class has: items under a lock, their queries, results and pickles."""
