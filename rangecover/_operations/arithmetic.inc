// Sums, products, means and bitwise operations, in the wide tree. structs.inc says what each struct
// gives. Integers are unsigned here, so that they wrap.

// The two parts of some complex numbers, or of some pairs.
using TwoParts = Fields<Doubles, 2>;

INLINE Bits is_present(Doubles leaves) { return mask_of(leaves == leaves); }

INLINE Bits is_present(Bits times) { return ~equal(times, splat<Bits>(INT64_MIN)); }

INLINE Bits is_present(TwoParts leaves) {
    return is_present(leaves.at[0]) & is_present(leaves.at[1]);
}

// Under skipna, put another number in the place of each NaN.
template <class V>
INLINE V skipping(const Settings& settings, V leaves, double stand_in) {
    if constexpr (std::is_same_v<V, Doubles>) {
        if (settings.skipna) {
            return choose(mask_of(leaves == leaves), leaves, splat<V>(stand_in));
        }
    }
    return leaves;
}

template <class T>
struct Sum : OnWideTree<Sum<T>, T> {
    static constexpr Searching SEARCH = ACCUMULATES;
    static constexpr T identity = -T(0);  // -0.0 + x is x for every float; 0.0 + -0.0 is not

    static INLINE Vector<T> lift(const Settings& settings, Vector<T> leaves, Bits) {
        return skipping(settings, leaves, 0);
    }

    static constexpr bool INVERTIBLE = std::is_integral_v<T>;

    template <class V>
    static INLINE V without(V a, V b) {
        return a - b;
    }
};

template <class T>
struct Prod : OnWideTree<Prod<T>, T> {
    static constexpr T identity = 1;

    static INLINE Vector<T> lift(const Settings& settings, Vector<T> leaves, Bits) {
        return skipping(settings, leaves, 1);
    }

    template <class V>
    static INLINE V combine(V a, V b) {
        return a * b;
    }
};

struct And : OnWideTree<And, uint64_t> {
    static constexpr bool IDEMPOTENT = true;
    static constexpr uint64_t identity = ~uint64_t(0);

    template <class V>
    static INLINE V combine(V a, V b) {
        return a & b;
    }

    static INLINE bool changes(uint64_t total, uint64_t cell) { return total & ~cell; }
};

struct Or : OnWideTree<Or, uint64_t> {
    static constexpr bool IDEMPOTENT = true;
    static constexpr uint64_t identity = 0;

    template <class V>
    static INLINE V combine(V a, V b) {
        return a | b;
    }

    static INLINE bool changes(uint64_t total, uint64_t cell) { return cell & ~total; }
};

struct Xor : OnWideTree<Xor, uint64_t> {
    static constexpr uint64_t identity = 0;

    template <class V>
    static INLINE V combine(V a, V b) {
        return a ^ b;
    }

    static constexpr bool INVERTIBLE = true;

    template <class V>
    static INLINE V without(V a, V b) {
        return a ^ b;
    }
};

// NumPy's times are integers, of which the least is NaT. It spreads as NaN does.
struct TimeSum : OnWideTree<TimeSum, int64_t> {
    static constexpr Searching SEARCH = ACCUMULATES;
    static constexpr int64_t identity = 0;

    template <class V>
    static INLINE V combine(V a, V b) {
        const V nat = splat<V>(INT64_MIN);
        const V sum = as<int64_t>(as<uint64_t>(a) + as<uint64_t>(b));
        return choose(equal(a, nat) | equal(b, nat), nat, sum);
    }
};

struct Mean : Sum<double> {
    static constexpr Searching SEARCH = NOT_SEARCHABLE;

    static INLINE double finish(const Settings&, double sum, int64_t length, double) {
        // The length as a double, in a way that vectorises without AVX-512.
        return sum / (as<double>(length | 0x4330000000000000) - 0x1p52);
    }
};

// The sum and the count of the values that are not missing.
struct SkippingMean : OnWideTree<SkippingMean, double, 2> {
    static constexpr int COUNT_FIELD = 1;
    static constexpr Cell identity = {-0.0, 0};

    static INLINE Cells<Doubles> lift(const Settings&, Doubles leaves, Bits) {
        const Bits present = is_present(leaves);
        return {Doubles(Bits(leaves) & present), Doubles(Bits(splat<Doubles>(1.0)) & present)};
    }

    static INLINE double finish(const Settings&, Cell total, int64_t, double) {
        const auto [sum, count] = total.at;
        return sum / count;
    }
};

// The count of the pairs of a value and a weight, the sum of their products, and that of the
// weights.
struct WeightedMean : OnWideTree<WeightedMean, double, 3> {
    static constexpr bool TAKES_PAIRS = true;
    static constexpr int PARTS = 2, COUNT_FIELD = 0, CHEAP_SPAN_BITS = 5;
    static constexpr Cell identity = {0, -0.0, -0.0};

    static INLINE Cells<Doubles> lift(const Settings& settings, TwoParts leaves, Bits) {
        const auto [values, weights] = leaves.at;
        const Bits kept = settings.skipna ? is_present(leaves) : ~Bits{};
        return {Doubles(Bits(splat<Doubles>(1.0)) & kept), Doubles(Bits(values * weights) & kept),
                Doubles(Bits(weights) & kept)};
    }

    static INLINE double finish(const Settings&, Cell total, int64_t, double) {
        const auto [count, products, weights] = total.at;
        return products / choose(mask_of(weights == 0), double(NAN), weights);
    }
};

// The exact mean of times, rounded towards zero as NumPy's is. A cell is one unsigned number of 128
// bits, low word first. Its lower 96 are the sum of the times' distances from the least integer,
// and the rest count those that are not NaT. So there must be fewer than 2^32 items.
struct TimeMean : OnWideTree<TimeMean, uint64_t, 2> {
    static constexpr Cell identity = {0, 0};
    static constexpr uint64_t SIGN = uint64_t(1) << 63, ONE_TIME = uint64_t(1) << 32;

    static INLINE Cells<Words> lift(const Settings&, Words leaves, Bits) {
        const Words distances = leaves ^ SIGN;  // NaT's is 0
        return {distances, ~Words(equal(Bits(distances), Bits{})) & ONE_TIME};
    }

    template <class V>
    static INLINE Fields<V, 2> combine(Fields<V, 2> a, Fields<V, 2> b) {
        const V low = a.at[0] + b.at[0];
        const V carry = ((a.at[0] & b.at[0]) | ((a.at[0] | b.at[0]) & ~low)) >> 63;
        return {low, a.at[1] + b.at[1] + carry};
    }

    static INLINE uint64_t finish(const Settings& settings, Cell total, int64_t length, double) {
        const uint64_t count = total.at[1] / ONE_TIME;
        if (count == 0 || (!settings.skipna && count != uint64_t(length))) {
            return SIGN;
        }
        // Long division, 32 bits at a time, so that no number has more than 64.
        const uint64_t upper = total.at[1] << 32 | total.at[0] >> 32;
        const uint64_t lower = upper % count << 32 | uint32_t(total.at[0]);
        const uint64_t floor = (upper / count << 32 | lower / count) ^ SIGN;
        return floor + (floor >> 63 & (lower % count != 0));
    }
};

struct ComplexSum : OnWideTree<ComplexSum, double, 2> {
    static constexpr int PARTS = 2;
    static constexpr Cell identity = {-0.0, -0.0};

    static INLINE TwoParts lift(const Settings& settings, TwoParts leaves, Bits) {
        if (!settings.skipna) {
            return leaves;
        }
        const Bits present = is_present(leaves);
        return {Doubles(Bits(leaves.at[0]) & present), Doubles(Bits(leaves.at[1]) & present)};
    }
};

struct ComplexMean : ComplexSum {
    static INLINE Cell finish(const Settings&, Cell sum, int64_t length, double) {
        return {sum.at[0] / length, sum.at[1] / length};
    }
};

// The real sum, the imaginary sum and the count.
struct SkippingComplexMean : OnWideTree<SkippingComplexMean, double, 3> {
    static constexpr int PARTS = 2, CHEAP_SPAN_BITS = 5;
    static constexpr Cell identity = {-0.0, -0.0, 0};

    static INLINE Cells<Doubles> lift(const Settings& settings, TwoParts leaves, Bits at) {
        const auto [real, imaginary] = ComplexSum::lift(settings, leaves, at).at;
        return {real, imaginary, Doubles(Bits(splat<Doubles>(1.0)) & is_present(leaves))};
    }

    static INLINE Fields<double, 2> finish(const Settings&, Cell total, int64_t, double) {
        const auto [real, imaginary, count] = total.at;
        return {real / count, imaginary / count};
    }
};

// A sum with a modulus, divided only once. A cell is the sum wrapped at 64 bits, and the bits of a
// rough sum in floats, which is near enough to tell how many times the first has wrapped.
struct ModularSum : OnWideTree<ModularSum, uint64_t, 2> {
    static constexpr Cell identity = {0, 0};

    static INLINE Cells<Words> lift(const Settings& settings, Words leaves, Bits) {
        const Doubles rough = to_doubles(leaves, settings.type.kind != 'u');
        if (!settings.type.is_time()) {
            return {leaves, Words(rough)};
        }
        return {leaves, Words(choose(is_present(Bits(leaves)), rough, splat<Doubles>(NAN)))};
    }

    template <class C>
    static INLINE C combine(C a, C b) {
        return {a.at[0] + b.at[0], as<uint64_t>(as<double>(a.at[1]) + as<double>(b.at[1]))};
    }

    static INLINE uint64_t finish(const Settings& settings, Cell total, int64_t, double) {
        const int64_t wrapped = total.at[0];
        const int64_t modulus = settings.modulus;
        const double turns = (as<double>(total.at[1]) - double(wrapped)) * 0x1p-64;
        const int64_t wraps = int64_t(turns + std::copysign(0.5, turns));
        const int64_t rest =
            wraps ? (wraps * (__int128(1) << 64) + wrapped) % modulus : wrapped % modulus;
        return rest + (modulus & rest >> 63);
    }
};

// The same cells tell whether a sum fits: see overflow.h. A NaT has made the rough sum NaN.
struct CheckedSum : ModularSum {
    static INLINE uint64_t finish(const Settings& settings, Cell total, int64_t, double) {
        constexpr uint64_t NAT = uint64_t(1) << 63;
        const uint64_t wrapped = total.at[0];
        const double rough = as<double>(total.at[1]);
        const bool wraps_sign = settings.type.kind == 'u' && int64_t(wrapped) < 0;
        const double unwrapped = double(int64_t(wrapped)) + (wraps_sign ? 0x1p64 : 0);
        const bool looks_missing = settings.type.is_time() && wrapped == NAT;
        const bool fits = std::fabs(rough - unwrapped) < 0x1p63 && !looks_missing;
        return rough == rough ? checked_sum(wrapped, fits) : NAT;
    }
};
