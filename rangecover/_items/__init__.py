"""What all the array classes share: items under a lock, their queries, results and pickles.

base.pyx          the base of the public classes, which holds an `Items`
items.pyx         `Items`: reads and writes the items of a store, under a lock
queries.pyx       answers one range or a batch
optimistic.pxd    reads one total without entering the lock
results.py        turns totals into results, where that needs Python
empty_ranges.pyx  what a range with no result gives
defaults.py       finds a dtype that holds both the results and a `default`
integers.pyx      keeps integers exact where they are held as floats
weights.pyx       checks that the items suit a sum search
pickles.py        the stored formats
"""
