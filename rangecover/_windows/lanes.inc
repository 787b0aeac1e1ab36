// The kernels of lanes.h, which slide eight runs of the values at once, one in each lane.
//
// A *slot* of the ring belongs to one item of each run. It first holds those eight promoted leaves,
// with a line for each part of a leaf. Later it holds their suffixes, with a line for each field.
//
// A line is VECTORS vectors of LANES lanes each, and those two numbers depend on the CPU path.

// Return the cells of the eight leaves in a slot. The leaf in lane 0 has the position `position`,
// and each later lane's is `lane_stride` further on.
template <class Op>
INLINE Line<typename Op::Totals> lift_slot(const Settings& settings, const void* slot,
                                           int64_t lane_stride, int64_t position) {
    using Values = Vector<typename Op::Value>;
    using Leaves = std::conditional_t<Op::PARTS == 1, Values, Fields<Values, Op::PARTS>>;
    Line<typename Op::Totals> line;
    UNROLL
    for (int v = 0; v < VECTORS; v++) {
        const int first_lane = LANES * v;
        Leaves leaves;
        UNROLL
        for (int part = 0; part < Op::PARTS; part++) {
            const int offset = LANE_LINE_BYTES * part + LANE_BYTES * first_lane;
            field(leaves, part) = read<Values>(static_cast<const char*>(slot) + offset);
        }
        const Bits positions = counting(first_lane) * lane_stride + position;
        line.part[v] = Op::lift(settings, leaves, positions);
    }
    return line;
}

// The `Cells` of two_stacks.inc, where a whole line takes the place of a cell. Leaves are lifted,
// and totals are finished, just as they are used. So the waits for memory and for divisions overlap
// the rest of the work.
template <class Op>
struct LaneCells {
    using Field = typename Op::Field;
    using CellLine = Line<typename Op::Totals>;
    static constexpr bool failed = false;

    const Settings settings;
    const LaneChunk chunk;
    Field* const ring;
    const int64_t ring_mask;
    CellLine prefix;

    INLINE CellLine start_suffix(int64_t item) { return keep_suffix(item, lifted(item)); }

    INLINE CellLine extend_suffix(int64_t item, const CellLine& later) {
        return keep_suffix(item, later.extended(lifted(item), item));
    }

    INLINE CellLine suffix_at(int64_t item) const { return CellLine::load(slot(item)); }

    INLINE void start_prefix(int64_t item) { prefix = lifted(item); }

    INLINE void extend_prefix(int64_t item) { prefix = prefix.extended(lifted(item), item); }

    INLINE void put_prefix(int64_t window) const { put_results(window, prefix); }

    INLINE void put_joined(int64_t window, CellLine suffix) const {
        CellLine totals;
        UNROLL
        for (int v = 0; v < VECTORS; v++) {
            totals.part[v] = Op::joined(prefix.part[v], suffix.part[v]);
        }
        put_results(window, totals);
    }

  private:
    INLINE Field* slot(int64_t item) const { return ring + (item & ring_mask) * 8 * Op::FIELDS; }

    // The slot must still hold the item's leaves.
    INLINE CellLine lifted(int64_t item) const {
        return lift_slot<Op>(settings, slot(item), chunk.lane_stride, item);
    }

    INLINE CellLine keep_suffix(int64_t item, CellLine suffix) {
        suffix.store(slot(item));
        return suffix;
    }

    INLINE void put_results(int64_t window, const CellLine& totals) const {
        const uintptr_t later_values = chunk.later_values + chunk.value_offsets[window];
        __builtin_prefetch(reinterpret_cast<void*>(later_values));
        const uintptr_t later_results = chunk.later_results + chunk.result_offsets[window];
        __builtin_prefetch(reinterpret_cast<void*>(later_results));
        UNROLL
        for (int v = 0; v < VECTORS; v++) {
            const Bits lengths = splat<Bits>(chunk.stops[window] - chunk.starts[window]);
            const Bits results =
                finish_or_fill<Op>(settings, totals.part[v], lengths, chunk.ddof, chunk.short_rule);
            write(chunk.results + window * chunk.result_stride + LANE_BYTES * LANES * v, results);
        }
    }
};

template <class Op>
void slide_in_lanes(const Tree& tree, Stacks& stacks, const LaneChunk& chunk) {
    using Cells = LaneCells<Op>;
    using Field = typename Op::Field;
    Field* const saved_prefix = reinterpret_cast<Field*>(stacks.scratch);
    Cells cells{.settings = tree.settings,
                .chunk = chunk,
                .ring = reinterpret_cast<Field*>(stacks.ring),
                .ring_mask = stacks.ring_mask,
                .prefix = Cells::CellLine::load(saved_prefix)};
    slide(cells, stacks, chunk.starts, chunk.stops, chunk.count, chunk.are_steady);
    cells.prefix.store(saved_prefix);
}

// ---- Moving numbers into lanes, and out of them. Any number of 64 bits is moved as a double.

template <int PARTS>
void copy_lines(const char* rows, int64_t row_stride, char* slots, int64_t slot_stride,
                int64_t count) {
    for (int64_t i = 0; i < count; i++) {
        UNROLL
        for (int lane = 0; lane < 8; lane += LANES) {
            const auto* const leaves =
                reinterpret_cast<const double*>(rows + LANE_BYTES * PARTS * lane);
            auto parts = read_parts<PARTS>(leaves);
            UNROLL
            for (int part = 0; part < PARTS; part++) {
                write(slots + LANE_LINE_BYTES * part + LANE_BYTES * lane, field(parts, part));
            }
        }
        rows += row_stride;
        slots += slot_stride;
    }
}

// This transposes a square of LANES by LANES numbers at a time.
template <int PARTS>
void join_lanes(const char* const* runs, int64_t count, char* slots, int64_t slot_stride) {
    constexpr int LEAVES_PER_VECTOR = LANES / PARTS;
    for (int lane = 0; lane < 8; lane += LANES) {
        const char* sources[LANES];
        std::copy_n(runs + lane, LANES, sources);
        for (int64_t i = 0; i < count; i += LEAVES_PER_VECTOR) {
            Doubles square[LANES];
            UNROLL
            for (int k = 0; k < LANES; k++) {
                square[k] = read<Doubles>(sources[k] + LANE_BYTES * PARTS * i);
            }
            transpose(square, EachLane());
            UNROLL
            for (int k = 0; k < LANES; k++) {
                char* const slot = slots + (i + k / PARTS) * slot_stride;
                const int part = k % PARTS;
                write(slot + LANE_LINE_BYTES * part + LANE_BYTES * lane, square[k]);
            }
        }
    }
}

// This transposes whole squares too, and then moves the rest a number at a time.
inline void split_lanes(const char* lines, int64_t count, int64_t lanes, char* runs,
                        int64_t run_stride) {
    const int64_t in_squares = count & ~(LANES - 1);
    for (int lane = 0; lane < lanes; lane += LANES) {
        for (int64_t i = 0; i < in_squares; i += LANES) {
            Doubles square[LANES];
            UNROLL
            for (int k = 0; k < LANES; k++) {
                square[k] = read<Doubles>(lines + LANE_LINE_BYTES * (i + k) + LANE_BYTES * lane);
            }
            transpose(square, EachLane());
            UNROLL
            for (int k = 0; k < LANES; k++) {
                if (lane + k < lanes) {
                    write(runs + (lane + k) * run_stride + LANE_BYTES * i, square[k]);
                }
            }
        }
    }
    for (int64_t i = in_squares; i < count; i++) {
        for (int lane = 0; lane < lanes; lane++) {
            const int64_t result = read<int64_t>(lines + LANE_LINE_BYTES * i + LANE_BYTES * lane);
            write(runs + lane * run_stride + LANE_BYTES * i, result);
        }
    }
}
