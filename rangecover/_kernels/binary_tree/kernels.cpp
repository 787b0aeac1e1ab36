// Makes the `Semigroup` and the `Kernels` of each of the binary tree's structs in _operations.
//
// `FixedCells` serves the structs whose cell has a size that the compiler knows, and `RowCells`
// serves those whose cell is a row of any length. A function that has the name of a member of
// `Semigroup` or of `Kernels` has that member's contract: see tree.h. cover.h defines the terms.
//
// Several functions first copy their `Tree`. No store through a pointer can change a local copy, so
// the compiler keeps its fields in registers.
#include "_kernels/simd/path.h"
#include "cover.h"

namespace rangecover::binary_tree {
namespace structs {

#include "_kernels/simd/vectors.inc"
#include "_operations/structs.inc"

constexpr int BUCKET_BITS = 2;
constexpr int BUCKET_SIZE = 1 << BUCKET_BITS;

// ---- Reading leaves

// The built-in real type of which a `Value` is made.
template <class Value>
struct RealPart {
    using type = std::conditional_t<std::is_enum_v<Value>, uint64_t, Value>;
};

template <class Real>
struct RealPart<std::complex<Real>> {
    using type = Real;
};

template <class Value>
using RealOf = typename RealPart<Value>::type;

// Read nullable integers, which are stored as float64, with the stand-in for each missing one.
template <class Value>
INLINE void read_nullable_integers(const Settings& settings, const char* from, int64_t count,
                                   Value* to) {
    for (int64_t i = 0; i < count; i++) {
        const double number = load<double>(from + i * sizeof(double));
        const bool is_missing = number != number;
        to[i] = Value(is_missing ? settings.stand_in : int64_t(number));
    }
}

// Promote `count` numbers to `Value`, from the start of a leaf on. A leaf may have several numbers.
template <class Value>
INLINE void read_numbers(const Tree& tree, int64_t first_leaf, int64_t count, Value* to) {
    const NumberType type = tree.settings.type;
    const char* const from = tree.leaves + first_leaf * tree.leaf_bytes;
    if constexpr (std::is_same_v<Value, Checked>) {
        // A checked float keeps the bits of its float64.
        if (type.kind == 'f') {
            std::memcpy(to, from, count * sizeof(double));
            return;
        }
    }
    if constexpr (std::is_integral_v<Value> || std::is_same_v<Value, Modular>) {
        if (type.kind == 'f') {
            read_nullable_integers(tree.settings, from, count, to);
            return;
        }
    }
    promote(type.part(), from, count * type.parts(), reinterpret_cast<RealOf<Value>*>(to));
}

// ---- The two kinds of cell

template <class Op>
constexpr bool HAS_ROW_CELLS = Op::WIDTH == 0;

template <class Op>
void finish(const Tree& tree, const char* cell, int64_t length, double ddof, char* out) {
    if constexpr (HAS_ROW_CELLS<Op>) {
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

    static INLINE Cell* cells(const Tree& tree) { return reinterpret_cast<Cell*>(tree.cells); }

    // The numbers of the bucket that holds a position, promoted if they need to be.
    class Bucket {
        Value promoted[BUCKET_SIZE * Op::WIDTH];
        const Value* numbers;

      public:
        INLINE Bucket(const Tree& tree, int64_t position) {
            const int64_t first = position & ~(BUCKET_SIZE - 1);
            numbers = reinterpret_cast<const Value*>(tree.leaves) + first * Op::WIDTH;
            if (tree.leaves_are_promoted) {
                return;
            }
            read_numbers(tree, first, BUCKET_SIZE * Op::WIDTH, promoted);
            numbers = promoted;
        }

        // The cell of a leaf of this bucket.
        INLINE Cell lifted(const Tree& tree, int64_t position) const {
            const int64_t place = position & (BUCKET_SIZE - 1);
            return Op::lift(tree.settings, numbers + place * Op::WIDTH, position);
        }
    };

    // The `Sides` that combines the pieces of a cover. It keeps a total for each end, so that
    // neither end has to wait for the other's arithmetic.
    struct CoverTotal {
        const Tree& tree;
        const Bucket& left_bucket;
        const Bucket& right_bucket;
        Cell* const deferred_leaves;  // only if Op::LEAVES_LAST
        int deferred_count = 0;
        // There is no identity, so each total is valid only once its flag is set.
        Cell left_total{};
        Cell right_total{};
        bool has_left = false;
        bool has_right = false;

        INLINE void add_left(Cell cell) {
            left_total = has_left ? Op::combine(tree.settings, left_total, cell) : cell;
            has_left = true;
        }

        INLINE void add_right(Cell cell) {
            right_total = has_right ? Op::combine(tree.settings, cell, right_total) : cell;
            has_right = true;
        }

        INLINE void defer(Cell leaf) {
            assert(deferred_count < 2 * BUCKET_SIZE);
            deferred_leaves[deferred_count] = leaf;
            deferred_count++;
        }

        INLINE void left_leaf(int64_t position) {
            if constexpr (Op::LEAVES_LAST) {
                defer(left_bucket.lifted(tree, position));
            } else {
                add_left(left_bucket.lifted(tree, position));
            }
        }

        INLINE void right_leaf(int64_t position) {
            if constexpr (Op::LEAVES_LAST) {
                defer(right_bucket.lifted(tree, position));
            } else {
                add_right(right_bucket.lifted(tree, position));
            }
        }

        INLINE void left(int64_t index) { add_left(cells(tree)[index]); }

        INLINE void right(int64_t index) { add_right(cells(tree)[index]); }

        // The total of all the pieces. Call it once, after the last piece.
        INLINE Cell total() {
            if (has_right) {
                add_left(right_total);
            }
            for (int k = 0; k < deferred_count; k++) {
                add_left(deferred_leaves[k]);
            }
            return left_total;
        }
    };

    static int64_t query_batch(const Tree& shared_tree, const int64_t* starts, const int64_t* stops,
                               int64_t count, double ddof, char* out) {
        const Tree tree = shared_tree;
        auto answer = [&](int64_t start, int64_t stop, char* result) ALWAYS {
            const Bucket left_bucket(tree, start);
            const Bucket right_bucket(tree, stop - 1);
            Cell deferred_leaves[2 * BUCKET_SIZE];
            CoverTotal pieces{
                .tree = tree,
                .left_bucket = left_bucket,
                .right_bucket = right_bucket,
                .deferred_leaves = deferred_leaves,
            };
            cover</*ROOTED=*/false>(tree, start, stop, pieces);
            auto finished = Op::finish(tree.settings, pieces.total(), stop - start, ddof);
            *reinterpret_cast<decltype(finished)*>(result) = finished;
        };
        return answer_all(tree, starts, stops, count, out, answer);
    }

    static int fold(const Tree& tree, const char* const* pieces, int count, char* out,
                    char* /*spare*/) {
        assert(count >= 1);
        Cell total = load<Cell>(pieces[0]);
        for (int k = 1; k < count; k++) {
            total = Op::combine(tree.settings, total, load<Cell>(pieces[k]));
        }
        *reinterpret_cast<Cell*>(out) = total;
        return 0;
    }

    static void lift(const Tree& tree, int64_t first, int64_t count, char* out) {
        Cell* const lifted_cells = reinterpret_cast<Cell*>(out);
        for (int64_t i = 0; i < count; i++) {
            const int64_t position = first + i;
            lifted_cells[i] = Bucket(tree, position).lifted(tree, position);
        }
    }

    // The total of the leaves of the bucket that has this index.
    static INLINE Cell bucket_total(const Tree& tree, int64_t index) {
        const int64_t first = BUCKET_SIZE * index;
        const Bucket bucket(tree, first);
        Cell total = bucket.lifted(tree, first);
        for (int k = 1; k < BUCKET_SIZE; k++) {
            total = Op::combine(tree.settings, total, bucket.lifted(tree, first + k));
        }
        return total;
    }

    // While it computes the totals of this level, it prefetches their parents for the next call.
    static void join(const Tree& shared_tree, int level, const int64_t* indices, int64_t count) {
        assert(level >= BUCKET_BITS);
        // No earlier call has prefetched the lowest level, so that is done this many totals ahead.
        constexpr int64_t PREFETCH_DISTANCE = 16;
        const Tree tree = shared_tree;
        const int64_t* const levels = tree.plan->levels;
        const int64_t last_total = last_kept_total(tree, level);
        Cell* const totals = cells(tree) + levels[level];
        const Cell* const children = cells(tree) + levels[level - 1];
        const Cell* const parents = cells(tree) + levels[std::min(level + 1, tree.plan->height)];
        for (int64_t i = 0; i < count; i++) {
            const int64_t index = indices[i];
            prefetch_far(parents + (index >> 1));
            if (index > last_total) {
                continue;
            }
            if (level == BUCKET_BITS) {
                prefetch_far(totals + indices[std::min(i + PREFETCH_DISTANCE, count - 1)]);
                totals[index] = bucket_total(tree, index);
            } else {
                totals[index] =
                    Op::combine(tree.settings, children[2 * index], children[2 * index + 1]);
            }
        }
    }

    static void climb(const Tree& shared_tree, int64_t position) {
        // The top levels are small, and are taken to be in the cache.
        constexpr int CACHED_LEVELS = 10;
        const Tree tree = shared_tree;
        const int64_t* const levels = tree.plan->levels;
        // From this level up, the totals above the leaf are incomplete, and so are not kept.
        const int stop_level = std::min(highest_bit(position ^ tree.size), tree.plan->height) + 1;
        for (int level = BUCKET_BITS; level < stop_level - CACHED_LEVELS; level++) {
            __builtin_prefetch(cells(tree) + levels[level] + (position >> level));
        }
        for (int level = BUCKET_BITS; level < stop_level; level++) {
            const int64_t index = position >> level;
            Cell* const total = cells(tree) + levels[level] + index;
            if (level == BUCKET_BITS) {
                *total = bucket_total(tree, index);
            } else {
                const Cell* const children = cells(tree) + levels[level - 1] + 2 * index;
                *total = Op::combine(tree.settings, children[0], children[1]);
            }
        }
    }

    static void scan(const Tree& shared_tree, const char* leaves, int64_t position, int64_t count,
                     char* out, char* /*spare*/) {
        assert(count >= 1);
        constexpr int64_t CHUNK = 32;  // the leaves that are promoted at a time
        Tree tree = shared_tree;
        tree.leaves = const_cast<char*>(leaves);
        Value chunk[CHUNK * Op::WIDTH];
        Cell total{};
        for (int64_t i = 0; i < count; i++) {
            const int64_t place = i % CHUNK;
            if (place == 0) {
                read_numbers(tree, i, std::min(CHUNK, count - i) * Op::WIDTH, chunk);
            }
            const Cell cell = Op::lift(tree.settings, chunk + place * Op::WIDTH, position + i);
            total = i > 0 ? Op::combine(tree.settings, total, cell) : cell;
        }
        *reinterpret_cast<Cell*>(out) = total;
    }

    static constexpr Semigroup SEMIGROUP{
        .fold = fold,
        .lift = lift,
        .join = join,
        .climb = climb,
        .scan = scan,
        .finish = finish<Op>,
    };
};

// For cells that are rows of any length, which are combined in memory.
template <class Op>
struct RowCells {
    using Value = typename Op::Value;

    static constexpr auto query_batch = binary_tree::query_batch;

    static int fold(const Tree& tree, const char* const* cells, int count, char* out, char* spare) {
        assert(count >= 1);
        assert(count <= 2 || spare != nullptr);
        if (count == 1) {
            std::memcpy(out, cells[0], tree.cell_bytes);
        }
        // `combine` may not write to one of its inputs. So the running total goes to `out` and to
        // `spare` in turn, in such a way that it ends in `out`.
        const char* total = cells[0];
        for (int k = 1; k < count; k++) {
            const int cells_left = count - k;
            char* const target = cells_left % 2 != 0 ? out : spare;
            Op::combine(tree.settings, reinterpret_cast<const Value*>(total),
                        reinterpret_cast<const Value*>(cells[k]), reinterpret_cast<Value*>(target));
            total = target;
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

    static void scan(const Tree& shared_tree, const char* leaves, int64_t /*position*/,
                     int64_t count, char* out, char* spare) {
        assert(count >= 1);
        Tree tree = shared_tree;
        tree.leaves = const_cast<char*>(leaves);
        char* const earlier_total = spare;
        char* const leaf = spare + tree.cell_bytes;
        const char* const both[] = {earlier_total, leaf};
        lift(tree, /*first=*/0, /*count=*/1, out);
        for (int64_t i = 1; i < count; i++) {
            std::memcpy(earlier_total, out, tree.cell_bytes);
            lift(tree, i, /*count=*/1, leaf);
            fold(tree, both, /*count=*/2, out, /*spare=*/nullptr);
        }
    }

    static constexpr Semigroup SEMIGROUP{
        .fold = fold,
        .lift = lift,
        .join = nullptr,
        .climb = nullptr,
        .scan = scan,
        .finish = finish<Op>,
    };
};

// ---- Planning

// Whether numbers of this type can be read as a `Value` where they lie, with no conversion.
template <class Value>
INLINE bool is_stored_as(NumberType type) {
    const bool stores_floats = type.part().kind == 'f';
    constexpr bool wants_floats = !std::is_integral_v<RealOf<Value>>;
    return type.bytes == sizeof(Value) && stores_floats == wants_floats;
}

template <class Op>
Plan arrange(Tree& tree, int64_t capacity, int r) {
    using Cell = typename Op::Cell;
    Settings& settings = tree.settings;
    Op::prepare(settings);

    using Result = decltype(Op::finish(settings, Cell(), 1, 0));
    const int64_t row_length = HAS_ROW_CELLS<Op> ? settings.width : 1;
    tree.cell_bytes = row_length * sizeof(Cell);
    tree.result_bytes = row_length * sizeof(Result);
    tree.leaves_are_promoted = is_stored_as<typename Op::Value>(settings.type);
    // To lift a row only promotes its numbers, and reduces them by any modulus.
    tree.leaves_are_cells = HAS_ROW_CELLS<Op> && tree.leaves_are_promoted && settings.modulus == 0;

    const int64_t promoted_leaf_bytes = settings.width * promoted_type(settings.type).bytes;
    const BinaryShape shape{
        .bucket_bits = BUCKET_BITS,
        .leaf_tables = tree.cell_bytes <= promoted_leaf_bytes,
        .shortest_covers = false,
    };
    return plan_binary_tree(capacity, r, shape);
}

}  // namespace structs

const Kernels* find_kernels(const char* name) {
    using namespace structs;
    return find_struct<Kernels, /*ON_WIDE_TREE=*/false>(name, [](auto op) -> Kernels {
        using Op = decltype(op);
        using Cells = std::conditional_t<HAS_ROW_CELLS<Op>, RowCells<Op>, FixedCells<Op>>;
        return {
            .arrange = arrange<Op>,
            .query = query,
            .query_batch = Cells::query_batch,
            .build = build,
            .refresh_range = refresh_range,
            .write_batch = write_batch,
            .search = nullptr,
            .semigroup = &Cells::SEMIGROUP,
        };
    });
}

}  // namespace rangecover::binary_tree
