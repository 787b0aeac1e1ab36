// The memory of a lazy tree, and the work on one node or on one line of nodes or leaves.
//
// A line is the eight children of one node. It takes VECTORS vectors, which are its *parts*. A
// single total or change is kept in every lane of a vector, so that the same arithmetic serves for
// one node and for a line.

constexpr int MOST_LEVELS = MOST_BITS / 3 + 1;

// Return the position of the first leaf below a node.
INLINE int64_t first_leaf(int64_t level, int64_t index) { return index << 3 * level; }

// Return the number of leaves below a full node.
INLINE PowerOfTwo node_length(int64_t level) { return {.exponent = 3 * level}; }

// ---- Selections of a line's lanes
//
// Each has select(part, inside, outside). That gives one part of a line which holds `inside` in the
// selected lanes, and `outside` in the rest.

struct AllLanes {
    template <class V>
    INLINE V select(int, V inside, V) const {
        return inside;
    }
};

struct LanesOfRun {
    LaneSet run;

    template <class V>
    INLINE V select(int part, V inside, V outside) const {
        return within(run, part, inside, outside);
    }
};

struct LanesOfBothRuns {
    LaneSet first_run;
    LaneSet second_run;

    template <class V>
    INLINE V select(int part, V inside, V outside) const {
        return within(first_run, part, within(second_run, part, inside, outside), outside);
    }
};

INLINE LanesOfRun among(LaneSet run) { return {.run = run}; }

INLINE LanesOfBothRuns among_both(LaneSet first_run, LaneSet second_run) {
    return {.first_run = first_run, .second_run = second_run};
}

// ---- The tree

// A view of a tree's memory, which each call of a kernel makes anew. A const view can still write
// to the tree.
template <class Op>
struct LazyTree {
    using T = typename Op::Number;
    using V = Vector<T>;
    using Total = typename Op::Total;
    using Change = typename Op::Change;

    // A line of nodes is a cache line for each field of the totals, one for the factors, and one
    // for the amounts. So the numbers of one node lie eight apart, at these offsets from its first.
    static constexpr int RESULT = 8 * Op::RESULT_FIELD;
    static constexpr int FACTOR = 8 * Op::FIELDS;
    static constexpr int AMOUNT = FACTOR + 8;
    static constexpr int NODE_NUMBERS = Op::FIELDS + 2;

    // While there have been only additions, every factor is KEEP, and none is used or written.
    static constexpr bool HAS_FACTORS = Op::LAST_KIND != ADD;

    const Op op;
    const Plan& plan;
    const int64_t size;
    T* const leaves;
    T* const nodes;

    explicit LazyTree(const Tree& tree)
        : op(tree.settings),
          plan(*tree.plan),
          size(tree.size),
          leaves(reinterpret_cast<T*>(tree.leaves)),
          nodes(reinterpret_cast<T*>(tree.cells)) {}

    // ---- Changes

    // Return the bits of KEEP or WIPE in every lane.
    static INLINE V special_factor(decltype(Op::KEEP) factor) { return splat<V>(as<T>(factor)); }

    static INLINE Change no_change() {
        return {.factor = special_factor(Op::KEEP), .amount = splat<V>(NO_AMOUNT<T>)};
    }

    // Return the change that adds a number, assigns it, or multiplies by it.
    INLINE Change change_for(ChangeKind kind, T number) const {
        const V numbers = splat<V>(op.admitted(number));
        if (kind == ADD) {
            return {.factor = special_factor(Op::KEEP), .amount = numbers};
        }
        const bool is_nan = number != number;  // to multiply by NaN is to assign it
        if (kind == ASSIGN || is_nan) {
            return {.factor = special_factor(Op::WIPE), .amount = numbers};
        }
        return {.factor = numbers, .amount = splat<V>(NO_AMOUNT<T>)};
    }

    // Return the change that has the effect of two in turn.
    INLINE Change compose(Change earlier, Change later) const {
        return {.factor = op.product(earlier.factor, later.factor),
                .amount = op.changed(later, earlier.amount)};
    }

    // ---- One node

    // Return the address of the line that holds a node.
    INLINE T* line_of(int64_t level, int64_t index) const {
        return nodes + (plan.levels[level] + line_start(index)) * NODE_NUMBERS;
    }

    // Return the address of a node's first number.
    INLINE T* node(int64_t level, int64_t index) const {
        return line_of(level, index) + lane_of(index);
    }

    INLINE T* address_above(int64_t position, int64_t level) const {
        return node(level, node_above(position, level));
    }

    // The root is alone on the level above `plan.height`. No change is ever pending there.
    INLINE T* root() const { return node(plan.height + 1, 0); }

    static INLINE Change pending_at(const T* node) {
        return {.factor = splat<V>(node[FACTOR]), .amount = splat<V>(node[AMOUNT])};
    }

    // Return a node's pending change, and leave the node with none.
    static INLINE Change take_pending(T* node) {
        const Change pending = pending_at(node);
        if constexpr (HAS_FACTORS) {
            node[FACTOR] = as<T>(Op::KEEP);
        }
        node[AMOUNT] = NO_AMOUNT<T>;
        return pending;
    }

    static INLINE void set_total(T* node, Total total) {
        UNROLL
        for (int k = 0; k < Op::FIELDS; k++) {
            node[8 * k] = field(total, k)[0];
        }
    }

    // Return the total of all the items, and of the zeros that `clear` puts after them.
    INLINE Total root_total() const {
        Total total;
        UNROLL
        for (int k = 0; k < Op::FIELDS; k++) {
            field(total, k) = splat<V>(root()[8 * k]);
        }
        return total;
    }

    // ---- Reading a line

    // Return the pending changes of LANES adjacent nodes.
    static INLINE Change pending_in_part(const T* first_node) {
        return {.factor = read<V>(first_node + FACTOR), .amount = read<V>(first_node + AMOUNT)};
    }

    // Return the total of the selected lanes of a line. This overwrites the parts.
    template <class Lanes>
    INLINE Total total_of_lanes(Total (&parts)[VECTORS], Lanes lanes) const {
        const Total identity = op.identity();
        UNROLL
        for (int part = 0; part < VECTORS; part++) {
            UNROLL
            for (int k = 0; k < Op::FIELDS; k++) {
                V& numbers = field(parts[part], k);
                numbers = lanes.select(part, numbers, field(identity, k));
            }
        }
        auto combine = [&](Total left, Total right) ALWAYS { return op.combine(left, right); };
        return fold_lanes<Op::FIELDS>(parts, combine);
    }

    // Return the total of the selected leaves, in the line that holds a position.
    template <class Lanes>
    INLINE Total total_of_leaves(int64_t position, Lanes lanes) const {
        Total parts[VECTORS];
        UNROLL
        for (int part = 0; part < VECTORS; part++) {
            parts[part] = op.lift(read<V>(leaves + line_start(position) + LANES * part));
        }
        return total_of_lanes(parts, lanes);
    }

    // Return the total of the selected nodes, in the line that holds an index. Each node counts as
    // it will be after its own pending change.
    template <class Lanes>
    INLINE Total total_of_nodes(int64_t level, int64_t index, Lanes lanes) const {
        const T* first_node = line_of(level, index);
        Total parts[VECTORS];
        UNROLL
        for (int part = 0; part < VECTORS; part++) {
            UNROLL
            for (int k = 0; k < Op::FIELDS; k++) {
                field(parts[part], k) = read<V>(first_node + 8 * k);
            }
            const Change pending = pending_in_part(first_node);
            parts[part] = op.changed_total(pending, parts[part], node_length(level));
            first_node += LANES;
        }
        return total_of_lanes(parts, lanes);
    }

    __attribute__((noinline)) Total total_of_children(int64_t level, int64_t index) const {
        assert(level >= 1);
        if (level == 1) {
            return total_of_leaves(8 * index, AllLanes());
        }
        return total_of_nodes(level - 1, 8 * index, AllLanes());
    }

    // ---- Changing a line. The selected lanes get the change `inside`, and the rest get `outside`.

    template <class Lanes>
    static INLINE Change select_change(Lanes lanes, int part, Change inside, Change outside) {
        return {.factor = lanes.select(part, inside.factor, outside.factor),
                .amount = lanes.select(part, inside.amount, outside.amount)};
    }

    // Change the leaves in the line that holds a position.
    template <class Lanes>
    INLINE void change_leaves(int64_t position, Lanes lanes, Change inside, Change outside) const {
        T* items = leaves + line_start(position);
        UNROLL
        for (int part = 0; part < VECTORS; part++) {
            const Change change = select_change(lanes, part, inside, outside);
            write(items, op.changed(change, read<V>(items)));
            items += LANES;
        }
    }

    // Make the changes pending in the line that holds an index, after those that are there already.
    template <class Lanes>
    INLINE void change_nodes(int64_t level, int64_t index, Lanes lanes, Change inside,
                             Change outside) const {
        T* first_node = line_of(level, index);
        Bits extreme_lanes{};
        UNROLL
        for (int part = 0; part < VECTORS; part++) {
            const Change change = select_change(lanes, part, inside, outside);
            const Change pending = compose(pending_in_part(first_node), change);
            if constexpr (HAS_FACTORS) {
                write(first_node + FACTOR, pending.factor);
            }
            write(first_node + AMOUNT, pending.amount);
            if constexpr (Op::LIMITS_FACTORS) {
                extreme_lanes |= op.is_extreme(pending.factor);
            }
            first_node += LANES;
        }
        if constexpr (Op::LIMITS_FACTORS) {
            if (__builtin_expect(true_lanes(extreme_lanes), 0)) {
                push_down_extreme_factors(level, index);
            }
        }
    }

    // In the line that holds an index, each node whose factor has become extreme hands its pending
    // change to its children.
    __attribute__((noinline)) void push_down_extreme_factors(int64_t level,
                                                             int64_t any_node_of_line) const {
        const int64_t first = line_start(any_node_of_line);
        for (int64_t index = first; index < first + 8; index++) {
            if (!op.is_extreme(node(level, index)[FACTOR])) {
                continue;
            }
            const Change pending = take_pending(node(level, index));
            if (level == 1) {
                change_leaves(8 * index, AllLanes(), pending, pending);
            } else {
                change_nodes(level - 1, 8 * index, AllLanes(), pending, pending);
            }
            set_total(node(level, index), total_of_children(level, index));
        }
    }

    // ---- A new tree

    // Give every node a total of zeros and no pending change, and zero the last line of leaves.
    // Zeros then fill up the last line of each level. Of the totals that include them, only
    // `root_total` is used, and only as a bound in the checks for overflow.
    INLINE void clear() const {
        assert(size > 0);
        std::fill_n(leaves + line_start(size - 1), 8, 0);
        for (T* line = nodes; line < nodes + plan.cells * NODE_NUMBERS; line += 8 * NODE_NUMBERS) {
            std::fill_n(line, 8 * Op::FIELDS, 0);
            std::fill_n(line + FACTOR, 8, as<T>(Op::KEEP));
            std::fill_n(line + AMOUNT, 8, NO_AMOUNT<T>);
        }
    }
};
