// T_r along each of several axes, for an operation in which the order does not matter.
//
// Along one axis, a *slot* is anything of a binary tree's plan that holds a total: a leaf, a node,
// or an entry of a table. Along several axes, a slot is one slot of each, and holds the total of
// the box that those span.
//
// So a box is covered by the product of its sides' covers. And the slots that hold an item, which
// are said to be *above* it, are the product of those that hold each of its coordinates.
//
// This file only numbers the slots. What a slot stores is up to wide_grid.h and binary_grid.h.
#pragma once
#include "_kernels/binary_tree/cover.h"
#include "shape.h"

namespace rangecover {

// The lowest nodes of an axis are the totals of buckets, each of 2^bucket_bits leaves.
constexpr int LEAST_BUCKET_BITS = 2;
constexpr int MOST_BUCKET_BITS = 5;

// A slot that is not an item is the total of other slots, its *parts*. Their numbers are evenly
// spaced. A bucket's slot has the most parts: one for each of its leaves.
constexpr int MOST_PARTS = 1 << MOST_BUCKET_BITS;

struct Parts {
    int64_t offset;  // from the slot itself to its first part
    int64_t stride;
    int64_t count;

    // Return part k of a slot.
    INLINE int64_t of(int64_t slot, int64_t k) const { return slot + offset + k * stride; }
};

// One axis. Its slots are the leaves, and then the cells of its plan.
class Axis {
    Plan plan;
    int64_t size;

    INLINE int64_t slot_of(int level, int64_t index) const {
        return level == 0 ? index : size + plan.levels[level] + index;
    }

    // The `Sides` of `binary_tree::cover`. It calls visit(slot) for the pieces of either side.
    template <class Visit>
    struct SlotVisitor {
        int64_t leaf_count;
        Visit& visit;

        INLINE void left_leaf(int64_t position) { visit(position); }

        INLINE void right_leaf(int64_t position) { visit(position); }

        INLINE void left(int64_t cell) { visit(leaf_count + cell); }

        INLINE void right(int64_t cell) { visit(leaf_count + cell); }
    };

    // An entry of a table is the total of a node's siblings on one side: before it, or after it.
    // A side's value is added to an index, to get the neighbour on that side.
    enum Side { PREFIX = -1, SUFFIX = 1 };

    // Call visit(slot, parts) for one entry of a digit's table, unless it is the total of nothing.
    // Its parts are the node or leaf next to it on that side, and that neighbour's own entry.
    template <class Visit>
    void visit_entry(const PlannedDigit& digit, int64_t table, int64_t index, Side side,
                     Visit& visit) const {
        const int64_t sibling_mask = (int64_t(1) << digit.bits) - 1;
        const int64_t empty_entry = side == PREFIX ? 0 : sibling_mask;
        if ((index & sibling_mask) == empty_entry) {
            return;
        }
        const int64_t slot = size + table + index;
        const int64_t neighbour = index + side;
        const int64_t neighbours_node = slot_of(digit.level, neighbour);
        const int64_t neighbours_entry = slot + side;
        const bool neighbours_entry_is_empty = (neighbour & sibling_mask) == empty_entry;
        const Parts parts{.offset = neighbours_node - slot,
                          .stride = neighbours_entry - neighbours_node,
                          .count = neighbours_entry_is_empty ? 1 : 2};
        visit(slot, parts);
    }

    template <class Visit>
    INLINE void each_node_above(int64_t first, int64_t last, Visit& visit) const {
        int child_level = 0;
        for (int level = plan.bucket_bits; level < plan.height; level++) {
            const int fan_out_bits = level - child_level;
            for (int64_t index = first >> level; index <= last >> level && index < size >> level;
                 index++) {
                const int64_t slot = slot_of(level, index);
                const int64_t first_child = slot_of(child_level, index << fan_out_bits);
                const Parts children{
                    .offset = first_child - slot, .stride = 1, .count = 1 << fan_out_bits};
                visit(slot, children);
            }
            child_level = level;
        }
    }

    template <class Visit>
    INLINE void each_entry_above(int64_t first, int64_t last, Visit& visit) const {
        for (const PlannedDigit& digit : plan.tables) {
            const int64_t sibling_mask = (int64_t(1) << digit.bits) - 1;
            const int64_t full_nodes = size >> digit.level;
            const int64_t first_node = first >> digit.level;
            const int64_t last_node = last >> digit.level;

            const int64_t last_prefix = std::min(last_node | sibling_mask, full_nodes);
            for (int64_t index = first_node + 1; index <= last_prefix; index++) {
                visit_entry(digit, digit.prefixes, index, PREFIX, visit);
            }

            // Only a sibling set that is full has suffixes.
            const int64_t suffix_end = std::min(last_node, full_nodes & ~sibling_mask);
            const int64_t first_suffix = first_node & ~sibling_mask;
            for (int64_t index = suffix_end - 1; index >= first_suffix; index--) {
                visit_entry(digit, digit.suffixes, index, SUFFIX, visit);
            }
        }
    }

  public:
    Axis(int64_t length, int r, int bucket_bits) : size(length) {
        assert(LEAST_BUCKET_BITS <= bucket_bits && bucket_bits <= MOST_BUCKET_BITS);
        const BinaryShape tree_shape{.bucket_bits = bucket_bits,
                                     .leaf_tables = true,
                                     .shortest_covers = false,
                                     .unpadded = true};
        plan = plan_binary_tree(length, r, tree_shape);
    }

    int64_t slot_count() const { return size + plan.cells; }

    // Return a bound on the pieces of any cover: each end has up to a bucket of leaves, and up to
    // one piece for each level.
    int64_t most_pieces() const {
        return std::min<int64_t>(size, 2 * ((1 << plan.bucket_bits) + plan.height));
    }

    bool has_tables() const { return !plan.tables.empty(); }

    // Call visit(slot) for each piece of the cover of the leaves from `first` to `last`.
    template <class Visit>
    INLINE void cover(int64_t first, int64_t last, Visit visit) const {
        const Tree tree{.plan = &plan, .size = size};
        SlotVisitor<Visit> sides{.leaf_count = size, .visit = visit};
        binary_tree::cover</*ROOTED=*/false>(tree, first, last + 1, sides);
    }

    // Call visit(slot, parts) for each slot above the leaves from `first` to `last`. A slot comes
    // after any of its parts. Slots that reach beyond the last leaf are left out, since no cover
    // has one.
    template <class Visit>
    INLINE void each_above(int64_t first, int64_t last, Visit visit) const {
        each_node_above(first, last, visit);
        each_entry_above(first, last, visit);
    }
};

// Several axes. Their slots are numbered as the items of an array are, with the last axis fastest.
class Axes {
    std::vector<Axis> axes;
    std::vector<int64_t> strides;

    // The next two recurse over the axes from k on. `base` is what the slots that have been chosen
    // on the earlier axes add to the number of a slot.

    template <class Visit>
    void cover_from_axis(size_t k, int64_t base, const Box& box, Visit& visit) const {
        const bool is_last_axis = k + 1 == axes.size();
        if (is_last_axis) {
            auto visit_slot = [&](int64_t slot) ALWAYS { visit(base + slot); };
            axes[k].cover(box.first[k], box.last[k], visit_slot);
            return;
        }
        axes[k].cover(box.first[k], box.last[k], [&](int64_t slot) {
            cover_from_axis(k + 1, base + slot * strides[k], box, visit);
        });
    }

    // A slot that is above the leaves on several axes gets its parts along the last of those.
    // `earlier_parts` are those along the earlier axes. There are none if it is a leaf on them all.
    template <class Visit>
    void each_above_from_axis(size_t k, int64_t base, Parts earlier_parts, const Box& box,
                              Visit& visit) const {
        const bool is_last_axis = k + 1 == axes.size();
        const int64_t stride = strides[k];
        auto choose_slot = [&](int64_t slot, Parts parts) ALWAYS {
            if (is_last_axis) {
                visit(base + slot, parts);
            } else {
                each_above_from_axis(k + 1, base + slot * stride, parts, box, visit);
            }
        };

        // A slot that is a leaf on every axis is an item, and not above any.
        const bool leaves_are_items = is_last_axis && earlier_parts.count == 0;
        if (!leaves_are_items) {
            for (int64_t leaf = box.first[k]; leaf <= box.last[k]; leaf++) {
                choose_slot(leaf, earlier_parts);
            }
        }
        axes[k].each_above(box.first[k], box.last[k], [&](int64_t slot, Parts parts) ALWAYS {
            const Parts along_this_axis{.offset = parts.offset * stride,
                                        .stride = parts.stride * stride,
                                        .count = parts.count};
            choose_slot(slot, along_this_axis);
        });
    }

  public:
    // This is a float, since a plan that is going to be refused may have too many slots for int64.
    double slot_count = 1;
    int64_t most_pieces = 1;  // of any cover

    // Plan the axes, and forget any earlier plan.
    void arrange(const int64_t* lengths, int count, int r, int bucket_bits) {
        assert(count > 0);
        *this = Axes();
        for (int k = 0; k < count; k++) {
            axes.emplace_back(lengths[k], r, bucket_bits);
        }
        strides.resize(count);
        for (int k = count - 1; k >= 0; k--) {
            strides[k] = std::min(slot_count, 0x1p62);  // so that it converts to int64
            slot_count *= axes[k].slot_count();
            most_pieces *= axes[k].most_pieces();
        }
    }

    const Axis& first_axis() const { return axes[0]; }

    // Whether the slots form one tree, so that those above an item are a path to its root.
    bool is_one_tree() const { return axes.size() == 1 && !axes[0].has_tables(); }

    // Return the slot that is a leaf on every axis, at these coordinates.
    INLINE int64_t leaf_slot(const int64_t* coordinates) const {
        int64_t slot = 0;
        for (size_t k = 0; k < axes.size(); k++) {
            slot += coordinates[k] * strides[k];
        }
        return slot;
    }

    // Call visit(slot) for each piece of a box's cover.
    template <class Visit>
    INLINE void cover(const Box& box, Visit visit) const {
        cover_from_axis(0, 0, box, visit);
    }

    // Call visit(slot, parts) for each slot above a box's items. A slot comes after any of its
    // parts.
    template <class Visit>
    INLINE void each_above(const Box& box, Visit visit) const {
        each_above_from_axis(0, 0, Parts{}, box, visit);
    }
};

}  // namespace rangecover
