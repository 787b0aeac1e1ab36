// Batches of queries and of updates in a lazy tree. lazy_tree.h has their contracts.
//
// The time of a range in a large tree goes into cache misses. So a batch prefetches the two paths
// of each range while it works on earlier ones.

// A range is prefetched this many ranges before its turn.
constexpr int64_t PREFETCH_DISTANCE = 3;

// Return how many of the lowest levels of nodes are worth prefetching. A level of up to 32 KiB is
// taken to stay in the cache, and each level is an eighth of the one below.
template <class Op>
INLINE int count_uncached_levels(const LazyTree<Op>& tree) {
    constexpr int CACHED_NUMBER_BITS = 12;  // 32 KiB are 2^12 numbers
    const int64_t numbers = tree.size * LazyTree<Op>::NODE_NUMBERS;
    const int excess_bits = highest_bit(numbers >> CACHED_NUMBER_BITS);
    return (excess_bits + 2) / 3 - 1;
}

// Which fields of the nodes' totals to prefetch.
enum FetchedFields { ONLY_RESULT_FIELD, EVERY_FIELD };

// Prefetch a leaf, and the lines above it on the lowest `levels` levels.
template <class Op>
INLINE void prefetch_leaf_path(const LazyTree<Op>& tree, int64_t position, int levels,
                               FetchedFields fetched) {
    using Layout = LazyTree<Op>;
    __builtin_prefetch(tree.leaves + position);
    for (int level = 1; level <= levels; level++) {
        const auto* const line = tree.line_of(level, node_above(position, level));
        UNROLL
        for (int k = 0; k < Op::FIELDS; k++) {
            if (fetched == EVERY_FIELD || k == Op::RESULT_FIELD) {
                __builtin_prefetch(line + 8 * k);
            }
        }
        if constexpr (Layout::HAS_FACTORS) {
            __builtin_prefetch(line + Layout::FACTOR);
        }
        __builtin_prefetch(line + Layout::AMOUNT);
    }
}

// ---- Queries

// Return the result of a valid range that is not empty.
//
// The checked sum of up to `safe_length` items is sure to fit. It needs only one field of the
// totals, and the compiler leaves out the work on the others.
template <class Op>
INLINE typename Op::Number result_of_range(const LazyTree<Op>& tree, int64_t start, int64_t stop,
                                           int64_t safe_length) {
    if constexpr (Op::IS_CHECKED) {
        if (stop - start > safe_length) {
            return Op::checked_result(total_of_range(tree, start, stop - 1));
        }
    }
    typename Op::Total total = total_of_range(tree, start, stop - 1);
    const typename Op::Number result = field(total, Op::RESULT_FIELD)[0];
    if constexpr (Op::IS_CHECKED) {
        return checked_sum(result, /*fits=*/true);
    }
    return result;
}

// This has the loop of `each_range` in _kernels/tree.h, and cannot call it. That function is
// compiled for the baseline CPU, so the code of another CPU path cannot be inlined into it.
template <class Op>
int64_t query_batch(const Tree& memory, const int64_t* starts, const int64_t* stops, int64_t count,
                    char* out) {
    const LazyTree<Op> tree(memory);
    const int uncached_levels = count_uncached_levels(tree);
    int64_t safe_length = INT64_MAX;
    if constexpr (Op::IS_CHECKED) {
        safe_length = Op::safe_length(tree.root_total());
    }

    int64_t empty_count = 0;
    const int64_t lead = std::min(PREFETCH_DISTANCE, count);
    for (int64_t i = -lead; i < count; i++) {
        const int64_t ahead = i + lead;
        if (ahead < count) {
            const int64_t start = read_once(starts + ahead);
            const int64_t stop = read_once(stops + ahead);
            if (is_range(start, stop, tree.size) && start < stop) {
                const bool needs_check = Op::IS_CHECKED && stop - start > safe_length;
                const FetchedFields fetched = needs_check ? EVERY_FIELD : ONLY_RESULT_FIELD;
                prefetch_leaf_path(tree, start, uncached_levels, fetched);
                prefetch_leaf_path(tree, stop - 1, uncached_levels, fetched);
            }
        }
        if (i < 0) {
            continue;
        }

        const int64_t start = read_once(starts + i);
        const int64_t stop = read_once(stops + i);
        if (!is_range(start, stop, tree.size)) {
            return BAD_RANGE;
        }
        typename Op::Number result = 0;
        if (start < stop) {
            result = result_of_range(tree, start, stop, safe_length);
        } else {
            empty_count++;
        }
        write(out + i * sizeof result, result);
    }
    return empty_count;
}

// ---- Updates

// Whether an update would take an item of its range beyond int64. For most updates the root's
// extremes show that it would not, and the range need not be queried.
template <class Op>
INLINE bool would_overflow(const LazyTree<Op>& tree, int64_t first, int64_t last, ChangeKind kind,
                           typename Op::Number number) {
    if (kind == ASSIGN || !Op::overflows(tree.root_total(), kind, number)) {
        return false;
    }
    return Op::overflows(total_of_range(tree, first, last), kind, number);
}

// Undo the first `count` additions of a batch. With integers that is exact.
template <class Op>
void undo_additions(const LazyTree<Op>& tree, const RangeUpdates& updates, int64_t count) {
    using T = typename Op::Number;
    assert(updates.kind == ADD);
    for (int64_t i = count - 1; i >= 0; i--) {
        const T opposite = -read<uint64_t>(updates.numbers + i * sizeof(T));
        const int64_t start = updates.starts[i];
        const int64_t stop = updates.stops[i];
        if (start < stop) {
            update_range(tree, start, stop - 1, tree.change_for(ADD, opposite));
        }
    }
}

template <class Op>
int64_t update_batch(const Tree& memory, const RangeUpdates& updates) {
    using T = typename Op::Number;
    assert(updates.kind <= Op::LAST_KIND);
    const LazyTree<Op> tree(memory);
    const ChangeKind kind = updates.kind;
    const int64_t* const starts = updates.starts;
    const int64_t* const stops = updates.stops;
    const T* const numbers = reinterpret_cast<const T*>(updates.numbers);
    const int64_t count = updates.count;
    const int uncached_levels = count_uncached_levels(tree);

    const int64_t lead = std::min(PREFETCH_DISTANCE, count);
    for (int64_t i = -lead; i < count; i++) {
        const int64_t ahead = i + lead;
        if (ahead < count && starts[ahead] < stops[ahead]) {
            prefetch_leaf_path(tree, starts[ahead], uncached_levels, EVERY_FIELD);
            prefetch_leaf_path(tree, stops[ahead] - 1, uncached_levels, EVERY_FIELD);
        }
        if (i < 0 || starts[i] == stops[i]) {
            continue;
        }

        const int64_t first = starts[i];
        const int64_t last = stops[i] - 1;
        if constexpr (Op::CAN_OVERFLOW) {
            if (would_overflow(tree, first, last, kind, numbers[i])) {
                if (kind == ADD) {
                    undo_additions(tree, updates, i);
                }
                return i;
            }
        }
        if (Op::can_be_pending(kind, numbers[i])) {
            update_range(tree, first, last, tree.change_for(kind, numbers[i]));
        } else {
            update_each_item(tree, first, last, tree.change_for(kind, numbers[i]));
        }
    }
    return count;
}
