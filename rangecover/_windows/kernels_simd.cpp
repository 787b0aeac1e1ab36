// The `WindowKernels` of the operations of the wide tree.
#include "_kernels/simd/path.h"
#include "kernels.h"

#include "_kernels/simd/begin_path.inc"

#include "_kernels/wide_tree/basics.inc"
#include "two_stacks.inc"
#include "short_windows.inc"
#include "lanes.inc"
#include "wide.inc"

// The `Cells` of two_stacks.inc, for one column. These operations are commutative, so a suffix
// grows as a prefix does.
template <class Op>
struct RingCells {
    using T = typename Op::Field;
    using Cell = typename Op::Cell;
    static constexpr bool failed = false;

    T* const ring;
    const int64_t mask;
    T* const totals;
    Cell prefix;

    // A cell's fields lie `stride` numbers apart.
    static INLINE Cell load(const T* from, int64_t stride) {
        Cell cell;
        UNROLL
        for (int f = 0; f < Op::FIELDS; f++) {
            field(cell, f) = from[stride * f];
        }
        return cell;
    }

    static INLINE void store(T* to, int64_t stride, Cell cell) {
        UNROLL
        for (int f = 0; f < Op::FIELDS; f++) {
            to[stride * f] = field(cell, f);
        }
    }

    // The ring is lines, as a level of a tree is.
    INLINE T* address(int64_t x) const {
        const int64_t index = x & mask;
        return ring + (Op::FIELDS == 1 ? index : (index & ~7) * Op::FIELDS + (index & 7));
    }

    INLINE Cell at(int64_t x) const { return load(address(x), 8); }

    INLINE Cell suffix(int64_t x) const { return at(x); }

    INLINE Cell suffix(int64_t x, const Cell& later) {
        const Cell total = Op::extended(later, at(x), x);
        return store(address(x), 8, total), total;
    }

    INLINE void restart(int64_t x) { prefix = at(x); }

    INLINE void extend(int64_t x) { prefix = Op::extended(prefix, at(x), x); }

    INLINE void put(int64_t q) { store(totals + q, BLOCK, prefix); }

    INLINE void put(int64_t q, const Cell& suffix) {
        store(totals + q, BLOCK, Op::joined(prefix, suffix));
    }
};

template <class Op>
int slide_cells(const Tree&, Stacks& stacks, const int64_t* starts, const int64_t* stops,
                int64_t count, char* totals) {
    using Cells = RingCells<Op>;
    using T = typename Op::Field;
    T* const prefix = reinterpret_cast<T*>(stacks.working);
    Cells cells{reinterpret_cast<T*>(stacks.ring), stacks.mask, reinterpret_cast<T*>(totals),
                Cells::load(prefix, 1)};
    slide(cells, stacks, starts, stops, count);
    Cells::store(prefix, 1, cells.prefix);
    return 0;
}

template <class Op>
void lift_block(const Tree& given, const char* leaves, int64_t first, int64_t count, char* cells) {
    const Tree tree = given;  // a copy, which no store can change
    const auto* const values = reinterpret_cast<const typename Op::Value*>(leaves);
    auto* const to = reinterpret_cast<typename Op::Field*>(cells);
    for (int64_t i = 0; i < count; i += 8) {
        Levels<Op>::lift(tree, values + i * Op::PARTS, first + i).store(to + i * Op::FIELDS);
    }
}

// Each field of the totals lies together, so that the compiler can make this a vector loop.
template <class Op>
void finish_block(const Tree& tree, const char* __restrict totals,
                  const int64_t* __restrict lengths, int64_t count, double ddof,
                  char* __restrict out) {
    const Settings settings = tree.settings;
    const auto* const fields = reinterpret_cast<const typename Op::Field*>(totals);
    using Result = decltype(Op::finish(settings, Op::identity, 1, 0));
    for (uint64_t q = 0; q < (uint64_t(count + 7) & ~7); q++) {
        const auto total = RingCells<typename Op::Totals>::load(fields + q, BLOCK);
        reinterpret_cast<Result*>(out)[q] = Op::finish(settings, total, lengths[q], ddof);
    }
}

const WindowKernels* find_kernels(const char* name) {
    return find_struct<WindowKernels>(name, [](auto op) -> WindowKernels {
        using Op = decltype(op);
        using Totals = typename Op::Totals;
        using Results = std::conditional_t<Op::ONLY_PREPARES, Totals, Op>;
        WindowKernels kernels{lift_block<Totals>, slide_cells<Totals>, finish_block<Results>};
        if constexpr (Op::COUNT_FIELD >= 0) {
            kernels.find_short_totals = find_short_totals<Op::COUNT_FIELD>;
        }
        if constexpr (Op::PARTS == 1 || Op::TAKES_PAIRS) {
            kernels.slide_in_lanes = slide_in_lanes<Results>,
            kernels.slide_wide = slide_wide<Results>;
        }
        kernels.parts = Op::PARTS;
        kernels.copy_lines = copy_lines<Op::PARTS>, kernels.join_lanes = join_lanes<Op::PARTS>;
        kernels.part_lanes = part_lanes, kernels.add_up = add_up;
        kernels.list_lengths = list_lengths, kernels.find_short = find_short;
        kernels.fill_short = fill_short;
        return kernels;
    });
}

#include "_kernels/simd/end_path.inc"
