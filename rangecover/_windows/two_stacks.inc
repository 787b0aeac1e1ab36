// Windows whose ends only move right, in any semigroup: the method known as Two-Stacks.
//
// There is a *split*. Each cell to its left has been replaced by its suffix, the total from there
// to the split. To its right there is one running prefix. A window is a suffix and the prefix. When
// a window starts at the split or after it, the split moves up to that window's last item.
//
// This is one layer of T_r, with groups that follow the windows. An item is combined once into a
// prefix and once into a suffix, and a window takes one more operation. Nothing is subtracted, and
// no total of a window holds an item from outside it.
//
// This file is included inside the namespace of each kind of kernels. `Cells` gives
//
//   suffix(x), suffix(x, later)  make and return the suffix of item x: the last, or given the next
//   at(x)                        that suffix again
//   restart(x), extend(x)        make the prefix the cell of item x, and add that to it
//   put(q), put(q, suffix)       make the total of window q: the prefix, or a suffix and that
//   failed                       whether a Python callable or a signal handler has raised

// An empty window gets no total. If the windows are `steady`, each is the last moved on by one.
template <class Cells>
INLINE void slide(Cells& cells, Stacks& stacks, const int64_t* starts, const int64_t* stops,
                  int64_t count, bool steady = false) {
    int64_t split = stacks.split;
    int64_t end = stacks.end;
    for (int64_t q = 0; q < count && !cells.failed; q++) {
        const int64_t start = starts[q];
        const int64_t stop = stops[q];
        if (__builtin_expect(start >= stop, 0)) {
            continue;
        }
        if (__builtin_expect(start >= split, 0)) {
            split = stop - 1, end = stop;
            cells.restart(split);
            if (start == split) {
                cells.put(q);
                continue;
            }
            auto later = cells.suffix(split - 1);
            for (int64_t x = split - 2; x >= start; x--) {
                later = cells.suffix(x, later);
            }
        }
        for (; end < stop; end++) {
            cells.extend(end);
        }
        cells.put(q, cells.at(start));
        if (!steady) {
            continue;
        }
        for (int64_t x = start + 1, last = std::min(split, start + count - q); x < last; x++) {
            cells.extend(end++), cells.put(++q, cells.at(x));
        }
    }
    stacks.split = split, stacks.end = end;
}
