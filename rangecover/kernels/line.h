// A line: eight 64-bit values, one cache line, held in as many vectors as the CPU needs.
//
// Every function combines the lanes in the same order at every vector width, so all CPU paths
// round alike. The file that includes this one sets LANES, the values in one vector.

template <class T, int N = LANES>
struct VectorOf {
    typedef T type __attribute__((vector_size(N * sizeof(T))));
};
template <class T, int N = LANES>
using Vector = typename VectorOf<T, N>::type;

constexpr int PARTS = 8 / LANES;

// Row k has all bits set in lanes k to 7.
alignas(64) constexpr int64_t LANES_FROM[9][8] = {
    {-1, -1, -1, -1, -1, -1, -1, -1}, {0, -1, -1, -1, -1, -1, -1, -1},
    {0, 0, -1, -1, -1, -1, -1, -1},   {0, 0, 0, -1, -1, -1, -1, -1},
    {0, 0, 0, 0, -1, -1, -1, -1},     {0, 0, 0, 0, 0, -1, -1, -1},
    {0, 0, 0, 0, 0, 0, -1, -1},       {0, 0, 0, 0, 0, 0, 0, -1},
    {0, 0, 0, 0, 0, 0, 0, 0}};

template <class V>
INLINE V read(const void* from) {
    V vector;
    __builtin_memcpy(&vector, from, sizeof vector);
    return vector;
}

// Lanes K to K + LANES - 1 of a followed by b.
template <int K, class V, int... I>
INLINE V window(V a, V b, std::integer_sequence<int, I...>) {
#if defined(__clang__)
    return __builtin_shufflevector(a, b, (K + I)...);
#else
    return __builtin_shuffle(a, b, Vector<int64_t>{(K + I)...});
#endif
}

template <class Op>
struct Line {
    using T = typename Op::Value;
    using V = Vector<T>;
    using Bits = Vector<int64_t>;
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
        UNROLL for (int p = 0; p < PARTS; p++) __builtin_memcpy(to + p * LANES, &part[p], sizeof(V));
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

    // Lanes [first, stop), with the identity in the others.
    INLINE Line between(int64_t first, int64_t stop) const {
        const Bits identity = Bits(Op::identity - V{});
        Line line;
        UNROLL for (int p = 0; p < PARTS; p++) {
            const Bits keep = read<Bits>(LANES_FROM[first] + p * LANES) &
                              ~read<Bits>(LANES_FROM[stop] + p * LANES);
            line.part[p] = V(((Bits(part[p]) ^ identity) & keep) ^ identity);
        }
        return line;
    }

    // Lane i takes lane i + K, or the identity if there is none.
    template <int K>
    INLINE Line shifted() const {
        constexpr int whole = (K + 8) / LANES - PARTS, rest = (K + 8) % LANES;
        Line line;
        UNROLL for (int p = 0; p < PARTS; p++)
            line.part[p] = window<rest>(part_or_identity(p + whole), part_or_identity(p + whole + 1),
                                        std::make_integer_sequence<int, LANES>());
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

    INLINE T total() const {
        Line line = *this;
        UNROLL for (int half = PARTS / 2; half > 0; half /= 2)
            UNROLL for (int p = 0; p < half; p++)
                line.part[p] = Op::combine(line.part[p], line.part[p + half]);
        return halve<LANES>(line.part[0]);
    }

  private:
    INLINE V part_or_identity(int p) const {
        return p >= 0 && p < PARTS ? part[p] : Op::identity - V{};
    }

    template <int N>
    static INLINE T halve(Vector<T, N> vector) {
        if constexpr (N == 2) {
            return Op::combine(vector, Vector<T, 2>{vector[1], vector[0]})[0];
        } else {
            Vector<T, N / 2> halves[2];
            __builtin_memcpy(halves, &vector, sizeof vector);
            return halve<N / 2>(Op::combine(halves[0], halves[1]));
        }
    }
};
