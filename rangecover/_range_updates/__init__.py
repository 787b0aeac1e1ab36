"""Updates of whole ranges, by lazy propagation, for LazyRangeArray."""
