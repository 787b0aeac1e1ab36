// A line: eight cells, held in as many vectors as the CPU needs. In memory each field of the cells
// has a cache line of its own, and those follow one another.
//
// Every function combines the lanes in the same order at every vector width, so all CPU paths
// round alike.

using EachLane = std::make_integer_sequence<int, LANES>;
constexpr int VECTORS = 8 / LANES;

INLINE Bits counting(int64_t first) {
    static constexpr int64_t STEPS[] = {0, 1, 2, 3, 4, 5, 6, 7};
    return read<Bits>(STEPS) + first;
}

// Lanes I of a followed by b.
template <int... I, class V>
INLINE V shuffle(V a, V b) {
#if defined(__clang__)
    return __builtin_shufflevector(a, b, I...);
#else
    return __builtin_shuffle(a, b, Bits{I...});
#endif
}

// Lanes K to K + LANES - 1 of a followed by b.
template <int K, class V, int... I>
INLINE V window(V a, V b, std::integer_sequence<int, I...>) {
    return shuffle<(K + I)...>(a, b);
}

// Lanes i and i + K change places.
template <int K, class V, int... I>
INLINE V swapped(V vector, std::integer_sequence<int, I...>) {
    return shuffle<(I ^ K)...>(vector, vector);
}

// Every other lane of a followed by b, from lane FIRST on.
template <int FIRST, class V, int... I>
INLINE V every_other(V a, V b, std::integer_sequence<int, I...>) {
    return shuffle<(FIRST + 2 * I)...>(a, b);
}

// Swap the squares of side K that lie off the diagonal. For each K in turn, that transposes.
template <int K = 1, class V, int... I>
INLINE void transpose(V (&rows)[LANES], std::integer_sequence<int, I...> lanes) {
    UNROLL
    for (int row = 0; row < LANES; row++) {
        if (row & K) {
            continue;
        }
        const V upper = rows[row];
        const V lower = rows[row | K];
        rows[row] = shuffle<(I & K ? LANES + I - K : I)...>(upper, lower);
        rows[row | K] = shuffle<(I & K ? LANES + I : I + K)...>(upper, lower);
    }
    if constexpr (2 * K < LANES) {
        transpose<2 * K>(rows, lanes);
    }
}

// Some lanes of a line: from the lane of position x on, or up to it, with that lane or without.
// With AVX-512 they are a bit for each lane.
#if PATH_LANES == 8
using Run = uint8_t;

template <bool WITH>
INLINE Run lanes_from(int64_t x) {
    static constexpr Run FROM[] = {0xFF, 0xFE, 0xFC, 0xF8, 0xF0, 0xE0, 0xC0, 0x80, 0};
    return (FROM + !WITH)[x & 7];
}

template <bool WITH>
INLINE Run lanes_up_to(int64_t x) {
    static constexpr Run BEFORE[] = {0, 0x01, 0x03, 0x07, 0x0F, 0x1F, 0x3F, 0x7F, 0xFF};
    return (BEFORE + WITH)[x & 7];
}

INLINE Run lanes_but(int64_t x) {
    static constexpr Run BUT[] = {0xFE, 0xFD, 0xFB, 0xF7, 0xEF, 0xDF, 0xBF, 0x7F};
    return BUT[x & 7];
}
#else
// Without mask registers, they are looked up as a line of masks.
struct RunMasks {
    alignas(64) int64_t from[9][8] = {}, before[9][8] = {}, but[8][8] = {};

    constexpr RunMasks() {
        for (int edge = 0; edge <= 8; edge++) {
            for (int lane = 0; lane < 8; lane++) {
                (lane < edge ? before : from)[edge][lane] = -1;
            }
        }
        for (int i = 0; i < 64; i++) {
            but[i / 8][i % 8] = -(i / 8 != i % 8);
        }
    }
};

constexpr RunMasks RUN_MASKS;
using Run = const int64_t*;

template <bool WITH>
INLINE Run lanes_from(int64_t x) {
    return RUN_MASKS.from[!WITH] + (x << 3 & 56);
}

template <bool WITH>
INLINE Run lanes_up_to(int64_t x) {
    return RUN_MASKS.before[WITH] + (x << 3 & 56);
}

INLINE Run lanes_but(int64_t x) { return RUN_MASKS.but[0] + (x << 3 & 56); }
#endif

// Vector p of a line that is one thing in a run's lanes, and another in the rest.
template <class V>
INLINE V within(Run run, [[maybe_unused]] int p, V inside, V outside) {
#if PATH_LANES == 8
    return V(_mm512_mask_mov_epi64(__m512i(outside), run, __m512i(inside)));
#else
    return choose(read<Bits>(run + LANES * p), inside, outside);
#endif
}

// The lanes of a vector in which a mask is true, as bits.
INLINE unsigned true_lanes(Bits mask) {
#if PATH_LANES == 8
    return _mm512_movepi64_mask(__m512i(mask));
#elif PATH_LANES == 4
    return _mm256_movemask_pd(__m256d(mask));
#else
    return (mask[0] & 1) | (mask[1] & 2);
#endif
}

// The total of a line's cells, in every lane. The vectors are overwritten. Lanes 4 apart are
// combined first, then those 2 apart, and then the last two.
template <int FIELDS, int K = 4, class Cells, class Combine>
INLINE Cells fold_lanes(Cells (&parts)[VECTORS], Combine combine) {
    if constexpr (K >= LANES) {
        UNROLL
        for (int p = 0; p < K / LANES; p++) {
            parts[p] = combine(parts[p], parts[p + K / LANES]);
        }
    } else {
        Cells others;
        UNROLL
        for (int f = 0; f < FIELDS; f++) {
            field(others, f) = swapped<K>(field(parts[0], f), EachLane());
        }
        parts[0] = combine(parts[0], others);
    }
    if constexpr (K > 1) {
        fold_lanes<FIELDS, K / 2>(parts, combine);
    }
    return parts[0];
}

// The results of a vector of totals, if each has 8 bytes. The compiler makes one vector of this
// loop, unless it has unrolled it first.
template <class Op, class Cells>
INLINE Bits finish_lanes(const Settings& settings, Cells totals, Bits lengths, double ddof) {
    int64_t length[LANES];
    write(length, lengths);
    typename Op::Field fields[Op::FIELDS][LANES];
    decltype(Op::finish(settings, Op::identity, 1, 0)) results[LANES];
    UNROLL
    for (int f = 0; f < Op::FIELDS; f++) {
        write(fields[f], field(totals, f));
    }
#pragma GCC unroll 1
    for (int lane = 0; lane < LANES; lane++) {
        typename Op::Cell total;
        UNROLL
        for (int f = 0; f < Op::FIELDS; f++) {
            field(total, f) = fields[f][lane];
        }
        results[lane] = Op::finish(settings, total, length[lane], ddof);
    }
    return read<Bits>(results);
}

template <class Op>
struct Line {
    using T = typename Op::Field;
    using V = Vector<T>;
    using Cell = typename Op::Cell;
    using Cells = typename Op::template Cells<V>;
    static constexpr int FIELDS = Op::FIELDS;
    Cells part[VECTORS];

    // The line in which field f of vector p is make(p, f).
    template <class Make>
    static INLINE Line made(Make make) {
        Line line;
        UNROLL
        for (int p = 0; p < VECTORS; p++) {
            UNROLL
            for (int f = 0; f < FIELDS; f++) {
                field(line.part[p], f) = make(p, f);
            }
        }
        return line;
    }

    static INLINE Line filled(Cell cell) {
        return made([&](int, int f) ALWAYS { return splat<V>(field(cell, f)); });
    }

    static INLINE Line load(const T* from, int64_t stride = 8) {
        return made([&](int p, int f) ALWAYS { return read<V>(from + stride * f + LANES * p); });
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

    INLINE Line with(const Line& other) const {
        Line line;
        UNROLL
        for (int p = 0; p < VECTORS; p++) {
            line.part[p] = Op::combine(part[p], other.part[p]);
        }
        return line;
    }

    // As the operation's, in each lane.
    INLINE Line extended(const Line& leaves, int64_t place) const {
        Line line;
        UNROLL
        for (int p = 0; p < VECTORS; p++) {
            line.part[p] = Op::extended(part[p], leaves.part[p], place);
        }
        return line;
    }

    // The lanes outside a run become the identity.
    INLINE Line only(Run run) const {
        return made([&](int p, int f) ALWAYS {
            const V cells = field(part[p], f), identity = splat<V>(field(Op::identity, f));
#if PATH_LANES < 8
            if (as<int64_t>(field(Op::identity, f)) == 0)
                return V(Bits(cells) & read<Bits>(run + LANES * p));
#endif
            return within(run, p, cells, identity);
        });
    }

    // The same as with(other.only(run)). With AVX-512 and one field, it can be one instruction.
    INLINE Line with(const Line& other, Run run) const {
#if PATH_LANES == 8
        if constexpr (FIELDS == 1) {
            const V both = Op::combine(part[0], other.part[0]);
            if constexpr (std::is_floating_point_v<T>) {
                return {{_mm512_mask_mov_pd(part[0], run, both)}};
            } else {
                return {{V(_mm512_mask_mov_epi64(__m512i(part[0]), run, __m512i(both)))}};
            }
        }
#endif
        return with(other.only(run));
    }

    // With FEW, each lane is the total of a few leaves, and can be joined as running totals are.
    template <bool FEW = false>
    INLINE Cell total() const {
        Line line = *this;
        const Cells folded = fold_lanes<FIELDS>(line.part, [&](Cells a, Cells b) ALWAYS {
            return FEW ? Op::joined(a, b) : Op::combine(a, b);
        });
        Cell cell;
        UNROLL
        for (int f = 0; f < FIELDS; f++) {
            field(cell, f) = field(folded, f)[0];
        }
        return cell;
    }

    // Each lane becomes the total of the lanes before it (SIDE is -1) or after it (SIDE is 1).
    template <int SIDE>
    INLINE Line scanned() const {
        Line line = shifted<SIDE>();
        line = line.with(line.template shifted<SIDE>());
        line = line.with(line.template shifted<2 * SIDE>());
        return line.with(line.template shifted<4 * SIDE>());
    }

    // The lanes for which test(vector) gives a true mask, as bits.
    template <class Test>
    INLINE unsigned where(Test test) const {
        unsigned lanes = 0;
        UNROLL
        for (int p = 0; p < VECTORS; p++) {
            lanes |= true_lanes(test(part[p])) << LANES * p;
        }
        return lanes;
    }

    // For cells of one field.
    INLINE T lane(int64_t i) const {
#if PATH_LANES == 8
        return V(_mm512_maskz_permutexvar_epi64(-1, __m512i(i - Bits{}), __m512i(part[0])))[0];
#else
        T lanes[8];
        store(lanes);
        return lanes[i];
#endif
    }

  private:
    // Lane i takes lane i + K, or the identity if there is none.
    template <int K>
    INLINE Line shifted() const {
        constexpr int whole = (K + 8) / LANES - VECTORS;
        constexpr int rest = (K + 8) % LANES;
        return made([&](int p, int f) ALWAYS {
            return window<rest>(padded(p + whole, f), padded(p + whole + 1, f), EachLane());
        });
    }

    INLINE V padded(int p, int f) const {
        return p >= 0 && p < VECTORS ? field(part[p], f) : splat<V>(field(Op::identity, f));
    }
};
