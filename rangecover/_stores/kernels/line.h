// A line: eight 64-bit values, one cache line, held in as many vectors as the CPU needs.
//
// Every function combines the lanes in the same order at every vector width, so all CPU paths
// round alike. path.h sets LANES, the values in one vector. Only this file knows about CPUs.

template <class T, int N>
struct VectorOf {
    typedef T type __attribute__((vector_size(N * sizeof(T))));
};
template <class T>
struct VectorOf<T, 1> {
    typedef T type;  // GCC would keep a vector of one in memory
};
template <class T, int N = LANES>
using Vector = typename VectorOf<T, N>::type;

using Bits = Vector<int64_t>;
using EachLane = std::make_integer_sequence<int, LANES>;
constexpr int PARTS = 8 / LANES;

template <class V>
INLINE V read(const void* from) {
    V vector;
    __builtin_memcpy(&vector, from, sizeof vector);
    return vector;
}

template <class V>
INLINE void write(void* to, V vector) {
    __builtin_memcpy(to, &vector, sizeof vector);
}

INLINE Bits counting(int64_t first) {
    static constexpr int64_t STEPS[] = {0, 1, 2, 3, 4, 5, 6, 7};
    return read<Bits>(STEPS) + first;
}

// N numbers that were computed as a vector and are used one by one. Loading each from memory is
// cheaper than extracting it from the register, which compilers would otherwise do.
template <int N>
struct Spilled {
    alignas(8 * N) int64_t at[N];

    INLINE Spilled(Vector<int64_t, N> vector) {
#if PATH_LANES == 8
        // Intel cores cannot forward the upper half of a 64-byte store to a load: they stall.
        if constexpr (N == 8) {
            volatile __m256i* halves = reinterpret_cast<__m256i*>(at);
            halves[0] = _mm512_maskz_extracti64x4_epi64(-1, __m512i(vector), 0);
            halves[1] = _mm512_maskz_extracti64x4_epi64(-1, __m512i(vector), 1);
        } else
#endif
            write(at, vector);
        if constexpr (N > 1) asm("" : "+m"(at));
    }
    INLINE int64_t operator[](int q) const { return at[q]; }
};

template <int N, class T>
INLINE Vector<T, N> gather(const T* table, Vector<int64_t, N> x) {
#if PATH_LANES == 8
    if constexpr (N == 8)
        return Vector<T, N>(_mm512_mask_i64gather_epi64(__m512i{}, -1, __m512i(x), table, 8));
#endif
    const Spilled<N> at(x);
    if constexpr (N == 1) {
        return table[at[0]];
    } else {
        Vector<T, N> entries{};
        UNROLL for (int q = 0; q < N; q++) entries[q] = table[at[q]];
        return entries;
    }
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

// The first (SECOND is 0) or the second of each pair of runs of RUN lanes, from a and then b.
template <int RUN, int SECOND, class V, int... I>
INLINE V runs(V a, V b, std::integer_sequence<int, I...>) {
    return shuffle<(I / RUN * 2 * RUN + I % RUN + SECOND * RUN)...>(a, b);
}

#if PATH_LANES < 8
// Without mask registers, a set of lanes is looked up as a line of all-ones and zeros.
struct LaneMasks {
    alignas(64) int64_t of[256][8] = {};
    constexpr LaneMasks() {
        for (int lanes = 0; lanes < 256; lanes++)
            for (int lane = 0; lane < 8; lane++) of[lanes][lane] = -(lanes >> lane & 1);
    }
};
constexpr LaneMasks LANE_MASKS;
#endif

template <class Op>
struct Line {
    using T = typename Op::Value;
    using V = Vector<T>;
    V part[PARTS];

    static INLINE Line filled(T value) {
        Line line;
        // Subtracting +0 spreads a scalar over the lanes, and keeps the sign of -0.0.
        UNROLL for (int p = 0; p < PARTS; p++) line.part[p] = value - V{};
        return line;
    }

    static INLINE Line load(const T* from) {
        Line line;
        UNROLL for (int p = 0; p < PARTS; p++) line.part[p] = read<V>(from + p * LANES);
        return line;
    }

    INLINE void store(T* to) const {
        UNROLL for (int p = 0; p < PARTS; p++) write(to + p * LANES, part[p]);
    }

    INLINE Line lifted() const {
        Line line;
        UNROLL for (int p = 0; p < PARTS; p++) line.part[p] = Op::lift(part[p]);
        return line;
    }

    INLINE Line with(const Line& other) const {
        Line line;
        UNROLL for (int p = 0; p < PARTS; p++) line.part[p] = Op::combine(part[p], other.part[p]);
        return line;
    }

    // The same, only in the lanes whose bits are set.
    INLINE Line with(const Line& other, uint8_t lanes) const {
        Line line;
#if PATH_LANES == 8
        const V both = Op::combine(part[0], other.part[0]);
        if constexpr (std::is_floating_point_v<T>)
            line.part[0] = _mm512_mask_mov_pd(part[0], lanes, both);
        else
            line.part[0] = V(_mm512_mask_mov_epi64(__m512i(part[0]), lanes, __m512i(both)));
#else
        const Bits identity = Bits(Op::identity - V{});
        UNROLL for (int p = 0; p < PARTS; p++) {
            const Bits mask = read<Bits>(LANE_MASKS.of[lanes] + p * LANES);
            line.part[p] =
                Op::combine(part[p], V((Bits(other.part[p]) & mask) | (identity & ~mask)));
        }
#endif
        return line;
    }

    // Each lane becomes the total of the lanes before it (SIDE is -1) or after it (SIDE is 1).
    template <int SIDE>
    INLINE Line scanned() const {
        Line line = shifted<SIDE>();
        line = line.with(line.template shifted<SIDE>());
        line = line.with(line.template shifted<2 * SIDE>());
        return line.with(line.template shifted<4 * SIDE>());
    }

    // The lanes for which test(vector) holds, as bits.
    template <class Test>
    INLINE unsigned where(Test test) const {
#if PATH_LANES == 8
        return _mm512_movepi64_mask(__m512i(test(part[0])));
#else
        Bits bits{};
        UNROLL for (int p = 0; p < PARTS; p++) bits |= test(part[p]) & 1 << counting(p * LANES);
        unsigned all = 0;
        UNROLL for (int lane = 0; lane < LANES; lane++) all |= bits[lane];
        return all;
#endif
    }

    INLINE T lane(int64_t i) const {
#if PATH_LANES == 8
        return V(_mm512_maskz_permutexvar_epi64(-1, __m512i(i - Bits{}), __m512i(part[0])))[0];
#else
        T lanes[8];
        store(lanes);
        return lanes[i];
#endif
    }

    // The totals of N lines, N being 1 or LANES. Together they take a third of the shuffles.
    template <int N>
    static INLINE Vector<T, N> totals(const Line* lines) {
        V vectors[N];
        UNROLL for (int q = 0; q < N; q++) vectors[q] = lines[q].one_vector();
        if constexpr (N == 1)
            return halve<LANES>(vectors[0]);
        else
            return halve_all<LANES / 2>(vectors);
    }

  private:
    // Lane i takes lane i + K, or the identity if there is none.
    template <int K>
    INLINE Line shifted() const {
        constexpr int whole = (K + 8) / LANES - PARTS, rest = (K + 8) % LANES;
        Line line;
        UNROLL for (int p = 0; p < PARTS; p++) line.part[p] =
            window<rest>(padded(p + whole), padded(p + whole + 1), EachLane());
        return line;
    }

    INLINE V padded(int p) const { return p >= 0 && p < PARTS ? part[p] : Op::identity - V{}; }

    INLINE V one_vector() const {
        Line line = *this;
        UNROLL for (int half = PARTS / 2; half > 0; half /= 2) UNROLL for (int p = 0; p < half; p++)
            line.part[p] = Op::combine(line.part[p], line.part[p + half]);
        return line.part[0];
    }

    template <int N>
    static INLINE T halve(Vector<T, N> vector) {
        if constexpr (N == 2) {
            return Op::combine(vector, Vector<T, 2>{vector[1], vector[0]})[0];
        } else {
            Vector<T, N / 2> halves[2];
            write(halves, vector);
            return halve<N / 2>(Op::combine(halves[0], halves[1]));
        }
    }

    // 2 * RUN vectors hold a run of 2 * RUN lanes for each line. Halve the runs, and the vectors.
    template <int RUN>
    static INLINE V halve_all(V* vectors) {
        UNROLL for (int q = 0; q < RUN; q++) vectors[q] =
            Op::combine(runs<RUN, 0>(vectors[2 * q], vectors[2 * q + 1], EachLane()),
                        runs<RUN, 1>(vectors[2 * q], vectors[2 * q + 1], EachLane()));
        if constexpr (RUN == 1)
            return vectors[0];
        else
            return halve_all<RUN / 2>(vectors);
    }
};
