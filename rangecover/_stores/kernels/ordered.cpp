// Makes a `Monoid` of each operation on pairs. They are compiled once, for the baseline CPU.
#ifdef __x86_64__
#include <emmintrin.h>
#endif

#include "pairs.h"

#define PATH_LANES 2

namespace rangecover::ordered {

#include "_operations/table.h"

// The real type that holds the numbers of a T.
template <class T>
struct RealOf {
    using type = T;
};
template <class T>
struct RealOf<std::complex<T>> {
    using type = T;
};
template <>
struct RealOf<Modular> {
    using type = uint64_t;
};

// Some of the leaves' numbers, as Values.
template <class Value>
INLINE void read_numbers(const Tree& tree, int64_t first_leaf, int64_t count, Value* to) {
    using Real = typename RealOf<Value>::type;
    const NumberType type = tree.settings.type;
    widen(type.part(), tree.leaves + first_leaf * tree.leaf_bytes, count * type.parts(),
          reinterpret_cast<Real*>(to));
}

template <class Value>
bool stores(NumberType type) {
    using Real = typename RealOf<Value>::type;
    return type.bytes == sizeof(Value) && std::is_integral_v<Real> == (type.part().kind != 'f');
}

// For cells of a fixed size, which are combined in registers.
template <class Op>
struct FixedCells {
    using Cell = typename Op::Cell;
    using Value = typename Op::Value;

    // From both ends at once, so that neither chain of results has to wait for the other.
    static int fold(const Tree& tree, const char* const* cells, int count, char* out, char*) {
        const Settings settings = tree.settings;
        Cell left = load<Cell>(cells[0]);
        if (count > 1) {
            Cell right = load<Cell>(cells[count - 1]);
            int i = 1, j = count - 2;
            for (; i < j; i++, j--) {
                left = Op::combine(settings, left, load<Cell>(cells[i]));
                right = Op::combine(settings, load<Cell>(cells[j]), right);
            }
            if (i == j) left = Op::combine(settings, left, load<Cell>(cells[i]));
            left = Op::combine(settings, left, right);
        }
        save(out, left);
        return 0;
    }

    static void lift(const Tree& tree, int64_t first, int64_t count, char* out) {
        Value widened[4 * Op::WIDTH];
        const Value* numbers = reinterpret_cast<const Value*>(tree.leaves + first * tree.leaf_bytes);
        if (!stores<Value>(tree.settings.type)) {
            read_numbers(tree, first, count * Op::WIDTH, widened);
            numbers = widened;
        }
        for (int64_t i = 0; i < count; i++)
            save(out + i * sizeof(Cell), Op::lift(tree.settings, numbers + i * Op::WIDTH, first + i));
    }

    static void join(const Tree& tree, const char* children, char* totals, const int64_t* parents,
                     int64_t count, int64_t last_child) {
        const Settings settings = tree.settings;
        for (int64_t i = 0; i < count; i++) {
            if (i + 8 < count) prefetch_far(totals + parents[i + 8] * sizeof(Cell));
            const char* const pair = children + 2 * parents[i] * sizeof(Cell);
            Cell total = load<Cell>(pair);
            if (2 * parents[i] != last_child)
                total = Op::combine(settings, total, load<Cell>(pair + sizeof(Cell)));
            save(totals + parents[i] * sizeof(Cell), total);
        }
    }

    static void finish(const Tree& tree, const char* total, int64_t length, double ddof, char* out) {
        save(out, Op::finish(tree.settings, load<Cell>(total), length, ddof));
    }

    static constexpr Monoid monoid{fold, lift, join, finish};
};

// For cells that are rows of any length, which are combined in memory.
template <class Op>
struct RowCells {
    using Value = typename Op::Value;

    static int fold(const Tree& tree, const char* const* cells, int count, char* out, char* spare) {
        if (count == 1) std::memcpy(out, cells[0], tree.cell_bytes);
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
        for (int64_t i = 0; i < count * tree.settings.width; i++)
            numbers[i] = normalised(tree.settings, numbers[i]);
    }

    static constexpr Monoid monoid{fold, lift, nullptr, nullptr};
};

template <class Op>
Plan arrange(Tree& tree, int64_t capacity, int r) {
    using Cell = typename Op::Cell;
    Settings& settings = tree.settings;
    Op::prepare(settings);
    const int64_t row = Op::WIDTH ? 1 : settings.width;
    tree.cell_bytes = row * sizeof(Cell);
    tree.result_bytes = row * sizeof(Op::finish(settings, Cell(), 1, 0));
    tree.leaves_are_cells = stores<typename Op::Value>(settings.type) && Op::keeps(settings);
    const bool small_cells = tree.cell_bytes <= settings.width * wide_type(settings.type).bytes;
    return plan_pairs(capacity, r, {2, small_cells, false});
}

const Kernels* find_kernels(int row) {
    const Kernels* found = nullptr;
    each_row([&](auto operation, Row) {
        using Op = decltype(operation);
        if constexpr (!Op::ON_LINES) {
            using Cells = std::conditional_t<Op::WIDTH == 0, RowCells<Op>, FixedCells<Op>>;
            static constexpr Kernels kernels{
                arrange<Op>,          pairs::query,         pairs::query_batch, pairs::build,
                pairs::refresh_range, pairs::write_batch, nullptr,            &Cells::monoid};
            if (row == 0) found = &kernels;
        }
        row--;
    });
    return found;
}

}  // namespace rangecover::ordered
