// Where the cells of a tree lie, and which of them a query reads. digits.h defines the terms.
//
// A cell is the total of some items, in the form that the operation keeps. All offsets count
// cells. The leaves are not cells: they are the user's values, and lie apart.
//
// A plan's digits depend on the capacity only through its number of bits. So an array that has
// grown groups its terms as a fresh one does.
#pragma once
#include "digits.h"

namespace rangecover {

// Trees hold fewer than 2^48 items, which is more than any machine can.
constexpr int MOST_BITS = 48;

// One digit on a query's way up. Unless it has tables, both offsets name its level.
struct Step {
    int level;
    int bits;
    int64_t suffixes;  // cell x of this table is the total of those after x in its group
    int64_t prefixes;  // cell y of this table is the total of those before y in its group
};

constexpr int MOST_PREFIX_TABLES = MOST_BITS / 3 + 1;

// A digit of a prefix tree. Its cell x is for the position x << shift.
struct PrefixTable {
    int shift, bits;
    int64_t offset, length;
};

struct Plan {
    int r = 0;
    int64_t capacity = 0;
    int64_t leaves = 0;  // the capacity, and room for the kernels to read whole lines
    int64_t cells = 0;
    int height = 0;  // the highest level
    int64_t levels[MOST_BITS + 1] = {};
    int bucket_bits = 3;        // a bucket is the leaves under one of the lowest totals
    int64_t lowest_totals = 0;  // the offset of their level
    std::vector<Step> tables;   // the digits that have tables, lowest first

    // For plan_wide_tree.
    int line_levels = 0;  // a long range reads a line at each end on so many levels
    int block_level = 0;
    int span_rows = 0;
    int64_t spans = 0, span_width = 0;

    // For plan_prefix_tree, lowest first.
    int prefix_count = 0;
    PrefixTable prefixes[MOST_PREFIX_TABLES];

    // For plan_binary_tree.
    // Whether a range that reaches the end goes up to the root. That can save a piece, but it would
    // make a float's rounding depend on whether more items follow.
    bool rooted = false;
    std::vector<Step> steps;
    int routes[MOST_BITS + 2] = {};  // route u is from steps[routes[u]] to steps[routes[u + 1]]

    int64_t reserve(int64_t count) { return (cells += count) - count; }
};

// How many groups of 2^bits hold so many things.
inline int64_t groups_of(int64_t count, int bits) { return ((count - 1) >> bits) + 1; }

// ---- Wide trees, for operations that a vector instruction does several at a time.
//
// A unit is three bits, so that the children of a total fill one cache line. The top digit numbers
// the blocks. Its table is the spans, which give the total between any two blocks in two loads.
// Each of the other r - 1 digits is one unit, read as a line, or wider, read from two tables.

struct WideShape {
    int cheap_span_bits;  // spans on so many bits cost an update little, so every r may have them
    bool leaf_tables;     // whether a cell is small enough to keep two for each leaf
};

// The lowest level whose totals can be numbered by so many bits.
inline int level_within(int bits, int top_bits) { return std::max(1, (bits - top_bits + 2) / 3); }

// How many cells the whole lines of a level have.
inline int64_t cells_on(int level, int64_t capacity) {
    return 8 * groups_of(std::max(capacity, {1}), 3 * level + 3);
}

// The levels alone, which are the complete eight-way tree.
inline Plan plan_wide_levels(int64_t capacity) {
    Plan plan;
    plan.capacity = capacity;
    plan.height = std::max(1, (count_bits(capacity) - 1) / 3);
    plan.leaves = cells_on(0, capacity);
    plan.levels[0] = -plan.leaves;  // for a tree whose leaves are cells, just before the others
    for (int level = 1; level <= plan.height; level++) {
        plan.levels[level] = plan.reserve(cells_on(level, capacity));
    }
    plan.lowest_totals = plan.levels[1];
    return plan;
}

// An r of 0 asks for the default: the smallest that needs no table below the blocks.
inline Plan plan_wide_tree(int64_t capacity, int r, WideShape shape) {
    const int bits = count_bits(capacity);
    const int cheap_bits = std::min(shape.cheap_span_bits, bits / 2);
    Plan plan = plan_wide_levels(capacity);
    plan.r = r = r ? r : level_within(bits, cheap_bits) + 1;
    const int top_bits = std::max(cheap_bits, (bits + r - 1) / r + 1);
    plan.block_level = std::min(plan.height, std::max(level_within(bits, top_bits), r - 1));

    // The narrow digits go lowest, where a table would cost most.
    plan.line_levels = plan.block_level;
    for (Digit digit : split(0, plan.block_level, r - 1, 0, false)) {
        if (digit.lo == 0 && !shape.leaf_tables) {
            digit.lo = 1;
        }
        if (digit.hi - digit.lo < 2 && plan.tables.empty()) {
            continue;
        }
        const int64_t cells = cells_on(digit.lo, capacity);
        plan.line_levels = std::min(plan.line_levels, digit.lo);
        plan.tables.push_back(
            {digit.lo, 3 * (digit.hi - digit.lo), plan.reserve(cells), plan.reserve(cells)});
    }

    plan.span_rows = std::max(1, bits - 3 * plan.block_level);
    // The extra line keeps the rows from competing for the same few places in the cache.
    plan.span_width = (int64_t(1) << plan.span_rows) + (plan.span_rows > 5 ? 8 : 0);
    plan.spans = plan.reserve(plan.span_rows * plan.span_width);
    return plan;
}

// ---- Prefix trees, for operations that can be undone: see _kernels/prefix_tree.
//
// The lower digits are equally wide. The top one gets some bits more, since its table stays in the
// cache, and a batch of updates sums it only once. From r = 4 on, the lowest digit is a line of the
// leaves, which saves a table as large as the values.

// Groups of up to so many bits are updated whole, so their tables have room for that.
constexpr int WHOLE_GROUP_BITS = 6;

// An r of 0 asks for the default: the smallest from 4 on whose updates all take only a few lines.
inline Plan plan_prefix_tree(int64_t capacity, int r) {
    constexpr int TOP_EXTRA = 4;
    constexpr int LEAST_TOP = 6;
    constexpr int DEFAULT_WIDTH = 4;
    constexpr int DEFAULT_TOP = 9;
    const bool reads_leaves = r == 0 || r >= 4;
    const int bits = count_bits(capacity) - 3 * reads_leaves;  // that the tables must number
    auto lower_for = [=](int r) {
        return std::clamp((bits - LEAST_TOP) / 3, 0, r - 1 - reads_leaves);
    };
    auto width_for = [=](int r) { return std::max(3, (bits - TOP_EXTRA) / (lower_for(r) + 1)); };
    if (r == 0) {
        for (r = 4;
             width_for(r) > DEFAULT_WIDTH || bits - lower_for(r) * width_for(r) > DEFAULT_TOP;) {
            r++;
        }
    }

    Plan plan;
    plan.r = r, plan.capacity = capacity;
    plan.leaves = cells_on(0, capacity + 1);
    plan.bucket_bits = 3 * reads_leaves;
    for (int k = 0, shift = plan.bucket_bits; k <= lower_for(r); k++, shift += width_for(r)) {
        const int64_t cells =
            (capacity >> shift) + 2;  // an update also names the cell after its own
        const int width = k < lower_for(r) ? width_for(r) : std::max(3, count_bits(cells));
        const int unit = width <= WHOLE_GROUP_BITS ? width : 3;
        const int64_t length = groups_of(cells, unit) << unit;
        plan.prefixes[plan.prefix_count++] = {shift, width, plan.reserve(length), length};
    }
    return plan;
}

// ---- Binary trees, for operations whose cost is their number: the thesis's own trees.
//
// A unit is one bit. The lowest totals are those of buckets of two or four leaves.

struct BinaryShape {
    int bucket_bits;
    bool leaf_tables;  // whether a cell is small enough to keep two for each leaf
    // Whether every cover must be as short as the thesis's, since each piece costs a Python call.
    // That takes tables within the lowest digit, which are several cells for each leaf, and a
    // rooted plan.
    bool for_calls;
    bool unpadded;  // whether a cell is so large that no level may have any to spare
};

// The digits between the buckets and the bit `top`, or from the leaves if they have tables.
inline std::vector<Digit> route_below(int top, int bits, int r, BinaryShape shape) {
    std::vector<Digit> route;
    for (const Digit& digit : digits_below(top, bits, r)) {
        const int lo = shape.leaf_tables && digit.lo == 0 && digit.hi > shape.bucket_bits
                           ? 0
                           : std::max(digit.lo, shape.bucket_bits);
        // A range that does not get past the lowest digit of the first split has only later ones.
        const bool is_short = digit.depth > 0 && (route.empty() || route[0].depth > 0);
        if (is_short && !shape.for_calls) {
            for (int bit = std::max(digit.lo, shape.bucket_bits); bit < digit.hi; bit++) {
                route.push_back({bit, bit + 1, digit.depth});
            }
        } else if (lo < digit.hi) {
            route.push_back({lo, digit.hi, digit.depth});
        }
    }
    return route;
}

// An r of 0 asks for the default, which is the complete binary tree.
inline Plan plan_binary_tree(int64_t capacity, int r, BinaryShape shape) {
    const int bits = std::max(count_bits(capacity), shape.bucket_bits);
    Plan plan;
    plan.r = r = r ? r : std::max(2, bits);
    plan.capacity = capacity;
    plan.height = bits;
    plan.bucket_bits = shape.bucket_bits;
    plan.rooted = shape.for_calls;
    plan.leaves = ((capacity >> shape.bucket_bits) + 1) << shape.bucket_bits;

    // A prefetch may point a cell beyond each end. Levels start at a multiple of four cells, so
    // that a pair of small cells lies in one cache line.
    auto reserve_level = [&](int level) {
        if (shape.unpadded) {
            return plan.reserve(level < bits ? capacity >> level : 0);
        }
        return plan.reserve(((capacity >> level) + 9) & -4) + 4;
    };
    for (int level = shape.bucket_bits; level <= bits; level++) {
        plan.levels[level] = reserve_level(level);
    }
    plan.lowest_totals = plan.levels[shape.bucket_bits];

    auto step_for = [&](const Digit& digit) {
        const int width = digit.hi - digit.lo;
        if (width == 1) {
            return Step{digit.lo, 1, plan.levels[digit.lo], plan.levels[digit.lo]};
        }
        for (const Step& table : plan.tables) {
            if (table.level == digit.lo && table.bits == width) {
                return table;
            }
        }
        plan.tables.push_back({digit.lo, width, reserve_level(digit.lo), reserve_level(digit.lo)});
        plan.reserve(shape.unpadded);  // the last prefix is of all the totals
        return plan.tables.back();
    };
    for (int top = 0; top < bits + plan.rooted; top++) {
        for (const Digit& digit : route_below(top, bits, r, shape)) {
            plan.steps.push_back(step_for(digit));
        }
        plan.routes[top + 1] = plan.steps.size();
    }
    std::sort(plan.tables.begin(), plan.tables.end(),
              [](const Step& a, const Step& b) { return a.level < b.level; });
    return plan;
}

}  // namespace rangecover
