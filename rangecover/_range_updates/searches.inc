// Searches in a lazy tree, by the walk of _kernels/wide_tree/search.inc.
//
// That walk knows nothing of pending changes. It gets each line from `LazySource`, which applies
// the changes above the line one after another. A query does the same, so the two round alike.

// The `Source` of search.inc, which says what each member is for.
template <class Op>
struct LazySource {
    using Layout = LazyTree<Op>;
    using T = typename Op::Number;
    using V = Vector<T>;
    using Total = typename Op::Total;
    using Change = typename Op::Change;
    using Searched = typename Op::Searched::Totals;

    // On each level, the change that is pending at the node above the walk's line.
    struct Path {
        T factors[MOST_LEVELS];
        T amounts[MOST_LEVELS];
    };

    static INLINE void enter(const Tree& memory, Path& path, int64_t level, int64_t index) {
        const T* const node = LazyTree<Op>(memory).node(level, index);
        if constexpr (Layout::HAS_FACTORS) {
            path.factors[level] = node[Layout::FACTOR];
        }
        path.amounts[level] = node[Layout::AMOUNT];
    }

    static INLINE void begin(const Tree& memory, Path& path, int64_t position) {
        for (int level = 1; level <= memory.plan->height; level++) {
            enter(memory, path, level, node_above(position, level));
        }
    }

    static INLINE Change pending_on(const Path& path, int64_t level) {
        return {.factor = Layout::HAS_FACTORS ? splat<V>(path.factors[level]) : V{},
                .amount = splat<V>(path.amounts[level])};
    }

    // Read the line that holds an index, and apply its nodes' own pending changes. Of each node's
    // total only the result field is read, and it is lifted as if it were an item.
    static INLINE void read_line(const LazyTree<Op>& tree, int64_t level, int64_t index,
                                 Total (&parts)[VECTORS]) {
        const bool has_nodes = level != 0;
        const T* first_lane =
            has_nodes ? tree.line_of(level, index) : tree.leaves + line_start(index);
        const int result_offset = has_nodes ? Layout::RESULT : 0;
        UNROLL
        for (int part = 0; part < VECTORS; part++) {
            parts[part] = tree.op.lift(read<V>(first_lane + result_offset));
            if (has_nodes) {
                const Change pending = tree.pending_in_part(first_lane);
                parts[part] = tree.op.changed_total(pending, parts[part], node_length(level));
            }
            first_lane += LANES;
        }
    }

    static INLINE Line<Searched> line(const Tree& memory, const Path& path, int64_t level,
                                      int64_t index) {
        const LazyTree<Op> tree(memory);
        Total parts[VECTORS];
        read_line(tree, level, index, parts);
        for (int64_t above = level + 1; above <= tree.plan.height; above++) {
            const Change pending = pending_on(path, above);
            UNROLL
            for (int part = 0; part < VECTORS; part++) {
                parts[part] = tree.op.changed_total(pending, parts[part], node_length(level));
            }
        }
        Line<Searched> cells;
        UNROLL
        for (int i = 0; i < VECTORS; i++) {
            cells.part[i] = Searched::lift(memory.settings, field(parts[i], 0), Bits{});
        }
        return cells;
    }

    static INLINE void prefetch(const Tree& memory, int level, int64_t index) {
        const LazyTree<Op> tree(memory);
        if (level == 0) {
            __builtin_prefetch(tree.leaves + index);
            return;
        }
        const T* const line = tree.line_of(level, index);
        __builtin_prefetch(line + Layout::RESULT);
        __builtin_prefetch(line + Layout::AMOUNT);
        if constexpr (Layout::HAS_FACTORS) {
            __builtin_prefetch(line + Layout::FACTOR);
        }
    }

    static T total(const Tree& memory, int64_t start, int64_t stop) {
        T result;
        query_batch<Op>(memory, &start, &stop, 1, reinterpret_cast<char*>(&result));
        return result;
    }
};

// Returns how many searches are left undecided. If the operation cannot be searched, that is all of
// them, and nothing is written.
template <class Op>
int64_t search_batch(const Tree& memory, const Search& search) {
    if constexpr (std::is_void_v<typename Op::Searched>) {
        return search.count;
    } else {
        Tree prepared = memory;
        Op::Searched::prepare(prepared.settings);
        return Finder<typename Op::Searched::Totals, LazySource<Op>>::search(prepared, search);
    }
}
