// Sums, products, means and bitwise operations, in the wide tree.
//
// structs.inc says what each member of a struct means. Integers are computed as uint64, so that
// they wrap. NumPy's times are int64, and the least int64 is their missing value, NaT.

// ---- Missing values

// A vector for each part of some complex numbers, or of some pairs.
using TwoParts = Fields<Doubles, 2>;

// A mask of the lanes that are not missing. A leaf of two parts is missing if either part is.
INLINE Bits is_present(Doubles leaves) { return mask_of(leaves == leaves); }

INLINE Bits is_present(Bits times) { return ~equal(times, splat<Bits>(INT64_MIN)); }

INLINE Bits is_present(TwoParts leaves) {
    const auto [first_parts, second_parts] = leaves.at;
    return is_present(first_parts) & is_present(second_parts);
}

// The numbers in the lanes where a mask is true, and 0.0 in the other lanes.
INLINE Doubles zero_unless(Bits mask, Doubles numbers) { return Doubles(Bits(numbers) & mask); }

// 1.0 in the lanes where a mask is true, and 0.0 in the other lanes.
INLINE Doubles count_where(Bits mask) { return zero_unless(mask, splat<Doubles>(1.0)); }

// Under skipna, replace each NaN with a stand-in. Integers are returned as they are.
template <class V>
INLINE V skipping(const Settings& settings, V leaves, double stand_in) {
    if constexpr (std::is_same_v<V, Doubles>) {
        if (settings.skipna) {
            return choose(is_present(leaves), leaves, splat<V>(stand_in));
        }
    }
    return leaves;
}

// ---- Sums and products of real numbers

template <class T>
struct Sum : OnWideTree<Sum<T>, T> {
    static constexpr Searching SEARCH = ACCUMULATES;
    static constexpr bool INVERTIBLE = std::is_integral_v<T>;
    // For floats this is -0.0, since adding 0.0 would turn -0.0 into 0.0.
    static constexpr T identity = -T(0);

    static INLINE Vector<T> lift(const Settings& settings, Vector<T> leaves, Bits) {
        return skipping(settings, leaves, /*stand_in=*/0);
    }

    template <class V>
    static INLINE V without(V total, V part) {
        return total - part;
    }
};

template <class T>
struct Prod : OnWideTree<Prod<T>, T> {
    static constexpr T identity = 1;

    static INLINE Vector<T> lift(const Settings& settings, Vector<T> leaves, Bits) {
        return skipping(settings, leaves, /*stand_in=*/1);
    }

    template <class V>
    static INLINE V combine(V a, V b) {
        return a * b;
    }
};

// A sum of durations, in which NaT propagates as NaN does.
struct TimeSum : OnWideTree<TimeSum, int64_t> {
    static constexpr Searching SEARCH = ACCUMULATES;
    static constexpr int64_t identity = 0;

    template <class V>
    static INLINE V combine(V a, V b) {
        const V nat = splat<V>(INT64_MIN);
        const V sum = as<int64_t>(as<uint64_t>(a) + as<uint64_t>(b));
        const V has_nat = equal(a, nat) | equal(b, nat);
        return choose(has_nat, nat, sum);
    }
};

// ---- Bitwise operations

struct And : OnWideTree<And, uint64_t> {
    static constexpr bool IDEMPOTENT = true;
    static constexpr uint64_t identity = ~uint64_t(0);

    template <class V>
    static INLINE V combine(V a, V b) {
        return a & b;
    }

    static INLINE bool changes(uint64_t total, uint64_t cell) { return (total & ~cell) != 0; }
};

struct Or : OnWideTree<Or, uint64_t> {
    static constexpr bool IDEMPOTENT = true;
    static constexpr uint64_t identity = 0;

    template <class V>
    static INLINE V combine(V a, V b) {
        return a | b;
    }

    static INLINE bool changes(uint64_t total, uint64_t cell) { return (cell & ~total) != 0; }
};

struct Xor : OnWideTree<Xor, uint64_t> {
    static constexpr bool INVERTIBLE = true;
    static constexpr uint64_t identity = 0;

    template <class V>
    static INLINE V combine(V a, V b) {
        return a ^ b;
    }

    template <class V>
    static INLINE V without(V total, V part) {
        return total ^ part;
    }
};

// ---- Means

// A mean that skips nothing. The count is the length of the range, so a cell is only the sum.
struct Mean : Sum<double> {
    static constexpr Searching SEARCH = NOT_SEARCHABLE;

    // A plain cast of an int64 vectorises only with AVX-512. So the length is made the fraction of
    // a double, which is then 2^52 + length.
    static INLINE double as_double(int64_t length) {
        constexpr int64_t BITS_OF_TWO_TO_52 = 0x4330000000000000;
        return as<double>(length | BITS_OF_TWO_TO_52) - 0x1p52;
    }

    static INLINE double finish(const Settings&, double sum, int64_t length, double) {
        return sum / as_double(length);
    }
};

// A mean under skipna. A cell is the sum and the count of the values that are present.
struct SkippingMean : OnWideTree<SkippingMean, double, 2> {
    static constexpr int COUNT_FIELD = 1;
    static constexpr Cell identity = {-0.0, 0};

    static INLINE Cells<Doubles> lift(const Settings&, Doubles leaves, Bits) {
        const Bits present = is_present(leaves);
        return {zero_unless(present, leaves), count_where(present)};
    }

    static INLINE double finish(const Settings&, Cell total, int64_t, double) {
        const auto [sum, count] = total.at;
        return sum / count;
    }
};

// An item is a value and its weight. A cell is the count of the items, the sum of value · weight,
// and the sum of the weights. The result is NaN if the weights add up to zero.
struct WeightedMean : OnWideTree<WeightedMean, double, 3> {
    static constexpr int PARTS = 2;
    static constexpr bool TAKES_PAIRS = true;
    static constexpr int COUNT_FIELD = 0;
    static constexpr int CHEAP_SPAN_BITS = 5;
    static constexpr Cell identity = {0, -0.0, -0.0};

    static INLINE Cells<Doubles> lift(const Settings& settings, TwoParts leaves, Bits) {
        const auto [values, weights] = leaves.at;
        const Bits all_lanes = ~Bits{};
        const Bits kept = settings.skipna ? is_present(leaves) : all_lanes;
        return {count_where(kept), zero_unless(kept, values * weights), zero_unless(kept, weights)};
    }

    static INLINE double finish(const Settings&, Cell total, int64_t, double) {
        const auto [count, weighted_sum, weight] = total.at;
        return weighted_sum / choose(mask_of(weight == 0), double(NAN), weight);
    }
};

// The exact mean of times, rounded towards zero as NumPy's is.
//
// A time's *distance* is how far it lies above the least int64, so no distance is negative. A cell
// is one unsigned number of 128 bits, in two words. Its lower 96 bits are the sum of the distances,
// and its upper 32 bits count the times that are not NaT. So there must be fewer than 2^32 items.
struct TimeMean : OnWideTree<TimeMean, uint64_t, 2> {
    static constexpr int LOW_WORD = 0;
    static constexpr int HIGH_WORD = 1;
    static constexpr Cell identity = {0, 0};

    // Flipping the sign bit turns a time into its distance, and a distance back into its time.
    static constexpr uint64_t SIGN_BIT = uint64_t(1) << 63;
    static constexpr uint64_t NAT = SIGN_BIT;
    // What each time that is present adds to the high word.
    static constexpr uint64_t COUNT_UNIT = uint64_t(1) << 32;

    static INLINE Cells<Words> lift(const Settings&, Words leaves, Bits) {
        const Words distances = leaves ^ SIGN_BIT;
        const Words is_nat = Words(equal(Bits(distances), Bits{}));
        return {distances, ~is_nat & COUNT_UNIT};
    }

    template <class V>
    static INLINE Fields<V, 2> combine(Fields<V, 2> a, Fields<V, 2> b) {
        const V a_low = a.at[LOW_WORD];
        const V b_low = b.at[LOW_WORD];
        const V low = a_low + b_low;
        // The top bit carries if both terms have it, or if either term has it and the sum does not.
        const V carry = ((a_low & b_low) | ((a_low | b_low) & ~low)) >> 63;
        const V high = a.at[HIGH_WORD] + b.at[HIGH_WORD] + carry;
        return {low, high};
    }

    static INLINE uint64_t finish(const Settings& settings, Cell total, int64_t length, double) {
        const uint64_t low = total.at[LOW_WORD];
        const uint64_t high = total.at[HIGH_WORD];
        const uint64_t count = high / COUNT_UNIT;
        if (count == 0 || (!settings.skipna && count != uint64_t(length))) {
            return NAT;
        }
        // Divide the 96 bits of the sum by the count. This is long division in digits of 32 bits,
        // so that no dividend has more than 64.
        const uint64_t upper_dividend = (high << 32) | (low >> 32);
        const uint64_t lower_dividend = ((upper_dividend % count) << 32) | uint32_t(low);
        const uint64_t mean_distance = ((upper_dividend / count) << 32) | (lower_dividend / count);
        const uint64_t rounded_down = mean_distance ^ SIGN_BIT;

        // A negative mean that is not exact must be rounded up instead.
        const uint64_t one_if_negative = rounded_down >> 63;
        const uint64_t one_if_inexact = lower_dividend % count != 0 ? 1 : 0;
        return rounded_down + (one_if_negative & one_if_inexact);
    }
};

// ---- Complex numbers

// A cell is the sum of the real parts and the sum of the imaginary parts.
struct ComplexSum : OnWideTree<ComplexSum, double, 2> {
    static constexpr int PARTS = 2;
    static constexpr Cell identity = {-0.0, -0.0};

    static INLINE TwoParts lift(const Settings& settings, TwoParts leaves, Bits) {
        if (!settings.skipna) {
            return leaves;
        }
        const auto [real, imaginary] = leaves.at;
        const Bits present = is_present(leaves);
        return {zero_unless(present, real), zero_unless(present, imaginary)};
    }
};

struct ComplexMean : ComplexSum {
    static INLINE Cell finish(const Settings&, Cell total, int64_t length, double) {
        const auto [real, imaginary] = total.at;
        return {real / length, imaginary / length};
    }
};

// A mean under skipna. A cell is that of `ComplexSum`, and the count of the values present.
struct SkippingComplexMean : OnWideTree<SkippingComplexMean, double, 3> {
    static constexpr int PARTS = 2;
    static constexpr int CHEAP_SPAN_BITS = 5;
    static constexpr Cell identity = {-0.0, -0.0, 0};

    static INLINE Cells<Doubles> lift(const Settings& settings, TwoParts leaves, Bits positions) {
        const auto [real, imaginary] = ComplexSum::lift(settings, leaves, positions).at;
        return {real, imaginary, count_where(is_present(leaves))};
    }

    static INLINE Fields<double, 2> finish(const Settings&, Cell total, int64_t, double) {
        const auto [real, imaginary, count] = total.at;
        return {real / count, imaginary / count};
    }
};

// ---- Sums of integers that may not fit in 64 bits

// A sum with a modulus, which divides only once, in `finish`.
//
// A cell is the sum wrapped at 64 bits, and the bits of a *rough* sum in floats. The rough sum is
// near enough to tell how many times the other has wrapped. A NaT makes the rough sum NaN.
struct ModularSum : OnWideTree<ModularSum, uint64_t, 2> {
    static constexpr int WRAPPED = 0;
    static constexpr int ROUGH = 1;
    static constexpr Cell identity = {0, 0};

    static INLINE Cells<Words> lift(const Settings& settings, Words leaves, Bits) {
        const bool are_signed = settings.type.kind != 'u';
        const Doubles rough = to_doubles(leaves, are_signed);
        if (!settings.type.is_time()) {
            return {leaves, Words(rough)};
        }
        const Doubles rough_or_nan = choose(is_present(Bits(leaves)), rough, splat<Doubles>(NAN));
        return {leaves, Words(rough_or_nan)};
    }

    template <class C>
    static INLINE C combine(C a, C b) {
        const auto wrapped = a.at[WRAPPED] + b.at[WRAPPED];
        const auto rough = as<double>(a.at[ROUGH]) + as<double>(b.at[ROUGH]);
        return {wrapped, as<uint64_t>(rough)};
    }

    static INLINE uint64_t finish(const Settings& settings, Cell total, int64_t, double) {
        const int64_t wrapped = total.at[WRAPPED];
        const int64_t modulus = settings.modulus;
        // The true sum is wraps · 2^64 + wrapped, where `wraps` is the nearest whole number.
        const double rough_wraps = (as<double>(total.at[ROUGH]) - double(wrapped)) * 0x1p-64;
        const int64_t wraps = int64_t(rough_wraps + std::copysign(0.5, rough_wraps));
        int64_t remainder;
        if (wraps != 0) {
            remainder = (wraps * (__int128(1) << 64) + wrapped) % modulus;
        } else {
            remainder = wrapped % modulus;
        }
        // C++ gives a negative sum a negative remainder, which needs the modulus added.
        return remainder + (modulus & mask_of(remainder < 0));
    }
};

// A sum that gives a sentinel if it does not fit: see overflow.h. It has the cells of `ModularSum`.
struct CheckedSum : ModularSum {
    static INLINE uint64_t finish(const Settings& settings, Cell total, int64_t, double) {
        constexpr uint64_t NAT = uint64_t(1) << 63;
        const uint64_t wrapped = total.at[WRAPPED];
        const double rough = as<double>(total.at[ROUGH]);

        // The number that the wrapped sum stands for, in the type of the results.
        const bool exceeds_int64 = settings.type.kind == 'u' && int64_t(wrapped) < 0;
        const double claimed = double(int64_t(wrapped)) + (exceeds_int64 ? 0x1p64 : 0);

        // A sum that has wrapped is off by 2^64 or more. A duration that equals NaT is no result.
        const bool equals_nat = settings.type.is_time() && wrapped == NAT;
        const bool fits = std::fabs(rough - claimed) < 0x1p63 && !equals_nat;
        const bool all_are_present = rough == rough;
        return all_are_present ? checked_sum(wrapped, fits) : NAT;
    }
};
