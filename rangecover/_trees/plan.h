// The *plan* of a tree: where its cells lie, and which of them a query reads.
//
// digits.h defines units, digits, levels and siblings. A *cell* is the total of some items, in the
// form that the operation keeps. A tree's cells lie in one array, and a level or a table is named
// by its *offset* in that array, which counts cells. The leaves are the user's values, and lie
// apart. Only a grid's upper rows have their leaves in this array: see _boxes/kernels.h.
//
// One function plans each kind of tree: plan_wide_tree, plan_prefix_tree and plan_binary_tree.
// A plan's digits depend on the capacity only through its number of bits. So an array that has
// grown combines its items in the same order as a fresh one does.
#pragma once
#include "digits.h"

namespace rangecover {

// Trees hold fewer than 2^48 items, which is more than any machine can.
constexpr int MOST_BITS = 48;

// One digit that a query reads, and the offsets of its pair of tables. A digit of one bit needs no
// tables, so both offsets are then that of its level.
struct PlannedDigit {
    int level;  // whose totals are the digit's siblings
    int bits;
    int64_t suffixes;  // cell x of this table is the total of the siblings after x
    int64_t prefixes;  // cell x of this table is the total of the siblings before x
};

// The table of one digit of a prefix tree. Its cell x is read for a position p if p >> shift is x.
struct PrefixTable {
    int shift;
    int bits;
    int64_t offset;
    int64_t length;  // in cells
};

constexpr int MOST_PREFIX_TABLES = MOST_BITS / 3 + 1;  // each digit has three bits or more

struct Plan {
    int r = 0;
    int64_t capacity = 0;
    int64_t leaves = 0;  // how many: the capacity, and room for the kernels to read whole lines
    int64_t cells = 0;   // how many, in all levels and tables
    int height = 0;      // the highest level
    int64_t levels[MOST_BITS + 1] = {};  // the offset of each level
    int bucket_bits = 3;                 // a bucket is the leaves under one of the lowest totals
    int64_t lowest_totals = 0;           // the offset of their level
    std::vector<PlannedDigit> tables;    // the digits that have tables, lowest first

    // ---- Of a wide tree

    int line_levels = 0;  // the number of levels on which a long range reads a line at each end
    int block_level = 0;  // the level whose totals are those of the blocks
    int span_rows = 0;
    int64_t spans = 0;       // the offset of their first row
    int64_t span_width = 0;  // the distance between their rows

    // ---- Of a prefix tree

    int prefix_count = 0;
    PrefixTable prefixes[MOST_PREFIX_TABLES];  // lowest first

    // ---- Of a binary tree

    // Whether a range that reaches the end goes up to the root. That can save a piece, but it would
    // make a float's rounding depend on whether more items follow.
    bool rooted = false;
    // The route of a range whose ends differ highest in bit b is the steps from index routes[b] up
    // to index routes[b + 1].
    std::vector<PlannedDigit> steps;
    int routes[MOST_BITS + 2] = {};

    // Add `count` cells to the plan, and return the offset of the first.
    int64_t reserve(int64_t count) {
        const int64_t offset = cells;
        cells += count;
        return offset;
    }
};

// count / 2^bits, rounded up.
inline int64_t ceil_shift(int64_t count, int bits) { return ((count - 1) >> bits) + 1; }

// ---- Wide trees, for operations that a vector instruction does several at a time.
//
// A unit is three bits, so that the children of a total fill one cache line. The top digit numbers
// the *blocks*. Its table is the *spans*, which give the total between any two blocks in two loads.
// Each of the other r - 1 digits is one unit, read as a line, or longer, read from two tables.

struct WideShape {
    int cheap_span_bits;  // a top digit of up to this many bits keeps the spans cheap to update
    bool leaf_tables;     // whether a cell is small enough to keep two for each leaf
};

// The lowest level above the leaves whose totals can be numbered by `top_bits` bits.
inline int lowest_level_within(int top_bits, int position_bits) {
    const int bits_below = position_bits - top_bits;
    return std::max(1, (bits_below + 2) / 3);
}

// How many cells a level of a wide tree has. It is made of whole lines, and of one at least.
inline int64_t cells_on_level(int level, int64_t capacity) {
    const int64_t lines = ceil_shift(std::max<int64_t>(capacity, 1), 3 * (level + 1));
    return 8 * lines;
}

// Plan the levels alone, which are the complete eight-way tree.
inline Plan plan_wide_levels(int64_t capacity) {
    assert(capacity >= 0 && count_bits(capacity) <= MOST_BITS);
    Plan plan;
    plan.capacity = capacity;
    plan.height = std::max(1, (count_bits(capacity) - 1) / 3);
    plan.leaves = cells_on_level(0, capacity);
    plan.levels[0] = -plan.leaves;  // in a grid's row, the leaves lie just before the cells
    for (int level = 1; level <= plan.height; level++) {
        plan.levels[level] = plan.reserve(cells_on_level(level, capacity));
    }
    plan.lowest_totals = plan.levels[1];
    return plan;
}

// Split the levels below the blocks into r - 1 digits. The lowest digits of one unit are read as
// lines, and each digit from the first longer one up gets a pair of tables.
inline void add_wide_tables(Plan& plan, WideShape shape) {
    plan.line_levels = plan.block_level;
    // The short digits go lowest, where a table would cost most.
    for (Digit digit : split(0, plan.block_level, plan.r - 1, 0, LongerDigits::HIGHEST)) {
        if (digit.lo == 0 && !shape.leaf_tables) {
            digit.lo = 1;
        }
        const int units = digit.hi - digit.lo;
        if (units < 2 && plan.tables.empty()) {
            continue;
        }
        const int64_t cells = cells_on_level(digit.lo, plan.capacity);
        const int64_t suffixes = plan.reserve(cells);
        const int64_t prefixes = plan.reserve(cells);
        plan.tables.push_back(
            {.level = digit.lo, .bits = 3 * units, .suffixes = suffixes, .prefixes = prefixes});
        plan.line_levels = std::min(plan.line_levels, digit.lo);
    }
}

// The spans have a row for each bit of a block's number, and each row has a cell for each block.
inline void add_wide_spans(Plan& plan) {
    constexpr int MOST_UNPADDED_ROWS = 5;
    plan.span_rows = std::max(1, count_bits(plan.capacity) - 3 * plan.block_level);
    plan.span_width = int64_t(1) << plan.span_rows;
    if (plan.span_rows > MOST_UNPADDED_ROWS) {
        // An extra line keeps the rows from competing for the same few sets of the cache.
        plan.span_width += 8;
    }
    plan.spans = plan.reserve(plan.span_rows * plan.span_width);
}

// An r of 0 asks for the default: the smallest that needs no table below the blocks.
inline Plan plan_wide_tree(int64_t capacity, int r, WideShape shape) {
    assert(r == 0 || r >= 2);
    const int bits = count_bits(capacity);
    const int cheap_bits = std::min(shape.cheap_span_bits, bits / 2);
    if (r == 0) {
        r = lowest_level_within(cheap_bits, bits) + 1;
    }
    const int bits_per_digit = (bits + r - 1) / r;
    const int top_bits = std::max(cheap_bits, bits_per_digit + 1);
    // Each lower digit needs a level, as far as the tree has them.
    const int block_level = std::max(lowest_level_within(top_bits, bits), r - 1);

    Plan plan = plan_wide_levels(capacity);
    plan.r = r;
    plan.block_level = std::min(plan.height, block_level);
    add_wide_tables(plan, shape);
    add_wide_spans(plan);
    return plan;
}

// ---- Prefix trees, for operations that can be undone: see _kernels/prefix_tree.
//
// The lower digits are equally long. The top one gets some bits more, since its table stays in the
// cache, and a batch of updates sums it only once. From r = 4 on, the lowest digit is a line of the
// leaves, which saves a table as large as the values.

// An update rewrites a whole sibling set if its digit has up to this many bits. So the table of
// such a digit is made of whole sets.
constexpr int WHOLE_SET_BITS = 6;

// The digits of a prefix tree that have tables, but for the top one.
struct LowerPrefixDigits {
    int count;
    int bits;  // of each
};

// Share `bits` bits among at most `most_tables` tables.
inline LowerPrefixDigits lower_prefix_digits(int bits, int most_tables) {
    constexpr int LEAST_TOP_BITS = 6;
    constexpr int EXTRA_TOP_BITS = 4;
    const int count = std::clamp((bits - LEAST_TOP_BITS) / 3, 0, most_tables - 1);
    return {.count = count, .bits = std::max(3, (bits - EXTRA_TOP_BITS) / (count + 1))};
}

// The smallest r from 4 on at which an update writes only a few lines of each table. `bits` is how
// many bits of a position the tables share among them.
inline int default_prefix_r(int bits) {
    constexpr int MOST_LOWER_BITS = 4;
    constexpr int MOST_TOP_BITS = 9;
    for (int r = 4;; r++) {
        const LowerPrefixDigits lower = lower_prefix_digits(bits, r - 1);
        const int top_bits = bits - lower.count * lower.bits;
        if (lower.bits <= MOST_LOWER_BITS && top_bits <= MOST_TOP_BITS) {
            return r;
        }
    }
}

// How many cells a table needs: one for each position up to the capacity itself, and one more,
// since an update also names the cell after its own.
inline int64_t prefix_cells_needed(int64_t capacity, int shift) { return (capacity >> shift) + 2; }

// Add a table above those that the plan has.
inline void add_prefix_table(Plan& plan, int shift, int bits) {
    assert(plan.prefix_count < MOST_PREFIX_TABLES);
    // The table is made of whole sibling sets, or else of whole lines.
    const int padding_bits = bits <= WHOLE_SET_BITS ? bits : 3;
    const int64_t needed = prefix_cells_needed(plan.capacity, shift);
    const int64_t length = ceil_shift(needed, padding_bits) << padding_bits;
    const int64_t offset = plan.reserve(length);
    plan.prefixes[plan.prefix_count] = {
        .shift = shift, .bits = bits, .offset = offset, .length = length};
    plan.prefix_count++;
}

// An r of 0 asks for the default.
inline Plan plan_prefix_tree(int64_t capacity, int r) {
    assert(r == 0 || r >= 2);
    const bool reads_leaves = r == 0 || r >= 4;
    Plan plan;
    plan.capacity = capacity;
    plan.leaves = cells_on_level(0, capacity + 1);
    plan.bucket_bits = reads_leaves ? 3 : 0;

    const int table_bits = count_bits(capacity) - plan.bucket_bits;
    plan.r = r == 0 ? default_prefix_r(table_bits) : r;
    const int most_tables = reads_leaves ? plan.r - 1 : plan.r;
    const LowerPrefixDigits lower = lower_prefix_digits(table_bits, most_tables);

    int shift = plan.bucket_bits;
    for (int k = 0; k < lower.count; k++) {
        add_prefix_table(plan, shift, lower.bits);
        shift += lower.bits;
    }
    const int top_bits = std::max(3, count_bits(prefix_cells_needed(capacity, shift)));
    add_prefix_table(plan, shift, top_bits);
    return plan;
}

// ---- Binary trees, for operations in which each `combine` is costly: the thesis's own trees.
//
// A unit is one bit. The lowest totals are those of buckets: two or four leaves, or up to 32 along
// an axis of a grid.

struct BinaryShape {
    int bucket_bits;
    bool leaf_tables;  // whether a cell is small enough to keep two for each leaf
    // Whether every cover must be as short as the thesis's, since each piece costs a Python call.
    // That takes tables within the lowest digit, which are several cells for each leaf, and a
    // rooted plan.
    bool shortest_covers;
    bool unpadded;  // whether the levels have no padding, since the cells are large
};

// The digits of the route that ends below bit `top`, lowest first. They begin at the buckets, or at
// the leaves if those have tables. `bits` is the number of bits in a whole position.
inline std::vector<Digit> route_below(int top, int bits, int r, BinaryShape shape) {
    std::vector<Digit> route;
    for (const Digit& digit : digits_below(top, bits, r)) {
        const int lo = std::max(digit.lo, shape.bucket_bits);
        // A short range lies within the lowest digit of the first split, so all of its digits come
        // from later splits. It goes a bit at a time, which needs no tables.
        const bool is_of_short_range = digit.depth > 0 && (route.empty() || route[0].depth > 0);
        if (is_of_short_range && !shape.shortest_covers) {
            for (int bit = lo; bit < digit.hi; bit++) {
                route.push_back({.lo = bit, .hi = bit + 1, .depth = digit.depth});
            }
        } else if (lo < digit.hi) {
            const bool starts_at_leaves = shape.leaf_tables && digit.lo == 0;
            route.push_back(
                {.lo = starts_at_leaves ? 0 : lo, .hi = digit.hi, .depth = digit.depth});
        }
    }
    return route;
}

// Reserve a cell for each total of a level, and return the offset of the first.
inline int64_t reserve_binary_level(Plan& plan, int level, BinaryShape shape) {
    const int64_t totals = plan.capacity >> level;
    if (shape.unpadded) {
        return plan.reserve(level < plan.height ? totals : 0);
    }
    // Levels start at a multiple of four cells, so that a pair of small cells lies in one cache
    // line. A prefetch may point a cell beyond each end, and the last total may be a partial one.
    constexpr int64_t CELLS_BEFORE = 4;
    constexpr int64_t CELLS_AFTER = 2;
    const int64_t padded = 4 * ceil_shift(CELLS_BEFORE + totals + CELLS_AFTER, 2);
    return plan.reserve(padded) + CELLS_BEFORE;
}

// Return the step that reads a digit. Its tables are added to the plan, unless they are there.
inline PlannedDigit binary_step_for(Plan& plan, const Digit& digit, BinaryShape shape) {
    const int bits = digit.hi - digit.lo;
    if (bits == 1) {
        const int64_t offset = plan.levels[digit.lo];
        return {.level = digit.lo, .bits = 1, .suffixes = offset, .prefixes = offset};
    }
    for (const PlannedDigit& table : plan.tables) {
        if (table.level == digit.lo && table.bits == bits) {
            return table;
        }
    }
    const int64_t suffixes = reserve_binary_level(plan, digit.lo, shape);
    const int64_t prefixes = reserve_binary_level(plan, digit.lo, shape);
    if (shape.unpadded) {
        plan.reserve(1);  // for the prefix that comes after the last total
    }
    plan.tables.push_back(
        {.level = digit.lo, .bits = bits, .suffixes = suffixes, .prefixes = prefixes});
    return plan.tables.back();
}

// An r of 0 asks for the default, which is the complete binary tree.
inline Plan plan_binary_tree(int64_t capacity, int r, BinaryShape shape) {
    assert(capacity >= 0 && count_bits(capacity) <= MOST_BITS);
    assert(r == 0 || r >= 2);
    const int bits = std::max(count_bits(capacity), shape.bucket_bits);
    Plan plan;
    plan.r = r == 0 ? std::max(2, bits) : r;
    plan.capacity = capacity;
    plan.height = bits;
    plan.bucket_bits = shape.bucket_bits;
    plan.rooted = shape.shortest_covers;
    plan.leaves = ((capacity >> shape.bucket_bits) + 1) << shape.bucket_bits;

    for (int level = shape.bucket_bits; level <= plan.height; level++) {
        plan.levels[level] = reserve_binary_level(plan, level, shape);
    }
    plan.lowest_totals = plan.levels[shape.bucket_bits];

    const int route_count = plan.rooted ? bits + 1 : bits;
    for (int top = 0; top < route_count; top++) {
        for (const Digit& digit : route_below(top, bits, plan.r, shape)) {
            plan.steps.push_back(binary_step_for(plan, digit, shape));
        }
        plan.routes[top + 1] = plan.steps.size();
    }
    std::sort(plan.tables.begin(), plan.tables.end(),
              [](const PlannedDigit& left, const PlannedDigit& right) {
                  return left.level < right.level;
              });
    return plan;
}

}  // namespace rangecover
