// `Line`: eight cells of an operation, held in registers. lane_sets.inc defines the terms.
//
// In memory each field of the eight cells has a cache line of its own, and those follow one
// another. In the loops here, p counts the parts of a line and f counts the fields of a cell.
//
// Every function combines the lanes in the same order at every vector width, so all CPU paths
// round alike.

// The total of a line's cells, in every lane of the result. The parts are overwritten. Lanes 4
// apart are combined first, then those 2 apart, and then the last two.
template <int FIELDS, int DISTANCE = 4, class Cells, class Combine>
INLINE Cells fold_lanes(Cells (&parts)[VECTORS], Combine combine) {
    if constexpr (DISTANCE >= LANES) {
        constexpr int PARTS_APART = DISTANCE / LANES;
        UNROLL
        for (int p = 0; p < PARTS_APART; p++) {
            parts[p] = combine(parts[p], parts[p + PARTS_APART]);
        }
    } else {
        Cells partners;
        UNROLL
        for (int f = 0; f < FIELDS; f++) {
            field(partners, f) = swapped<DISTANCE>(field(parts[0], f), EachLane());
        }
        parts[0] = combine(parts[0], partners);
    }
    if constexpr (DISTANCE > 1) {
        fold_lanes<FIELDS, DISTANCE / 2>(parts, combine);
    }
    return parts[0];
}

// The results of a vector of totals, for an operation whose result has 8 bytes.
template <class Op, class Cells>
INLINE Bits finish_lanes(const Settings& settings, Cells totals, Bits lengths, double ddof) {
    using Result = decltype(Op::finish(settings, Op::identity, 1, 0));
    int64_t lane_lengths[LANES];
    write(lane_lengths, lengths);
    typename Op::Field fields[Op::FIELDS][LANES];
    Result results[LANES];
    UNROLL
    for (int f = 0; f < Op::FIELDS; f++) {
        write(fields[f], field(totals, f));
    }
    // The compiler turns this loop into vector instructions, unless it has unrolled it first.
#pragma GCC unroll 1
    for (int lane = 0; lane < LANES; lane++) {
        typename Op::Cell total;
        UNROLL
        for (int f = 0; f < Op::FIELDS; f++) {
            field(total, f) = fields[f][lane];
        }
        results[lane] = Op::finish(settings, total, lane_lengths[lane], ddof);
    }
    return read<Bits>(results);
}

// Which lanes a scan combines into each lane. The value is the direction in which they lie.
constexpr int LANES_BEFORE = -1;
constexpr int LANES_AFTER = 1;

template <class Op>
struct Line {
    using T = typename Op::Field;
    using V = Vector<T>;
    using Cell = typename Op::Cell;
    using Cells = typename Op::template Cells<V>;  // a cell in each lane of a vector
    static constexpr int FIELDS = Op::FIELDS;

    Cells part[VECTORS];

    // ---- Making and storing lines

    // The line in which field f of part p is vector_for(p, f).
    template <class VectorFor>
    static INLINE Line generate(VectorFor vector_for) {
        Line line;
        UNROLL
        for (int p = 0; p < VECTORS; p++) {
            UNROLL
            for (int f = 0; f < FIELDS; f++) {
                field(line.part[p], f) = vector_for(p, f);
            }
        }
        return line;
    }

    // The same cell in every lane.
    static INLINE Line filled(Cell cell) {
        return generate([&](int, int f) ALWAYS { return splat<V>(field(cell, f)); });
    }

    // In these two, `stride` counts the numbers from one field's first lane to the next field's.
    static INLINE Line load(const T* from, int64_t stride = 8) {
        return generate([&](int p, int f)
                            ALWAYS { return read<V>(from + stride * f + LANES * p); });
    }

    INLINE void store(T* to, int64_t stride = 8) const {
        UNROLL
        for (int p = 0; p < VECTORS; p++) {
            UNROLL
            for (int f = 0; f < FIELDS; f++) {
                write(to + stride * f + LANES * p, field(part[p], f));
            }
        }
    }

    // ---- Lane by lane

    // Combine each lane with the same lane of another line.
    INLINE Line with(const Line& right) const {
        Line line;
        UNROLL
        for (int p = 0; p < VECTORS; p++) {
            line.part[p] = Op::combine(part[p], right.part[p]);
        }
        return line;
    }

    // The operation's `extended` in each lane: a running total and one more leaf, the `place`th.
    INLINE Line extended(const Line& leaves, int64_t place) const {
        Line line;
        UNROLL
        for (int p = 0; p < VECTORS; p++) {
            line.part[p] = Op::extended(part[p], leaves.part[p], place);
        }
        return line;
    }

    // Take each lane of another line back out of this one. The operation must be INVERTIBLE.
    INLINE Line without(const Line& removed) const {
        Line line;
        UNROLL
        for (int p = 0; p < VECTORS; p++) {
            line.part[p] = Op::without(part[p], removed.part[p]);
        }
        return line;
    }

    // Keep a set of lanes, and put the identity in the rest.
    INLINE Line only(LaneSet lanes) const {
        return generate([&](int p, int f) ALWAYS {
            const V cells = field(part[p], f);
            const V identity = splat<V>(field(Op::identity, f));
#if PATH_LANES < 8
            // Where the identity has no bit set, an "and" does the work of a blend.
            if (as<int64_t>(field(Op::identity, f)) == 0) {
                return V(Bits(cells) & read<Bits>(lanes + LANES * p));
            }
#endif
            return within(lanes, p, cells, identity);
        });
    }

    // The same as with(right.only(lanes)). With AVX-512 and one field, it can be one instruction.
    INLINE Line with(const Line& right, LaneSet lanes) const {
#if PATH_LANES == 8
        if constexpr (FIELDS == 1) {
            const V combined = Op::combine(part[0], right.part[0]);
            if constexpr (std::is_floating_point_v<T>) {
                return {.part = {_mm512_mask_mov_pd(part[0], lanes, combined)}};
            } else {
                return {.part = {within(lanes, 0, combined, part[0])}};
            }
        }
#endif
        return with(right.only(lanes));
    }

    // ---- Across the lanes

    // The total of the eight cells. (GCC would compile a lambda with no `&` for the baseline CPU.)
    INLINE Cell total() const {
        return folded([&](Cells left, Cells right) ALWAYS { return Op::combine(left, right); });
    }

    // The total of a line of lifted leaves. Each lane then stands for few items, so the lanes can
    // be joined as running totals are, which some operations do more cheaply.
    INLINE Cell total_of_leaves() const {
        return folded([&](Cells left, Cells right) ALWAYS { return Op::joined(left, right); });
    }

    // An exclusive scan. Each lane becomes the total of the LANES_BEFORE or the LANES_AFTER it.
    template <int SIDE>
    INLINE Line scanned() const {
        static_assert(SIDE == LANES_BEFORE || SIDE == LANES_AFTER);
        Line line = shifted<SIDE>();
        line = line.with(line.template shifted<SIDE>());
        line = line.with(line.template shifted<2 * SIDE>());
        return line.with(line.template shifted<4 * SIDE>());
    }

    // The lanes for which test(part) gives a true mask, as bits. Lane 0 is the lowest bit.
    template <class Test>
    INLINE unsigned where(Test test) const {
        unsigned lanes = 0;
        UNROLL
        for (int p = 0; p < VECTORS; p++) {
            lanes |= true_lanes(test(part[p])) << (LANES * p);
        }
        return lanes;
    }

    // The cell in one lane, for cells of one field.
    INLINE T lane(int64_t index) const {
        static_assert(FIELDS == 1);
        assert(0 <= index && index < 8);
#if PATH_LANES == 8
        const __m512i indices = __m512i(splat<Bits>(index));
        return V(_mm512_maskz_permutexvar_epi64(-1, indices, __m512i(part[0])))[0];
#else
        T lanes[8];
        store(lanes);
        return lanes[index];
#endif
    }

  private:
    template <class Combine>
    INLINE Cell folded(Combine combine) const {
        Line line = *this;
        const Cells totals = fold_lanes<FIELDS>(line.part, combine);
        Cell cell;
        UNROLL
        for (int f = 0; f < FIELDS; f++) {
            field(cell, f) = field(totals, f)[0];
        }
        return cell;
    }

    // Lane i takes lane i + OFFSET, or the identity if there is no such lane.
    template <int OFFSET>
    INLINE Line shifted() const {
        // The offset in whole parts, rounded down, and the lanes that remain.
        constexpr int PARTS = (OFFSET + 8) / LANES - VECTORS;
        constexpr int REMAINDER = (OFFSET + 8) % LANES;
        return generate([&](int p, int f) ALWAYS {
            return adjacent_lanes<REMAINDER>(part_or_identity(p + PARTS, f),
                                             part_or_identity(p + PARTS + 1, f), EachLane());
        });
    }

    INLINE V part_or_identity(int p, int f) const {
        return p >= 0 && p < VECTORS ? field(part[p], f) : splat<V>(field(Op::identity, f));
    }
};
