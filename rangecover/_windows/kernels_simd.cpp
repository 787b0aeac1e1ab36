// The `WindowKernels` of the wide tree's operations. kernels.h says what each kernel does.
//
// This file has those that slider.h uses on one column, and includes the others.
//
// In the ring, cells lie in lines, as in a level of a tree. Among the totals of a chunk, each field
// has CHUNK_ITEMS adjacent numbers, so that the compiler can finish them in a vector loop.
#include "_kernels/simd/path.h"
#include "kernels.h"

#include "_kernels/simd/begin_path.inc"

#include "_kernels/wide_tree/basics.inc"
#include "two_stacks.inc"
#include "short_windows.inc"
#include "lanes.inc"
#include "long_windows.inc"

// The `Cells` of two_stacks.inc, for one column. These operations are commutative, so a suffix
// grows in the same way as a prefix.
template <class Op>
struct RingCells {
    using Field = typename Op::Field;
    using Cell = typename Op::Cell;
    static constexpr bool failed = false;

    Field* const ring;
    const int64_t ring_mask;
    Field* const totals;
    Cell prefix;

    // Read a cell whose fields lie `stride` numbers apart.
    static INLINE Cell load(const Field* source, int64_t stride) {
        Cell cell;
        UNROLL
        for (int f = 0; f < Op::FIELDS; f++) {
            field(cell, f) = source[stride * f];
        }
        return cell;
    }

    static INLINE void store(Field* destination, int64_t stride, Cell cell) {
        UNROLL
        for (int f = 0; f < Op::FIELDS; f++) {
            destination[stride * f] = field(cell, f);
        }
    }

    // The address of the first field of an item's cell. Each later field is a line further on.
    INLINE Field* address(int64_t item) const {
        const int64_t slot = item & ring_mask;
        if constexpr (Op::FIELDS == 1) {
            return ring + slot;
        }
        const int64_t line_start = slot & ~7;
        const int64_t lane = slot & 7;
        return ring + (line_start * Op::FIELDS + lane);
    }

    INLINE Cell cell_at(int64_t item) const { return load(address(item), 8); }

    INLINE Cell start_suffix(int64_t item) const { return cell_at(item); }

    INLINE Cell extend_suffix(int64_t item, const Cell& later) {
        const Cell suffix = Op::extended(later, cell_at(item), item);
        store(address(item), 8, suffix);
        return suffix;
    }

    INLINE Cell suffix_at(int64_t item) const { return cell_at(item); }

    INLINE void start_prefix(int64_t item) { prefix = cell_at(item); }

    INLINE void extend_prefix(int64_t item) { prefix = Op::extended(prefix, cell_at(item), item); }

    INLINE void put_prefix(int64_t window) { store(totals + window, CHUNK_ITEMS, prefix); }

    INLINE void put_joined(int64_t window, const Cell& suffix) {
        store(totals + window, CHUNK_ITEMS, Op::joined(prefix, suffix));
    }
};

template <class Op>
void lift_chunk(const Tree& shared_tree, const char* leaves, int64_t first, int64_t count,
                char* cells) {
    const Tree tree = shared_tree;  // a copy, so the compiler knows that no write changes it
    const auto* const values = reinterpret_cast<const typename Op::Value*>(leaves);
    auto* const fields = reinterpret_cast<typename Op::Field*>(cells);
    for (int64_t i = 0; i < count; i += 8) {
        Levels<Op>::lift(tree, values + i * Op::PARTS, first + i).store(fields + i * Op::FIELDS);
    }
}

template <class Op>
int slide_cells(const Tree&, Stacks& stacks, const int64_t* starts, const int64_t* stops,
                int64_t count, char* totals) {
    using Cells = RingCells<Op>;
    using Field = typename Op::Field;
    Field* const saved_prefix = reinterpret_cast<Field*>(stacks.scratch);
    Cells cells{.ring = reinterpret_cast<Field*>(stacks.ring),
                .ring_mask = stacks.ring_mask,
                .totals = reinterpret_cast<Field*>(totals),
                .prefix = Cells::load(saved_prefix, 1)};
    slide(cells, stacks, starts, stops, count);
    Cells::store(saved_prefix, 1, cells.prefix);
    return 0;
}

template <class Op>
void finish_chunk(const Tree& tree, const char* __restrict totals,
                  const int64_t* __restrict lengths, int64_t count, double ddof,
                  char* __restrict results) {
    const Settings settings = tree.settings;
    const auto* const fields = reinterpret_cast<const typename Op::Field*>(totals);
    using Result = decltype(Op::finish(settings, Op::identity, 1, 0));
    // Whole lines, so that the vector loop needs no scalar loop after it.
    const uint64_t padded_count = padded_to_lines(count);
    for (uint64_t q = 0; q < padded_count; q++) {
        const auto total = RingCells<typename Op::Totals>::load(fields + q, CHUNK_ITEMS);
        reinterpret_cast<Result*>(results)[q] = Op::finish(settings, total, lengths[q], ddof);
    }
}

const WindowKernels* find_kernels(const char* name) {
    return find_struct<WindowKernels>(name, [](auto op) -> WindowKernels {
        // Operations share a kernel wherever they have the same lift, combine or finish.
        using Op = decltype(op);
        using Totals = typename Op::Totals;
        using Results = std::conditional_t<Op::SHARES_FINISH, Totals, Op>;
        WindowKernels kernels{.lift = lift_chunk<Totals>,
                              .slide = slide_cells<Totals>,
                              .finish = finish_chunk<Results>,
                              .parts = Op::PARTS,
                              .copy_lines = copy_lines<Op::PARTS>,
                              .join_lanes = join_lanes<Op::PARTS>,
                              .split_lanes = split_lanes,
                              .prefix_sums = prefix_sums,
                              .list_lengths = list_lengths,
                              .find_short = find_short,
                              .fill_short = fill_short};
        if constexpr (Op::COUNT_FIELD >= 0) {
            kernels.find_short_totals = find_short_totals<Op::COUNT_FIELD>;
        }
        constexpr bool result_is_one_number = Op::PARTS == 1 || Op::TAKES_PAIRS;
        if constexpr (result_is_one_number) {
            kernels.slide_in_lanes = slide_in_lanes<Results>;
            kernels.slide_long = slide_long<Results>;
        }
        return kernels;
    });
}

#include "_kernels/simd/end_path.inc"
