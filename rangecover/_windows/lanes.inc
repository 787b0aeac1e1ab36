// The kernels of lanes.h, for eight runs of the values at once.

// The cells of a line of wide leaves, whose first has a position, and whose others follow a stretch
// apart.
template <class Op>
INLINE Line<typename Op::Totals> lift_slot(const Settings& settings, const void* slot,
                                           int64_t stretch, int64_t position) {
    using Values = Vector<typename Op::Value>;
    Line<typename Op::Totals> line;
    UNROLL
    for (int p = 0; p < VECTORS; p++) {
        std::conditional_t<Op::PARTS == 1, Values, Fields<Values, Op::PARTS>> values;
        UNROLL
        for (int k = 0; k < Op::PARTS; k++) {
            field(values, k) =
                read<Values>(static_cast<const char*>(slot) + 8 * (8 * k + LANES * p));
        }
        line.part[p] = Op::lift(settings, values, counting(LANES * p) * stretch + position);
    }
    return line;
}

// The `Cells` of two_stacks.inc, where a cell is a whole line. A slot of the ring holds an item's
// leaves until it gets its suffix. Leaves are lifted, and totals are finished, as they are used. So
// the waits for memory and for divisions overlap the rest of the work.
template <class Op>
struct LaneCells {
    using T = typename Op::Field;
    using L = Line<typename Op::Totals>;
    static constexpr bool failed = false;

    const Settings settings;
    const LaneBlock block;
    T* const ring;
    const int64_t mask;
    L prefix;

    INLINE T* slot(int64_t x) const { return ring + (x & mask) * 8 * Op::FIELDS; }

    INLINE L leaves(int64_t x) const { return lift_slot<Op>(settings, slot(x), block.stretch, x); }

    INLINE L kept(int64_t x, L total) { return total.store(slot(x)), total; }

    INLINE L suffix(int64_t x) { return kept(x, leaves(x)); }

    INLINE L suffix(int64_t x, const L& later) { return kept(x, later.extended(leaves(x), x)); }

    INLINE L at(int64_t x) const { return L::load(slot(x)); }

    INLINE void restart(int64_t x) { prefix = leaves(x); }

    INLINE void extend(int64_t x) { prefix = prefix.extended(leaves(x), x); }

    INLINE void put_line(int64_t q, const L& total) const {
        __builtin_prefetch(reinterpret_cast<void*>(block.values_ahead + block.value_offsets[q]));
        __builtin_prefetch(reinterpret_cast<void*>(block.results_ahead + block.result_offsets[q]));
        UNROLL
        for (int p = 0; p < VECTORS; p++) {
            const Bits lengths = splat<Bits>(block.stops[q] - block.starts[q]);
            const Bits results =
                finish_or_fill<Op>(settings, total.part[p], lengths, block.ddof, block.short_rule);
            write(block.results + q * block.stride + 8 * LANES * p, results);
        }
    }

    INLINE void put(int64_t q) const { put_line(q, prefix); }

    INLINE void put(int64_t q, L total) const {
        UNROLL
        for (int p = 0; p < VECTORS; p++) {
            total.part[p] = Op::joined(prefix.part[p], total.part[p]);
        }
        put_line(q, total);
    }
};

template <class Op>
void slide_in_lanes(const Tree& tree, Stacks& stacks, const LaneBlock& block) {
    using T = typename Op::Field;
    T* const prefix = reinterpret_cast<T*>(stacks.working);
    LaneCells<Op> cells{tree.settings, block, reinterpret_cast<T*>(stacks.ring), stacks.mask,
                        LaneCells<Op>::L::load(prefix)};
    slide(cells, stacks, block.starts, block.stops, block.count, block.steady);
    cells.prefix.store(prefix);
}

// In a slot, each part of the leaves has a line of its own.
template <int PARTS>
void copy_lines(const char* from, int64_t from_stride, char* to, int64_t to_stride, int64_t count) {
    for (int64_t i = 0; i < count; i++, from += from_stride, to += to_stride) {
        UNROLL
        for (int lane = 0; lane < 8; lane += LANES) {
            auto parts =
                read_parts<PARTS>(reinterpret_cast<const double*>(from + 8 * PARTS * lane));
            UNROLL
            for (int k = 0; k < PARTS; k++) {
                write(to + 64 * k + 8 * lane, field(parts, k));
            }
        }
    }
}

template <int PARTS>
void join_lanes(const char* const* runs, int64_t count, char* slots, int64_t stride) {
    for (int lane = 0; lane < 8; lane += LANES) {
        const char* from[LANES];
        std::copy_n(runs + lane, LANES, from);
        for (int64_t i = 0; i < count; i += LANES / PARTS) {
            Doubles square[LANES];
            UNROLL
            for (int k = 0; k < LANES; k++) {
                square[k] = read<Doubles>(from[k] + 8 * PARTS * i);
            }
            transpose(square, EachLane());
            UNROLL
            for (int k = 0; k < LANES; k++) {
                write(slots + (i + k / PARTS) * stride + 64 * (k % PARTS) + 8 * lane, square[k]);
            }
        }
    }
}

inline void part_lanes(const char* lines, int64_t count, int64_t runs, char* to, int64_t stride) {
    const int64_t whole = count & -LANES;
    for (int lane = 0; lane < runs; lane += LANES) {
        for (int64_t i = 0; i < whole; i += LANES) {
            Doubles square[LANES];
            UNROLL
            for (int k = 0; k < LANES; k++) {
                square[k] = read<Doubles>(lines + 64 * (i + k) + 8 * lane);
            }
            transpose(square, EachLane());
            UNROLL
            for (int k = 0; k < LANES; k++) {
                if (lane + k < runs) {
                    write(to + (lane + k) * stride + 8 * i, square[k]);
                }
            }
        }
    }
    for (int64_t i = whole; i < count; i++) {
        for (int lane = 0; lane < runs; lane++) {
            write(to + lane * stride + 8 * i, read<int64_t>(lines + 64 * i + 8 * lane));
        }
    }
}
