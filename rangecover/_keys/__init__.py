"""Keys and labels, and the order of items by both, for RangeSeries and for `rolling`.

A *key* is the number or the time at which an item lies. A *label* says which group an item is in.
"""
