// Makes a `Semigroup` of each operation of the binary tree.
#include "_kernels/simd/path.h"
#include "cover.h"

namespace rangecover::binary_tree {
namespace structs {

#include "_kernels/simd/vectors.inc"
#include "_operations/structs.inc"

constexpr int BUCKET_BITS = 2;

// The real type that holds the numbers of a T.
template <class T>
using RealOf = std::conditional_t<
    std::is_enum_v<T>, uint64_t,
    std::conditional_t<std::is_same_v<T, Complex>, double,
                       std::conditional_t<std::is_same_v<T, ExtendedComplex>, Extended, T>>>;

// Some of the leaves' numbers, as Values.
template <class Value>
INLINE void read_numbers(const Tree& tree, int64_t first_leaf, int64_t count, Value* to) {
    using Real = RealOf<Value>;
    const NumberType type = tree.settings.type;
    const char* const from = tree.leaves + first_leaf * tree.leaf_bytes;
    if constexpr (std::is_same_v<Value, Checked>) {
        if (type.kind == 'f') {
            return void(std::memcpy(to, from, 8 * count));
        }
    }
    if constexpr (std::is_integral_v<Value> || std::is_same_v<Value, Modular>) {
        if (type.kind == 'f') {  // nullable integers
            for (int64_t i = 0; i < count; i++) {
                const double whole = load<double>(from + 8 * i);
                to[i] = Value(whole == whole ? int64_t(whole) : tree.settings.stand_in);
            }
            return;
        }
    }
    widen(type.part(), from, count * type.parts(), reinterpret_cast<Real*>(to));
}

template <class Op>
void finish(const Tree& tree, const char* cell, int64_t length, double ddof, char* out) {
    if constexpr (Op::WIDTH == 0) {
        std::memcpy(out, cell, tree.cell_bytes);
    } else {
        save(out, Op::finish(tree.settings, load<typename Op::Cell>(cell), length, ddof));
    }
}

// For cells of a fixed size, which are combined in registers.
template <class Op>
struct FixedCells {
    using Cell = typename Op::Cell;
    using Value = typename Op::Value;
    static constexpr int BUCKET = 1 << BUCKET_BITS;

    static INLINE Cell* cells(const Tree& tree) { return reinterpret_cast<Cell*>(tree.cells); }

    // The bucket that holds a position, widened if need be.
    class Bucket {
        Value widened[BUCKET * Op::WIDTH];
        const Value* numbers;

      public:
        INLINE Bucket(const Tree& tree, int64_t position) {
            const int64_t first = position & -BUCKET;
            numbers = reinterpret_cast<const Value*>(tree.leaves) + first * Op::WIDTH;
            if (tree.leaves_are_wide) {
                return;
            }
            read_numbers(tree, first, BUCKET * Op::WIDTH, widened);
            numbers = widened;
        }

        INLINE Cell lifted(const Tree& tree, int64_t position) const {
            return Op::lift(tree.settings, numbers + (position & (BUCKET - 1)) * Op::WIDTH,
                            position);
        }
    };

    // A total for each side of a cover. Neither has to wait for the other's arithmetic.
    struct Sides {
        const Tree& tree;
        const Bucket &left_bucket, &right_bucket;
        Cell* const waiting;  // leaves, if they come last
        int waiting_count = 0;
        Cell left_total{}, right_total{};
        bool has_left = false, has_right = false;

        INLINE void add_left(Cell cell) {
            left_total = has_left ? Op::combine(tree.settings, left_total, cell) : cell;
            has_left = true;
        }

        INLINE void add_right(Cell cell) {
            right_total = has_right ? Op::combine(tree.settings, cell, right_total) : cell;
            has_right = true;
        }

        template <bool ON_LEFT>
        INLINE void add_leaf(Cell cell) {
            if (Op::LEAVES_LAST) {
                waiting[waiting_count++] = cell;
            } else {
                ON_LEFT ? add_left(cell) : add_right(cell);
            }
        }

        INLINE Cell total() {
            if (has_right) {
                add_left(right_total);
            }
            for (int k = 0; k < waiting_count; k++) {
                add_left(waiting[k]);
            }
            return left_total;
        }

        INLINE void left_leaf(int64_t position) {
            add_leaf<true>(left_bucket.lifted(tree, position));
        }

        INLINE void right_leaf(int64_t position) {
            add_leaf<false>(right_bucket.lifted(tree, position));
        }

        INLINE void left(int64_t index) { add_left(cells(tree)[index]); }

        INLINE void right(int64_t index) { add_right(cells(tree)[index]); }
    };

    static int64_t query_batch(const Tree& given, const int64_t* starts, const int64_t* stops,
                               int64_t count, double ddof, char* out) {
        const Tree tree = given;  // a copy that no store can change, so it stays in registers
        auto answer = [&](int64_t start, int64_t stop, char* result) ALWAYS {
            const Bucket left(tree, start);
            const Bucket right(tree, stop - 1);
            Cell waiting[2 * BUCKET];
            Sides sides{tree, left, right, waiting};
            cover<false>(tree, start, stop, sides);
            auto finished = Op::finish(tree.settings, sides.total(), stop - start, ddof);
            *reinterpret_cast<decltype(finished)*>(result) = finished;
        };
        return answer_all(tree, starts, stops, count, out, answer);
    }

    static int fold(const Tree& tree, const char* const* pieces, int count, char* out, char*) {
        Cell total = load<Cell>(pieces[0]);
        for (int k = 1; k < count; k++) {
            total = Op::combine(tree.settings, total, load<Cell>(pieces[k]));
        }
        *reinterpret_cast<Cell*>(out) = total;
        return 0;
    }

    static void lift(const Tree& tree, int64_t first, int64_t count, char* out) {
        for (int64_t i = 0; i < count; i++) {
            reinterpret_cast<Cell*>(out)[i] = Bucket(tree, first + i).lifted(tree, first + i);
        }
    }

    static INLINE Cell bucket_total(const Tree& tree, int64_t x) {
        const Bucket bucket(tree, BUCKET * x);
        Cell total = bucket.lifted(tree, BUCKET * x);
        for (int k = 1; k < BUCKET; k++) {
            total = Op::combine(tree.settings, total, bucket.lifted(tree, BUCKET * x + k));
        }
        return total;
    }

    // While a level is done, the next one's memory is on its way.
    static void join(const Tree& given, int level, const int64_t* totals, int64_t count) {
        const Tree tree = given;
        const int64_t* const levels = tree.plan->levels;
        const int64_t final = final_cell(tree, level);
        Cell* const here = cells(tree) + levels[level];
        const Cell* const below = cells(tree) + levels[level - 1];
        const Cell* const above = cells(tree) + levels[std::min(level + 1, tree.plan->height)];
        for (int64_t i = 0; i < count; i++) {
            const int64_t x = totals[i];
            prefetch_far(above + (x >> 1));
            if (x > final) {
                continue;
            }
            if (level == BUCKET_BITS) {
                prefetch_far(here + totals[std::min(i + 16, count - 1)]);
                here[x] = bucket_total(tree, x);
            } else {
                here[x] = Op::combine(tree.settings, below[2 * x], below[2 * x + 1]);
            }
        }
    }

    static void climb(const Tree& given, int64_t position) {
        const Tree tree = given;
        const int64_t* const levels = tree.plan->levels;
        // Below this level the totals above the leaf are full.
        const int full = std::min(highest_bit(position ^ tree.size), tree.plan->height) + 1;
        for (int level = BUCKET_BITS; level < full - 10; level++) {
            __builtin_prefetch(cells(tree) + levels[level] + (position >> level));
        }
        for (int level = BUCKET_BITS; level < full; level++) {
            const int64_t x = position >> level;
            const Cell* const pair = cells(tree) + levels[level - 1] + 2 * x;
            cells(tree)[levels[level] + x] = level == BUCKET_BITS
                                                 ? bucket_total(tree, x)
                                                 : Op::combine(tree.settings, pair[0], pair[1]);
        }
    }

    static void scan(const Tree& given, const char* leaves, int64_t first, int64_t count, char* out,
                     char*) {
        constexpr int64_t GROUP = 32;
        Tree tree = given;
        tree.leaves = const_cast<char*>(leaves);
        Value numbers[GROUP * Op::WIDTH];
        Cell total{};
        for (int64_t i = 0; i < count; i++) {
            if (i % GROUP == 0) {
                read_numbers(tree, i, std::min(GROUP, count - i) * Op::WIDTH, numbers);
            }
            const Cell cell = Op::lift(tree.settings, numbers + i % GROUP * Op::WIDTH, first + i);
            total = i ? Op::combine(tree.settings, total, cell) : cell;
        }
        *reinterpret_cast<Cell*>(out) = total;
    }

    static constexpr Semigroup semigroup{fold, lift, join, climb, scan, finish<Op>};
};

// For cells that are rows of any length, which are combined in memory.
template <class Op>
struct RowCells {
    using Value = typename Op::Value;

    static int fold(const Tree& tree, const char* const* cells, int count, char* out, char* spare) {
        if (count == 1) {
            std::memcpy(out, cells[0], tree.cell_bytes);
        }
        const char* left = cells[0];
        for (int k = 1; k < count; k++) {
            char* const target = (count - k) % 2 ? out : spare;  // in turn, ending in `out`
            Op::combine(tree.settings, reinterpret_cast<const Value*>(left),
                        reinterpret_cast<const Value*>(cells[k]), reinterpret_cast<Value*>(target));
            left = target;
        }
        return 0;
    }

    static void lift(const Tree& tree, int64_t first, int64_t count, char* out) {
        Value* const numbers = reinterpret_cast<Value*>(out);
        read_numbers(tree, first, count * tree.settings.width, numbers);
        for (int64_t i = 0; i < count * tree.settings.width; i++) {
            numbers[i] = normalised(tree.settings, numbers[i]);
        }
    }

    static constexpr auto query_batch = binary_tree::query_batch;

    static void scan(const Tree& given, const char* leaves, int64_t, int64_t count, char* out,
                     char* spare) {
        Tree tree = given;
        tree.leaves = const_cast<char*>(leaves);
        char* const before = spare;
        char* const leaf = spare + tree.cell_bytes;
        const char* const both[] = {before, leaf};
        lift(tree, 0, 1, out);
        for (int64_t i = 1; i < count; i++) {
            std::memcpy(before, out, tree.cell_bytes);
            lift(tree, i, 1, leaf);
            fold(tree, both, 2, out, nullptr);
        }
    }

    static constexpr Semigroup semigroup{fold, lift, nullptr, nullptr, scan, finish<Op>};
};

template <class Op>
Plan arrange(Tree& tree, int64_t capacity, int r) {
    using Cell = typename Op::Cell;
    using Value = typename Op::Value;
    Settings& settings = tree.settings;
    Op::prepare(settings);
    const int64_t row = Op::WIDTH ? 1 : settings.width;
    tree.cell_bytes = row * sizeof(Cell);
    tree.result_bytes = row * sizeof(Op::finish(settings, Cell(), 1, 0));
    const bool are_floats = settings.type.part().kind == 'f';
    tree.leaves_are_wide =
        settings.type.bytes == sizeof(Value) && std::is_integral_v<RealOf<Value>> != are_floats;
    tree.leaves_are_cells = Op::WIDTH == 0 && tree.leaves_are_wide && !settings.modulus;
    const bool small_cells = tree.cell_bytes <= settings.width * wide_type(settings.type).bytes;
    return plan_binary_tree(capacity, r, {BUCKET_BITS, small_cells, false});
}

}  // namespace structs

const Kernels* find_kernels(const char* name) {
    using namespace structs;
    return find_struct<Kernels, false>(name, [](auto op) -> Kernels {
        using Op = decltype(op);
        using Cells = std::conditional_t<Op::WIDTH == 0, RowCells<Op>, FixedCells<Op>>;
        return {arrange<Op>, query,   Cells::query_batch, build, refresh_range,
                write_batch, nullptr, &Cells::semigroup};
    });
}

}  // namespace rangecover::binary_tree
