// Arithmetic that reads the same on one number and on a vector of LANES numbers of 64 bits.
//
// Like the headers of the operations, this is included inside the namespace of a CPU path.

template <class T, int BYTES>
struct VectorOf {
    typedef T type __attribute__((vector_size(BYTES)));
};
template <class T, int BYTES = PATH_LANES * 8>
using Vector = typename VectorOf<T, BYTES>::type;

constexpr int LANES = PATH_LANES;
using Bits = Vector<int64_t>;
using Words = Vector<uint64_t>;
using Doubles = Vector<double>;

// T if V is one number, and a vector of T if V is a vector.
template <class T, class V>
using Like = std::conditional_t<std::is_arithmetic_v<V>, T, Vector<T>>;

// As `load` and `save`, which are compiled for the baseline CPU and so cannot pass wide vectors.
template <class V>
INLINE V read(const void* from) {
    V value;
    __builtin_memcpy(static_cast<void*>(&value), from, sizeof value);
    return value;
}

template <class V>
INLINE void write(void* to, V value) {
    __builtin_memcpy(to, &value, sizeof value);
}

// The same bits, as another type.
template <class T, class V>
INLINE Like<T, V> as(V value) {
    return read<Like<T, V>>(&value);
}

// One number in every lane. Subtracting +0 copies it, and keeps the sign of -0.0.
template <class V, class T>
INLINE V splat(T number) {
    return number - V{};
}

// A mask has all bits set in the lanes where something is true, and none in the others.
INLINE int64_t mask_of(bool truth) { return -int64_t(truth); }

template <class Comparison>
INLINE Bits mask_of(Comparison truths) {
    return Bits(truths);
}

template <class M, class V>
INLINE V choose(M mask, V if_true, V if_false) {
#if PATH_LANES == 4
    // Given the intrinsic, GCC would first compare the mask with zero.
    if constexpr (!std::is_arithmetic_v<V>) {
        V chosen;
        asm("vblendvpd %3, %2, %1, %0" : "=x"(chosen) : "x"(if_false), "x"(if_true), "x"(mask));
        return chosen;
    }
#elif PATH_LANES == 8
    if constexpr (!std::is_arithmetic_v<V>) {
        return mask != 0 ? if_true : if_false;
    }
#endif
    const M yes = read<M>(&if_true);
    const M no = read<M>(&if_false);
    const M chosen = no ^ ((yes ^ no) & mask);
    return read<V>(&chosen);
}

// SSE2 cannot compare 64-bit integers, and compilers would take the vectors apart to do it.
#if defined(__x86_64__) && PATH_LANES == 2
INLINE Bits less(Bits a, Bits b) {
    const Bits difference = Bits(Vector<uint64_t>(a) - Vector<uint64_t>(b));
    // The sign of a - b, corrected where the subtraction overflows.
    return (difference ^ ((a ^ b) & (difference ^ a))) >> 63;
}

INLINE Bits equal(Bits a, Bits b) {
    const __m128i halves = _mm_cmpeq_epi32(__m128i(a), __m128i(b));
    return Bits(halves) & Bits(_mm_shuffle_epi32(halves, 0xB1));
}
#else
INLINE Bits less(Bits a, Bits b) { return Bits(a < b); }

INLINE Bits equal(Bits a, Bits b) { return Bits(a == b); }
#endif
INLINE int64_t less(int64_t a, int64_t b) { return mask_of(a < b); }

INLINE int64_t equal(int64_t a, int64_t b) { return mask_of(a == b); }

INLINE int64_t least(int64_t a, int64_t b) { return a < b ? a : b; }

INLINE Bits least(Bits a, Bits b) {
#if PATH_LANES == 8
    return a < b ? a : b;
#else
    return choose(less(a, b), a, b);
#endif
}

INLINE Bits greatest(Bits a, Bits b) {
#if PATH_LANES == 8
    return a < b ? b : a;
#else
    return choose(less(a, b), b, a);
#endif
}

// The whole products of numbers below 2^32. GCC does not find these instructions by itself.
INLINE Bits multiply_halves(Bits a, Bits b) {
#if PATH_LANES == 8
    return Bits(_mm512_maskz_mul_epu32(-1, __m512i(a), __m512i(b)));
#elif PATH_LANES == 4
    return Bits(_mm256_mul_epu32(__m256i(a), __m256i(b)));
#elif defined(__x86_64__)
    return Bits(_mm_mul_epu32(__m128i(a), __m128i(b)));
#else
    return Bits(Vector<uint64_t>(a) * Vector<uint64_t>(b));
#endif
}

// A cell of several fields. One of a single field is that number, or vector, itself.
template <class V, int N>
struct Fields {
    V at[N];
};

template <class V>
INLINE V& field(V& cell, int) {
    return cell;
}

template <class V, int N>
INLINE V& field(Fields<V, N>& cell, int index) {
    return cell.at[index];
}

template <class V, int N>
INLINE const V& field(const Fields<V, N>& cell, int index) {
    return cell.at[index];
}

// Two doubles whose exact sum is each integer. Only AVX-512 has an instruction to convert them, so
// each half of the bits is made the fraction of a double, and the exponent's constant is taken off.
INLINE Fields<Doubles, 2> halves_as_doubles(Words integers, bool are_signed) {
    const uint64_t sign = uint64_t(are_signed) << 63;
    const auto high = as<double>((integers ^ sign) >> 32 | 0x4530000000000000);  // 2^84 + ...
    const auto low = as<double>((integers & 0xFFFFFFFF) | 0x4330000000000000);   // 2^52 + ...
    return {high - (are_signed ? 0x1p84 + 0x1p63 + 0x1p52 : 0x1p84 + 0x1p52), low};
}

// The nearest doubles.
INLINE Doubles to_doubles(Words integers, bool are_signed) {
    const auto [high, low] = halves_as_doubles(integers, are_signed).at;
    return high + low;
}

// Whole doubles of up to 2^53 as integers. Adding 1.5 · 2^k rounds a double to a multiple of
// 2^(k - 52), and leaves that multiple in the lowest bits. So each half is taken in turn.
INLINE Bits to_integers(Vector<double> wholes) {
    const Vector<double> high = wholes + 0x1.8p84;
    const Vector<double> low = (wholes - (high - 0x1.8p84)) + 0x1.8p52;
    return Bits((as<uint64_t>(high) << 32) + (as<uint64_t>(low) - 0x4338000000000000));
}

template <class V, int N>
INLINE Fields<V, N> operator+(Fields<V, N> a, Fields<V, N> b) {
    UNROLL
    for (int f = 0; f < N; f++) {
        a.at[f] += b.at[f];
    }
    return a;
}
