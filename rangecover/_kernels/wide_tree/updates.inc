// Builds and updates the wide tree.
//
// After leaves have changed, the totals of the levels are recomputed from the bottom up, then the
// tables, and then the spans. A cell is always recomputed from the cells below it, in one fixed
// order, so an updated tree has the same bits as a fresh one.

#include "spans.inc"
#include "tables.inc"

template <class Op>
struct Updates : Levels<Op> {
    using Base = Levels<Op>;
    using Spans = SpanUpdates<Op>;
    using Tables = TableUpdates<Op>;
    using Cell = typename Op::Cell;
    using L = Line<Op>;

    static constexpr int LINES_PER_READ = 8;  // of leaves, that one call of a reader promotes
    using LeafLines = typename Base::template LeafLines<LINES_PER_READ>;

    // ---- A range of nodes

    // The total of a node's children, which are cells of the level at offset `below`.
    static INLINE Cell total_of_children(const Tree& tree, int64_t below, int64_t node) {
        return L::load(Base::line_address(tree, below, 8 * node)).total();
    }

    // Recompute some nodes of level 1, which is at `offset`, from leaves that must be lifted.
    static INLINE void refresh_from_leaves(const Tree& tree, int64_t offset, int64_t first_node,
                                           int64_t last_node) {
        for (int64_t node = first_node; node <= last_node; node += LINES_PER_READ) {
            const int count = std::min<int64_t>(LINES_PER_READ, last_node + 1 - node);
            const LeafLines leaves(tree, count, [node](int64_t* positions) {
                for (int i = 0; i < LINES_PER_READ; i++) {
                    positions[i] = 8 * (node + i);
                }
            });
            for (int i = 0; i < count; i++) {
                const Cell total = leaves.lifted(tree, i, 8 * (node + i)).total_of_leaves();
                Base::set_cell(tree, offset, node + i, total);
            }
        }
    }

    // Recompute some nodes of a level, from the level below. There may be none.
    static void refresh_level(const Tree& original, int level, int64_t first_node,
                              int64_t last_node) {
        assert(1 <= level && level <= original.plan->height);
        const Tree tree = original;
        const int64_t offset = tree.plan->levels[level];
        const int64_t below = tree.plan->levels[level - 1];
        if (level == 1 && !tree.leaves_are_cells) {
            refresh_from_leaves(tree, offset, first_node, last_node);
            return;
        }
        for (int64_t node = first_node; node <= last_node; node++) {
            Base::set_cell(tree, offset, node, total_of_children(tree, below, node));
        }
    }

    // ---- The path above one leaf

    // The total of the line of leaves that holds a position.
    static INLINE Cell total_of_leaf_line(const Tree& tree, int64_t position) {
        L leaves = Base::line(tree, 0, position);
        // For the position of an extreme, the zeros beyond the last item are left out. One of them
        // could be the winner, and then each append would move it.
        if (Op::IDEMPOTENT && Op::FIELDS > 1) {
            const int64_t last_of_line = position | 7;
            leaves = leaves.only(lanes_up_to<INCLUSIVE>(std::min(last_of_line, tree.size - 1)));
        }
        if (!Op::SYMMETRIC && tree.leaves_are_cells) {
            return leaves.total();
        }
        return leaves.total_of_leaves();
    }

    // The total of the line that holds a node, given the cell that was just stored there. To load
    // the whole line would stall until that store is done. For a SYMMETRIC operation, this order
    // gives the same bits as `Line::total`.
    static INLINE Cell total_with_siblings(const Tree& tree, int64_t offset, int64_t node,
                                           Cell stored) {
        auto sibling = [&](int flip) ALWAYS { return Base::cell(tree, offset, node ^ flip); };
        const Cell odd_flips =
            Op::combine(Op::combine(sibling(1), sibling(5)), Op::combine(sibling(3), sibling(7)));
        const Cell even_flips =
            Op::combine(Op::combine(stored, sibling(4)), Op::combine(sibling(2), sibling(6)));
        return Op::combine(even_flips, odd_flips);
    }

    // Recompute the totals above one leaf. Returns whether its block's total may have changed.
    static INLINE bool refresh_path(const Tree& tree, int64_t position) {
        const Plan& plan = *tree.plan;
        Cell total = total_of_leaf_line(tree, position);
        int64_t node = node_above(position, 1);
        for (int64_t level = 1;; level++) {
            const int64_t offset = plan.levels[level];
            // Stop at a total that stays as it was. On level 1 that branch is hard to predict,
            // which costs more than a level of one field.
            const bool may_stop = Op::IDEMPOTENT && (level > 1 || Op::FIELDS > 1);
            if (may_stop && Base::same(total, Base::cell(tree, offset, node))) {
                return level > plan.block_level;
            }
            Base::set_cell(tree, offset, node, total);
            if (level == plan.height) {
                return true;
            }
            if constexpr (Op::SYMMETRIC) {
                total = total_with_siblings(tree, offset, node, total);
            } else {
                total = Base::upper_line(tree, level, node).total();
            }
            node = node_above(node, 1);
        }
    }

    // See `Kernels::refresh_range`.
    static int refresh_range(const Tree& tree, int64_t first, int64_t last) {
        assert(0 <= first && last < tree.size);
        bool spans_are_stale = true;
        if (first == last) {
            const bool block_changed = refresh_path(tree, first);
            // An append may fill the last block, which the spans have left out until then.
            spans_are_stale = block_changed || last == tree.size - 1;
        } else {
            for (int level = 1; level <= tree.plan->height; level++) {
                refresh_level(tree, level, node_above(first, level), node_above(last, level));
            }
        }
        for (const PlannedDigit& table : tree.plan->tables) {
            Tables::refresh(tree, table, first, last);
        }
        if (spans_are_stale) {
            Spans::refresh_above(tree, first, last);
        }
        return 0;
    }

    // ---- A batch of leaves, a level at a time

    // Stores the new totals of one level, and lists the positions whose totals on the next level
    // must be recomputed. The list overwrites the one that the caller is going through.
    struct PendingPositions {
        int64_t* positions;
        int64_t count;
        // Whether to drop a position once a total above it has stayed as it was. Only an IDEMPOTENT
        // operation does so.
        bool prunes;

        INLINE void store(const Tree& tree, int64_t offset, int64_t node, Cell total,
                          int64_t position) {
            if constexpr (Op::IDEMPOTENT) {
                positions[count] = position;
                const bool has_changed = !Base::same(total, Base::cell(tree, offset, node));
                count += one_if(!prunes | has_changed);  // with no branch
            } else {
                count++;
            }
            Base::set_cell(tree, offset, node, total);
        }
    };

    // Set the leaves and recompute their totals on level 1. Returns how many positions are pending.
    //
    // While one chunk has its totals recomputed, the next is written and a later one is prefetched.
    // So the cache misses overlap the arithmetic.
    static int64_t write_leaves(const Tree& original, int64_t* positions, Values values,
                                int64_t count, bool prunes) {
        constexpr int CHUNK = LINES_PER_READ;
        constexpr int AHEAD = 4 * CHUNK;
        const Tree tree = original;
        const int64_t offset = tree.plan->levels[1];
        auto prefetch = [&](int64_t position) ALWAYS {
            Base::prefetch_leaves(tree, position);
            Base::prefetch_line(tree, offset, node_above(position, 1));
        };
        for (int64_t i = 0; i < std::min<int64_t>(AHEAD, count); i++) {
            prefetch(positions[i]);
        }
        put_leaves(original, positions, values, 0, std::min<int64_t>(CHUNK, count));

        PendingPositions pending{.positions = positions, .count = 0, .prunes = prunes};
        for (int64_t done = 0; done < count; done += CHUNK) {
            put_leaves(original, positions, values, done + CHUNK,
                       std::min(done + 2 * CHUNK, count));
            const int length = std::min<int64_t>(CHUNK, count - done);
            const LeafLines leaves(tree, length, [&](int64_t* listed) {
                std::copy_n(positions + done, length, listed);
            });
            for (int i = 0; i < length; i++) {
                if (done + i + AHEAD < count) {
                    prefetch(positions[done + i + AHEAD]);
                }
                const int64_t position = positions[done + i];
                const Cell total = leaves.lifted(tree, i, position).total_of_leaves();
                pending.store(tree, offset, node_above(position, 1), total, position);
            }
        }
        return pending.count;
    }

    // Recompute the totals above some positions on a higher level. Returns how many positions are
    // still pending.
    static int64_t refresh_listed(const Tree& original, int level, int64_t* positions,
                                  int64_t count, bool prunes) {
        const Tree tree = original;
        const int64_t offset = tree.plan->levels[level];
        const int64_t below = tree.plan->levels[level - 1];
        PendingPositions pending{.positions = positions, .count = 0, .prunes = prunes};
        for (int64_t i = 0; i < count; i++) {
            const int64_t node = node_above(positions[i], level);
            pending.store(tree, offset, node, total_of_children(tree, below, node), positions[i]);
        }
        return pending.count;
    }

    // Recompute a pair of tables for each changed position, or whole if that costs less.
    static INLINE void refresh_table_for(const Tree& tree, const PlannedDigit& table,
                                         const int64_t* positions, int64_t count, int64_t last) {
        // One leaf changes half of the cells of its sibling set.
        const int64_t last_set = last >> (3 * table.level + table.bits);
        if (count / 2 > last_set) {
            Tables::refresh(tree, table, 0, last);
            return;
        }
        for (int64_t i = 0; i < count; i++) {
            if (i + 1 < count) {
                Tables::prefetch(tree, table, positions[i + 1]);
            }
            Tables::refresh(tree, table, positions[i], positions[i]);
        }
    }

    // See `Kernels::write_batch`. A level, a table or the spans are recomputed whole where it would
    // cost more to mend them for each leaf in turn.
    static int write_batch(const Tree& tree, int64_t* positions, Values values, int64_t count) {
        const Plan& plan = *tree.plan;
        const int64_t last = tree.size - 1;
        for (int level = 1; level <= plan.height; level++) {
            // The tables need to know of every leaf, and the spans of every block that changed.
            const bool prunes = plan.tables.empty() && level <= plan.block_level;
            if (level == 1) {
                count = write_leaves(tree, positions, values, count, prunes);
            } else if (count > node_above(last, level)) {
                refresh_level(tree, level, 0, node_above(last, level));
            } else {
                count = refresh_listed(tree, level, positions, count, prunes);
            }
        }
        for (const PlannedDigit& table : plan.tables) {
            refresh_table_for(tree, table, positions, count, last);
        }
        if (count >= plan.span_rows) {  // one block changes a row's worth of cells
            Spans::refresh_above(tree, 0, last);
        } else {
            for (int64_t i = 0; i < count; i++) {
                Spans::refresh_above(tree, positions[i], positions[i]);
            }
        }
        return 0;
    }

    // ---- A new tree

    // See `Kernels::build`.
    static void build(const Tree& tree, int64_t first, int64_t stop, Reach reach) {
        const Plan& plan = *tree.plan;
        const int64_t last = std::max<int64_t>(stop, 1) - 1;
        for (int level = 1; level <= plan.height; level++) {
            if (!reach.includes(3 * level)) {
                continue;
            }
            const int64_t last_node = node_above(last, level);
            refresh_level(tree, level, node_above(first, level), last_node);
            // A level's last line may have nodes with no leaves below, which hold the identity.
            if (stop == plan.capacity) {
                for (int64_t node = last_node + 1; lane_of(node) != 0; node++) {
                    Base::set_cell(tree, plan.levels[level], node, Op::identity);
                }
            }
        }
        for (const PlannedDigit& table : plan.tables) {
            if (reach.includes(3 * table.level + table.bits)) {
                Tables::refresh(tree, table, first, last);
            }
        }
        if (reach.includes(Reach::UNLIMITED)) {
            Spans::build(tree, last);
        }
    }
};
