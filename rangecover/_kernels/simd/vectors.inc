// Arithmetic that reads the same on one number and on a vector.
//
// A *vector* is as many numbers of 64 bits as the CPU path's registers hold, and each is a *lane*.
// A *mask* has all bits set in the lanes where something is true, and none in the others. The
// operations are written once with these functions, and serve single cells and vectors alike.
//
// This file is included inside the namespace of a CPU path.

// ---- Types

template <class T, int BYTES>
struct VectorOf {
    typedef T type __attribute__((vector_size(BYTES)));
};
template <class T, int BYTES = PATH_LANES * 8>
using Vector = typename VectorOf<T, BYTES>::type;

constexpr int LANES = PATH_LANES;
using Bits = Vector<int64_t>;    // signed integers, and masks
using Words = Vector<uint64_t>;  // unsigned integers, which wrap
using Doubles = Vector<double>;

// T if V is one number, and a vector of T if V is a vector.
template <class T, class V>
using Like = std::conditional_t<std::is_arithmetic_v<V>, T, Vector<T>>;

// ---- Moving numbers

// These two take memory of any alignment. They are `load` and `save` again, because those are
// compiled for the baseline CPU and so cannot pass longer vectors.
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

// The same bits, with T as the type of each lane.
template <class T, class V>
INLINE Like<T, V> as(V value) {
    return read<Like<T, V>>(&value);
}

// One number in every lane. Subtracting +0 copies it, and keeps the sign of -0.0.
template <class V, class T>
INLINE V splat(T number) {
    return number - V{};
}

// ---- Masks and comparisons

// The result of a comparison, as a mask.
INLINE int64_t mask_of(bool truth) { return -int64_t(truth); }

template <class Comparison>
INLINE Bits mask_of(Comparison truths) {
    return Bits(truths);
}

// `mask ? if_true : if_false` in each lane, with no branch.
template <class Mask, class V>
INLINE V choose(Mask mask, V if_true, V if_false) {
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
    const Mask true_bits = read<Mask>(&if_true);
    const Mask false_bits = read<Mask>(&if_false);
    const Mask chosen = false_bits ^ ((true_bits ^ false_bits) & mask);
    return read<V>(&chosen);
}

// `less` and `equal` compare signed integers, and give a mask. SSE2 cannot compare integers of 64
// bits, and compilers would take the vectors apart to do it.
#if defined(__x86_64__) && PATH_LANES == 2
INLINE Bits less(Bits a, Bits b) {
    const Bits difference = Bits(Words(a) - Words(b));
    // The sign of the difference is the answer, unless the subtraction has overflowed.
    const Bits overflowed = (a ^ b) & (difference ^ a);
    return (difference ^ overflowed) >> 63;
}

INLINE Bits equal(Bits a, Bits b) {
    constexpr int SWAP_HALVES = _MM_SHUFFLE(2, 3, 0, 1);
    const __m128i equal_halves = _mm_cmpeq_epi32(__m128i(a), __m128i(b));
    return Bits(equal_halves) & Bits(_mm_shuffle_epi32(equal_halves, SWAP_HALVES));
}
#else
INLINE Bits less(Bits a, Bits b) { return Bits(a < b); }

INLINE Bits equal(Bits a, Bits b) { return Bits(a == b); }
#endif

INLINE int64_t less(int64_t a, int64_t b) { return mask_of(a < b); }

INLINE int64_t equal(int64_t a, int64_t b) { return mask_of(a == b); }

// With their top bits flipped, unsigned integers compare as signed ones do.
INLINE Bits less_unsigned(Bits a, Bits b) { return less(a ^ INT64_MIN, b ^ INT64_MIN); }

// ---- Arithmetic on integers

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
    return Bits(Words(a) * Words(b));
#endif
}

// ---- Cells

// A cell of N *fields*, such as a sum and a count, or a vector of such cells with one vector for
// each field. A cell of a single field is that number, or vector, itself.
template <class V, int N>
struct Fields {
    V at[N];
};

// One field of a cell of either form.
template <class V>
INLINE V& field(V& cell, int) {
    return cell;
}

template <class V>
INLINE V field(const V& cell, int) {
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

template <class V, int N>
INLINE Fields<V, N> operator+(Fields<V, N> a, Fields<V, N> b) {
    UNROLL
    for (int i = 0; i < N; i++) {
        a.at[i] += b.at[i];
    }
    return a;
}

// ---- Conversions between integers and doubles. Only AVX-512 has instructions for these.

// Two doubles whose exact sum is each integer: those of its high and its low 32 bits.
//
// Each half is written into the fraction of a power of two, and that power is then subtracted. A
// signed integer first has 2^63 added, so that it is not negative.
INLINE Fields<Doubles, 2> halves_as_doubles(Words integers, bool are_signed) {
    constexpr uint64_t BITS_OF_2_TO_84 = 0x4530000000000000;
    constexpr uint64_t BITS_OF_2_TO_52 = 0x4330000000000000;
    const uint64_t bias = uint64_t(are_signed) << 63;
    const Doubles high = as<double>(((integers ^ bias) >> 32) | BITS_OF_2_TO_84);
    const Doubles low = as<double>((integers & UINT32_MAX) | BITS_OF_2_TO_52);
    const double excess = are_signed ? 0x1p84 + 0x1p63 + 0x1p52 : 0x1p84 + 0x1p52;
    return {.at = {high - excess, low}};
}

// The nearest doubles.
INLINE Doubles to_doubles(Words integers, bool are_signed) {
    const auto [high, low] = halves_as_doubles(integers, are_signed).at;
    return high + low;
}

// Whole doubles of up to 2^53 as integers.
//
// Adding 1.5 · 2^k rounds a double to a multiple of 2^(k - 52), and leaves that multiple in the
// lowest bits. So the high half is taken with k = 84, and what remains with k = 52.
INLINE Bits to_integers(Doubles wholes) {
    constexpr double HIGH_ROUNDER = 0x1.8p84;
    constexpr double LOW_ROUNDER = 0x1.8p52;
    constexpr uint64_t BITS_OF_LOW_ROUNDER = 0x4338000000000000;
    const Doubles high = wholes + HIGH_ROUNDER;
    const Doubles remainder = wholes - (high - HIGH_ROUNDER);
    const Doubles low = remainder + LOW_ROUNDER;
    return Bits((as<uint64_t>(high) << 32) + (as<uint64_t>(low) - BITS_OF_LOW_ROUNDER));
}
