// Windows whose ends only move right, in any semigroup: the method known as Two-Stacks.
//
// There is a *split*. Each cell to its left has been replaced by its suffix, the total from there
// to the split. To its right there is one running prefix. A window is a suffix and the prefix. When
// a window starts at the split or after it, the split moves up to that window's last item.
//
//              start            split        stop
//     items      a     b     c  |  d     e     |
//     cells     abc    bc    c  |  prefix = de          total = abc . de
//
// This is one layer of T_r, with siblings that follow the windows. An item is combined once into a
// prefix and once into a suffix, and a window takes one more operation. Nothing is subtracted, and
// no total of a window holds an item from outside it.
//
// This file is included inside the namespace of each kind of kernels. `Cells` gives
//
//   start_suffix(i)           make and return the suffix of item i, the last before the split
//   extend_suffix(i, later)   make and return the suffix of item i, given that of item i + 1
//   suffix_at(i)              return the suffix that was made for item i
//   start_prefix(i)           make the prefix the cell of item i
//   extend_prefix(i)          add item i to the prefix
//   put_prefix(q)             make the prefix the total of window q
//   put_joined(q, suffix)     make a suffix and the prefix the total of window q
//   failed                    whether a Python callable or a signal handler has raised

// Make the totals of some windows. An empty window gets none.
//
// Windows are *steady* if each is the one before, moved on by one item. Then those that share a
// split take a loop that reads no bounds.
template <class Cells>
INLINE void slide(Cells& cells, Stacks& stacks, const int64_t* starts, const int64_t* stops,
                  int64_t count, bool are_steady = false) {
    int64_t split = stacks.split;
    int64_t prefix_stop = stacks.prefix_stop;
    for (int64_t q = 0; q < count && !cells.failed; q++) {
        const int64_t start = starts[q];
        const int64_t stop = stops[q];
        if (__builtin_expect(start >= stop, 0)) {
            continue;
        }

        // Move the split, if the window has no item to its left.
        if (__builtin_expect(start >= split, 0)) {
            split = stop - 1;
            prefix_stop = stop;
            cells.start_prefix(split);
            if (start == split) {
                cells.put_prefix(q);
                continue;
            }
            auto suffix = cells.start_suffix(split - 1);
            for (int64_t item = split - 2; item >= start; item--) {
                suffix = cells.extend_suffix(item, suffix);
            }
        }

        // Most often a window has one new item, and then it need not enter the loop.
        if (__builtin_expect(prefix_stop + 1 == stop, 1)) {
            cells.extend_prefix(prefix_stop);
            prefix_stop = stop;
        }
        for (; __builtin_expect(prefix_stop < stop, 0); prefix_stop++) {
            cells.extend_prefix(prefix_stop);
        }
        cells.put_joined(q, cells.suffix_at(start));

        if (are_steady) {
            const int64_t starts_end = std::min(split, start + count - q);
            for (int64_t next_start = start + 1; next_start < starts_end; next_start++) {
                cells.extend_prefix(prefix_stop);
                prefix_stop++;
                q++;
                cells.put_joined(q, cells.suffix_at(next_start));
            }
        }
    }
    stacks.split = split;
    stacks.prefix_stop = prefix_stop;
}
