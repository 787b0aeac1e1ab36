// T_r along each of several axes, for an operation in which the order does not matter.
//
// Along one axis, a *slot* is a leaf, or a total or table entry of a binary tree's plan. Along
// several, it is one slot of each, and holds the total of the box that those span. So a box is
// covered by the product of its sides' covers, and an item lies under the product of its
// coordinates' totals.
#pragma once
#include "_kernels/forest.h"
#include "_threads/watch.h"

namespace rangecover {

constexpr int MOST_AXES = 32;

// The first and the last coordinate on each axis.
struct Box {
    int64_t first[MOST_AXES], last[MOST_AXES];
};

// The slots whose total another slot is: so many, evenly spaced, counted from that other slot.
struct Parts {
    int64_t first, step, count;
};

class Axis {
    Plan plan;

    // The leaves come first.
    INLINE int64_t slot(int level, int64_t x) const {
        return level == 0 ? x : size + plan.levels[level] + x;
    }

    template <class Visit>
    struct Sides {
        int64_t size;
        Visit& visit;

        INLINE void left_leaf(int64_t position) { visit(position); }

        INLINE void right_leaf(int64_t position) { visit(position); }

        INLINE void left(int64_t cell) { visit(size + cell); }

        INLINE void right(int64_t cell) { visit(size + cell); }
    };

    // Entry x of a table is its neighbour on one side, with the total or leaf beside x.
    template <class Visit>
    void visit_entry(const Step& table, int64_t entries, int64_t x, int side, Visit& visit) const {
        const int64_t mask = (int64_t(1) << table.bits) - 1;
        const int64_t own = size + entries + x;
        const int64_t beside = slot(table.level, x + side) - own;
        const int64_t edge = side < 0 ? 0 : mask;  // where an entry would be a total of nothing
        if ((x & mask) != edge) {
            visit(own, Parts{beside, side - beside, ((x + side) & mask) == edge ? 1 : 2});
        }
    }

  public:
    const int64_t size;

    Axis(int64_t length, int r, int bucket_bits)
        : plan(plan_binary_tree(length, r, {bucket_bits, true, false, true})), size(length) {}

    int64_t slots() const { return size + plan.cells; }

    int64_t most_pieces() const {
        return std::min<int64_t>(size, (2 << plan.bucket_bits) + 2 * plan.height);
    }

    bool has_tables() const { return !plan.tables.empty(); }

    // Call visit(slot) for each piece of a range.
    template <class Visit>
    INLINE void cover(int64_t first, int64_t last, Visit visit) const {
        Tree tree{&plan};
        tree.size = size;
        Sides<Visit> sides{size, visit};
        binary_tree::cover<false>(tree, first, last + 1, sides);
    }

    // Call visit(slot, parts) for each slot above some leaves, and after any of its parts. No cover
    // has a piece that reaches beyond the last leaf, so there are no such slots.
    template <class Visit>
    INLINE void each_above(int64_t first, int64_t last, Visit visit) const {
        for (int level = plan.bucket_bits, below = 0; level < plan.height; below = level++) {
            const int bits = level - below;
            for (int64_t x = first >> level; x <= last >> level && x < size >> level; x++) {
                const int64_t own = slot(level, x);
                visit(own, Parts{slot(below, x << bits) - own, 1, 1 << bits});
            }
        }
        for (const Step& table : plan.tables) {
            const int64_t mask = (int64_t(1) << table.bits) - 1;
            const int64_t count = size >> table.level;
            const int64_t low = first >> table.level;
            const int64_t high = last >> table.level;
            for (int64_t x = low + 1; x <= std::min(high | mask, count); x++) {
                visit_entry(table, table.prefixes, x, -1, visit);
            }
            for (int64_t x = std::min(high, count & ~mask) - 1; x >= (low & ~mask); x--) {
                visit_entry(table, table.suffixes, x, 1, visit);
            }
        }
    }
};

// Several axes. Their slots are numbered as the items of an array are, the last axis fastest.
class Axes {
    std::vector<Axis> axes;
    std::vector<int64_t> strides;

    template <class Visit>
    void cover_from(size_t k, int64_t base, const Box& box, Visit& visit) const {
        if (k + 1 == axes.size()) {
            return axes[k].cover(box.first[k], box.last[k],
                                 [&](int64_t slot) ALWAYS { visit(base + slot); });
        }
        axes[k].cover(box.first[k], box.last[k], [&](int64_t slot) {
            cover_from(k + 1, base + slot * strides[k], box, visit);
        });
    }

    // A slot that is above the leaves on several axes is made along the last of those.
    template <class Visit>
    void above_from(size_t k, int64_t base, Parts outer, const Box& box, Visit& visit) const {
        const bool is_last = k + 1 == axes.size();
        const int64_t stride = strides[k];
        auto next = [&](int64_t slot, Parts parts) ALWAYS {
            if (is_last) {
                return visit(base + slot, parts);
            }
            above_from(k + 1, base + slot * stride, parts, box, visit);
        };
        for (int64_t x = box.first[k]; x <= box.last[k] && (outer.count || !is_last); x++) {
            next(x, outer);
        }
        axes[k].each_above(box.first[k], box.last[k], [&](int64_t slot, Parts parts) ALWAYS {
            next(slot, {parts.first * stride, parts.step * stride, parts.count});
        });
    }

  public:
    double slots = 1;  // as a float, since a plan that is refused may have too many to count
    int64_t most_pieces = 1;

    void arrange(const int64_t* lengths, int count, int r, int bucket_bits) {
        *this = Axes();
        for (int k = 0; k < count; k++) {
            axes.emplace_back(lengths[k], r, bucket_bits);
        }
        strides.resize(count);
        for (int k = count - 1; k >= 0; k--) {
            strides[k] = std::min(slots, 0x1p62);
            slots *= axes[k].slots(), most_pieces *= axes[k].most_pieces();
        }
    }

    const Axis& first() const { return axes[0]; }

    // Whether each slot above an item is made of the one before it.
    bool is_one_tree() const { return axes.size() == 1 && !axes[0].has_tables(); }

    INLINE int64_t leaf(const int64_t* coordinates) const {
        int64_t slot = 0;
        for (size_t k = 0; k < axes.size(); k++) {
            slot += coordinates[k] * strides[k];
        }
        return slot;
    }

    // As an axis's.
    template <class Visit>
    INLINE void cover(const Box& box, Visit visit) const {
        cover_from(0, 0, box, visit);
    }

    template <class Visit>
    INLINE void each_above(const Box& box, Visit visit) const {
        above_from(0, 0, Parts{}, box, visit);
    }
};

// The shape of a grid. Its items have positions, counted with the last axis fastest, and a box is
// passed as the range of positions from its first item to its last.
//
// The coordinates that this gives have the longest axis last, since that one may be kept in lines.
class Shape {
    int64_t given[MOST_AXES];
    int places[MOST_AXES];  // where each of the given axes goes

  public:
    int axes, longest;
    int64_t size, lengths[MOST_AXES];

    void arrange(const int64_t* shape, int count) {
        axes = count, size = 1, longest = 0;
        for (int k = 0; k < axes; k++) {
            size *= given[k] = shape[k];
            if (shape[k] >= shape[longest]) {
                longest = k;
            }
        }
        for (int k = 0; k < axes; k++) {
            places[k] = k == longest ? axes - 1 : k - (k > longest);
            lengths[places[k]] = given[k];
        }
    }

    INLINE void locate(uint64_t position, int64_t* coordinates) const {
        for (int k = axes - 1; k > 0; k--) {
            const uint64_t length = given[k];
            // Many CPUs divide 32 bits several times faster.
            const uint64_t above =
                size >> 32 ? position / length : uint32_t(position) / uint32_t(length);
            coordinates[places[k]] = position - above * length, position = above;
        }
        coordinates[places[0]] = position;
    }

    // Returns the number of items in the box.
    INLINE int64_t locate(int64_t start, int64_t stop, Box& box) const {
        locate(start, box.first), locate(stop - 1, box.last);
        int64_t volume = 1;
        for (int k = 0; k < axes; k++) {
            volume *= box.last[k] + 1 - box.first[k];
        }
        return volume;
    }

    Box whole() const {
        Box box;
        locate(0, size, box);
        return box;
    }

    // Find the least box that holds some positions, and say whether to recompute all that is above
    // it costs less than to do so for each position in turn.
    bool are_dense(const int64_t* positions, int64_t count, Box& box) const {
        int64_t point[MOST_AXES];
        int64_t volume = 1;
        locate(positions[0], positions[0] + 1, box);
        for (int64_t i = 1; i < count && volume <= 64 * count; i++) {
            locate(positions[i], point);
            volume = 1;
            for (int k = 0; k < axes; k++) {
                box.first[k] = std::min(box.first[k], point[k]);
                box.last[k] = std::max(box.last[k], point[k]);
                volume *= box.last[k] + 1 - box.first[k];
            }
        }
        return count > 1 && volume <= 64 * count;
    }
};

// A grid of either kind of tree. Arrange its shape and its forest, and then call these in turn.
class Grid {
  protected:
    Axes axes;

    // Plan by `arrange(bucket_bits)`, which returns the bytes. Large buckets make queries slower,
    // so they grow only as far as the complete trees need to stay within three times the values'
    // bytes. From three axes on that loss multiplies, so a value counts as a whole cell, as long as
    // that adds no more than a gibibyte.
    template <class Arrange>
    double within_bounds(int r, Arrange arrange) {
        const Tree& tree = forest.tree;
        const bool is_complete = r >= count_bits(shape.lengths[shape.axes - 1]);
        const double wider = shape.axes > 2 ? std::max(tree.cell_bytes - tree.leaf_bytes, {0}) : 0;
        const double most =
            3.0 * tree.leaf_bytes * shape.size + std::min(3 * wider * shape.size, 0x1p30);
        for (int bits = 2;; bits++) {
            const double bytes = arrange(bits);
            if (!is_complete || bits == 5 || bytes <= most) {
                return bytes;
            }
        }
    }

  public:
    Shape shape;
    Forest forest;
    virtual ~Grid() = default;
    virtual double arrange(int r) = 0;  // returns the bytes of the whole grid
    virtual void place(char* block) = 0;
    virtual void build(Watch&) = 0;  // once the values are in place
    virtual char* item(int64_t position) const = 0;
    // As the kernels', for valid boxes, and for one position or more.
    virtual int64_t query_batch(const int64_t* starts, const int64_t* stops, int64_t count,
                                double ddof, char* out) const = 0;
    virtual void write_batch(const int64_t* positions, const char* items, int64_t count) const = 0;
};

}  // namespace rangecover
