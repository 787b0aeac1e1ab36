// The `WindowKernels` of the operations of the wide tree.
#include "_kernels/simd/path.h"
#include "kernels.h"

BEGIN_PATH

#include "_kernels/wide_tree/basics.inc"
#include "two_stacks.inc"

// The `Cells` of two_stacks.inc. With IN_LANES, a cell is a whole line: eight runs of the
// values are scanned at once. These operations are commutative, so a suffix grows as a prefix does.
template <class Op, bool IN_LANES>
struct RingCells {
    using T = typename Op::Field;
    using Cell = std::conditional_t<IN_LANES, Line<Op>, typename Op::Cell>;
    static constexpr bool failed = false;

    T* const ring;
    const int64_t mask;
    T* const totals;
    Cell prefix;

    static INLINE Cell joined(Cell a, const Cell& b) {
        if constexpr (IN_LANES)
            UNROLL for (int p = 0; p < VECTORS; p++) a.part[p] = Op::joined(a.part[p], b.part[p]);
        else
            a = Op::joined(a, b);
        return a;
    }

    // A cell's fields lie `stride` numbers apart.
    static INLINE Cell load(const T* from, int64_t stride) {
        Cell cell;
        if constexpr (IN_LANES)
            cell = Cell::load(from, stride);
        else
            UNROLL for (int f = 0; f < Op::FIELDS; f++) field(cell, f) = from[stride * f];
        return cell;
    }
    static INLINE void store(T* to, int64_t stride, Cell cell) {
        if constexpr (IN_LANES)
            cell.store(to, stride);
        else
            UNROLL for (int f = 0; f < Op::FIELDS; f++) to[stride * f] = field(cell, f);
    }

    // The ring is lines, as a level of a tree is.
    INLINE T* address(int64_t x) const {
        const int64_t index = (IN_LANES ? 8 * x : x) & mask;
        return ring + (Op::FIELDS == 1 ? index : (index & ~7) * Op::FIELDS + (index & 7));
    }

    INLINE Cell at(int64_t x) const { return load(address(x), 8); }
    INLINE Cell extended(Cell total, int64_t x) const {
        if constexpr (IN_LANES)
            return total.extended(at(x), x);
        else
            return Op::extended(total, at(x), x);
    }
    INLINE Cell suffix(int64_t x, const Cell& later) {
        const Cell total = extended(later, x);
        return store(address(x), 8, total), total;
    }
    INLINE void restart(int64_t x) { prefix = at(x); }
    INLINE void extend(int64_t x) { prefix = extended(prefix, x); }
    INLINE void put(int64_t q) { store(totals + (IN_LANES ? 8 * q : q), BLOCK, prefix); }
    INLINE void put(int64_t q, const Cell& suffix) {
        store(totals + (IN_LANES ? 8 * q : q), BLOCK, joined(prefix, suffix));
    }
};

template <class Op, bool IN_LANES>
int slide_cells(const Tree&, Stacks& stacks, const int64_t* starts, const int64_t* stops,
                int64_t count, char* totals) {
    using Cells = RingCells<Op, IN_LANES>;
    using T = typename Op::Field;
    T* const prefix = reinterpret_cast<T*>(stacks.working);
    Cells cells{reinterpret_cast<T*>(stacks.ring), stacks.mask, reinterpret_cast<T*>(totals),
                Cells::load(prefix, 8)};
    slide(cells, stacks, starts, stops, count);
    Cells::store(prefix, 8, cells.prefix);
    return 0;
}

template <class Op>
void lift_block(const Tree& tree, const char* leaves, int64_t first, int bits, char* cells) {
    const Settings settings = tree.settings;
    const auto* values = reinterpret_cast<const typename Op::Value*>(leaves);
    auto* to = reinterpret_cast<typename Op::Field*>(cells);
    Bits positions = counting(first);
    for (int i = 0; i < BLOCK / 8; i++, to += 8 * Op::FIELDS) {
        Line<Op> line;
        UNROLL for (int p = 0; p < VECTORS; p++, values += LANES * Op::PARTS, positions += LANES)
            line.part[p] = Op::lift(settings, read_parts<Op::PARTS>(values), positions >> bits);
        line.store(to);
    }
}

template <class Op>
void lift_in_lanes(const Tree& tree, const char* const* rows, const int64_t* firsts, char* cells) {
    const Settings settings = tree.settings;
    const char* from[8];
    std::copy_n(rows, 8, from);
    auto* line = reinterpret_cast<typename Op::Field*>(cells);
    for (int i = 0; i < BLOCK / 8; i += LANES, line += LANES * 8 * Op::FIELDS) {
        UNROLL for (int lane = 0; lane < 8; lane += LANES) {
            Vector<typename Op::Value> square[LANES];
            UNROLL for (int k = 0; k < LANES; k++) square[k] =
                read<Vector<typename Op::Value>>(from[lane + k] + 8 * i);
            transpose(square, EachLane());
            UNROLL for (int k = 0; k < LANES; k++) {
                auto lifted = Op::lift(settings, square[k], read<Bits>(firsts + lane) + i + k);
                UNROLL for (int f = 0; f < Op::FIELDS; f++)
                    write(line + 8 * (k * Op::FIELDS + f) + lane, field(lifted, f));
            }
        }
    }
}

inline void part_lanes(const char* lines, char* first_row, int64_t row_bytes) {
    for (int lane = 0; lane < 8; lane += LANES) {
        for (int i = 0; i < BLOCK / 8; i += LANES) {
            Doubles square[LANES];
            UNROLL for (int k = 0; k < LANES; k++) square[k] =
                read<Doubles>(lines + 64 * (i + k) + 8 * lane);
            transpose(square, EachLane());
            UNROLL for (int k = 0; k < LANES; k++)
                write(first_row + (lane + k) * row_bytes + 8 * i, square[k]);
        }
    }
}

// Each field of the totals lies together, so that the compiler can make this a vector loop.
template <class Op>
void finish_block(const Tree& tree, const char* __restrict totals,
                  const int64_t* __restrict lengths, double ddof, char* __restrict out) {
    const Settings settings = tree.settings;
    const auto* const fields = reinterpret_cast<const typename Op::Field*>(totals);
    using Result = decltype(Op::finish(settings, Op::identity, 1, 0));
    for (int q = 0; q < BLOCK; q++) {
        const auto total = RingCells<typename Op::Totals, false>::load(fields + q, BLOCK);
        reinterpret_cast<Result*>(out)[q] = Op::finish(settings, total, lengths[q], ddof);
    }
}

// ---- Counts of the items that are present. Integers are exact, so these may subtract.

using Counts = Line<Sum<uint64_t>>;

inline void add_up(char* cells, int width, int64_t* before) {
    Counts total = Counts::load(reinterpret_cast<uint64_t*>(before));
    for (uint64_t *at = reinterpret_cast<uint64_t*>(cells), *end = at + BLOCK; at < end; at += 8) {
        const Counts line = Counts::load(at);
        (width == 8 ? total : total.with(line.scanned<-1>())).store(at);
        total = total.with(width == 8 ? line : Counts::filled(line.total()));
    }
    total.store(reinterpret_cast<uint64_t*>(before));
}

inline void list_lengths(int width, const int64_t* starts, const int64_t* stops, int64_t count,
                         int64_t* __restrict lengths) {
    for (int64_t q = 0; width == 1 && q < count; q++) lengths[q] = stops[q] - starts[q];
    for (int64_t q = 0; width == 8 && q < count; q++)
        Counts::filled(stops[q] - starts[q]).store(reinterpret_cast<uint64_t*>(lengths) + 8 * q);
}

inline bool find_short(const char* ring, int64_t mask, int width, const int64_t* starts,
                       const int64_t* stops, int64_t count, int64_t least,
                       int64_t* __restrict marks) {
    auto before = [=](int64_t x) ALWAYS {
        return reinterpret_cast<const int64_t*>(ring) + (x * width & mask);
    };
    // Mostly the windows would pass even if each had all the missing items of the block.
    const int64_t first = starts[0], end = stops[count - 1];
    int64_t missing = 0, signs = 0;
    for (int lane = 0; ring && lane < width; lane++)
        missing = std::max(missing, end - first - (before(end)[lane] - before(first)[lane]));
    for (int64_t q = 0; q < count; q++) signs |= stops[q] - starts[q] - missing - least;
    if (signs >= 0) return false;

    if (!ring) list_lengths(width, starts, stops, count, marks);
    for (int64_t q = 0; ring && width == 1 && q < count; q++)
        marks[q] = *before(stops[q]) - *before(starts[q]);
    for (int64_t q = 0; ring && width == 8 && q < count; q++) {
        UNROLL for (int lane = 0; lane < 8; lane += LANES)
            write(marks + 8 * q + lane,
                  read<Bits>(before(stops[q]) + lane) - read<Bits>(before(starts[q]) + lane));
    }
    signs = 0;
    for (int64_t k = 0; k < count * width; k++) signs |= marks[k] = (marks[k] - least) >> 63;
    return signs;
}

template <int FIELD>
bool find_short_totals(const char* totals, const int64_t* lengths, int64_t least, int64_t* marks) {
    Bits any{};
    for (int k = 0; k < BLOCK; k += LANES) {
        const Bits is_short =
            mask_of(read<Doubles>(totals + 8 * (FIELD * BLOCK + k)) < double(least)) |
            equal(read<Bits>(lengths + k), Bits{});
        write(marks + k, is_short), any |= is_short;
    }
    return true_lanes(any);
}

inline void fill_short(const int64_t* marks, int64_t filler, char* results) {
    for (int k = 0; k < BLOCK; k += LANES)
        write(results + 8 * k,
              choose(read<Bits>(marks + k), splat<Bits>(filler), read<Bits>(results + 8 * k)));
}

const WindowKernels* find_kernels(const char* name) {
    return find_struct<WindowKernels>(name, [](auto op) -> WindowKernels {
        using Op = decltype(op);
        using Totals = typename Op::Totals;
        WindowKernels kernels{lift_block<Totals>, slide_cells<Totals, false>, finish_block<Op>};
        kernels.add_up = add_up, kernels.list_lengths = list_lengths;
        kernels.find_short = find_short, kernels.fill_short = fill_short;
        if constexpr (Op::COUNT_FIELD >= 0)
            kernels.find_short_totals = find_short_totals<Op::COUNT_FIELD>;
        if constexpr (Op::PARTS == 1) {
            kernels.lift_in_lanes = lift_in_lanes<Totals>;
            kernels.slide_in_lanes = slide_cells<Totals, true>;
            kernels.part_lanes = part_lanes;
        }
        return kernels;
    });
}

END_PATH
