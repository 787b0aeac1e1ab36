// The operations whose items can be changed a range at a time. All of it works on whole vectors.
//
// A change is a factor and an amount, and makes an item x into factor · x + amount. To add is to
// have the factor KEEP. To assign is to have the factor WIPE, which drops x whatever it is.

#include "_operations/adding.inc"

template <class V>
struct ChangeOf {
    V factor, amount;
};

// The length of a whole node.
struct PowerOfTwo {
    int64_t bits;

    INLINE operator int64_t() const { return int64_t(1) << bits; }
};

// The base of those operations. They are faster the less they must allow for: MOST is the last kind
// of change that has been made so far. One is made for each call, from the settings. Each gives
//
//   KEEP, WIPE
//   identity()                              the total of no items
//   combine(a, b)
//   changed(change, items)
//   changed_total(change, total, length)    the total of so many items, after each is changed
//   product(factor, factor)
//   Searched                                the same operation in the wide tree, if it has a search
template <class T, ChangeKind LAST, int N = 1>
struct Changing {
    using Number = T;
    using Searched = void;
    using V = Vector<T>;
    using Total = std::conditional_t<N == 1, V, Fields<V, N>>;
    static constexpr ChangeKind MOST = LAST;
    static constexpr int FIELDS = N, RESULT_FIELD = 0;
    static constexpr bool IS_CHECKED = false;      // whether it gives result and safe_length
    static constexpr bool LIMITS_FACTORS = false;  // whether it gives is_extreme(factors)
    static constexpr bool CAN_OVERFLOW = false;  // whether it gives overflows(total, kind, number)

    explicit Changing(const Settings&) {}

    static INLINE V lift(V items) { return items; }

    // Make a number from the user fit to compute with.
    static INLINE T admitted(T number) { return number; }

    // Whether a total says enough to tell the total after this change.
    static INLINE bool can_wait(ChangeKind, T) { return true; }
};

// ---- Sums

template <ChangeKind MOST>
struct WrappingSums : Changing<uint64_t, MOST> {
    using Changing<uint64_t, MOST>::Changing;
    using V = Words;
    using Searched = Sum<uint64_t>;
    static constexpr uint64_t KEEP = 1, WIPE = 0;

    static INLINE V identity() { return V{}; }

    static INLINE V combine(V a, V b) { return a + b; }

    // Few CPUs can multiply vectors of 64-bit integers.
    static INLINE V product(V factor, V b) {
        return MOST == ADD ? b : MOST == ASSIGN ? -factor & b : factor * b;
    }

    static INLINE V changed(ChangeOf<V> change, V items) {
        return product(change.factor, items) + change.amount;
    }

    static INLINE V changed_total(ChangeOf<V> change, V total, PowerOfTwo length) {
        return changed({change.factor, change.amount << length.bits}, total);
    }

    // Any other length comes with one change in every lane.
    static INLINE V changed_total(ChangeOf<V> change, V total, int64_t length) {
        return changed({change.factor, splat<V>(change.amount[0] * length)}, total);
    }
};

// Sums that may not fit: see _operations/overflow.h. A total is the two words of a sum of 128 bits,
// and the extremes of its items. Factors and amounts that wait may wrap, but no item does. So what
// a change does to the extremes shows the bits that it has lost.
template <ChangeKind MOST>
struct CheckedSums : Changing<int64_t, MOST, 4> {
    using Changing<int64_t, MOST, 4>::Changing;
    using Wrapping = WrappingSums<MOST>;
    using V = Bits;
    using Total = Fields<V, 4>;
    using Wide = unsigned __int128;

    enum { LOW, HIGH, LEAST, GREATEST };

    static constexpr int64_t KEEP = 1, WIPE = 0;

    static INLINE Total identity() { return {V{}, V{}, splat<V>(INT64_MAX), splat<V>(INT64_MIN)}; }

    static INLINE Total lift(V items) { return {items, less(items, V{}), items, items}; }

    // -1 where the addition that made a low word of this term has carried.
    static INLINE V carries(V low, V term) { return less(low ^ INT64_MIN, term ^ INT64_MIN); }

    static INLINE Total combine(Total a, Total b) {
        const V low = plus(a.at[LOW], b.at[LOW]);
        const V high = a.at[HIGH] + b.at[HIGH] - carries(low, a.at[LOW]);
        return {low, high, least(a.at[LEAST], b.at[LEAST]),
                greatest(a.at[GREATEST], b.at[GREATEST])};
    }

    static INLINE V product(V a, V b) { return V(Wrapping::product(Words(a), Words(b))); }

    static INLINE ChangeOf<Words> wrapping(ChangeOf<V> change) {
        return {Words(change.factor), Words(change.amount)};
    }

    static INLINE V changed(ChangeOf<V> change, V items) {
        return V(Wrapping::changed(wrapping(change), Words(items)));
    }

    // The sum of some items after a change, in one lane. Each lies as far from the least as before,
    // times the factor.
    static INLINE Wide changed_sum(ChangeOf<V> change, Total total, int64_t length, int lane) {
        const int64_t old_least = total.at[LEAST][lane];
        const int64_t from_least = changed(change, total.at[LEAST])[lane];
        const Wide sum = Wide(total.at[HIGH][lane]) << 64 | uint64_t(total.at[LOW][lane]);
        if constexpr (MOST == ADD) {
            return sum + (Wide(from_least) - old_least) * uint64_t(length);
        }
        const bool is_negative = changed(change, total.at[GREATEST])[lane] < from_least;
        const Wide factor = uint64_t(change.factor[lane]) - (Wide(is_negative) << 64);
        return factor * (sum - __int128(old_least) * length) + __int128(from_least) * length;
    }

    template <class Length>
    static INLINE Total changed_total(ChangeOf<V> change, Total total, Length length) {
        const V low = V(Wrapping::changed_total(wrapping(change), Words(total.at[LOW]), length));
        const V from_least = changed(change, total.at[LEAST]);
        const V from_greatest = changed(change, total.at[GREATEST]);
        V high{};
        if constexpr (std::is_same_v<Length, int64_t>) {
            high = splat<V>(int64_t(changed_sum(change, total, length, 0) >> 64));
        } else if constexpr (MOST == ADD) {
            const Words sign = Words(less(from_least, total.at[LEAST]));
            const Words rise = sign << length.bits | Words(change.amount) >> (64 - length.bits);
            high = total.at[HIGH] + V(rise) - carries(low, total.at[LOW]);
        } else {
            UNROLL
            for (int lane = 0; lane < LANES; lane++) {
                high[lane] = int64_t(changed_sum(change, total, length, lane) >> 64);
            }
        }
        if constexpr (MOST == ADD) {
            return {low, high, from_least, from_greatest};
        }
        return {low, high, least(from_least, from_greatest), greatest(from_least, from_greatest)};
    }

    // No sum of so many of these items can overflow.
    static INLINE int64_t safe_length(Total all) {
        const uint64_t below = -uint64_t(std::min<int64_t>(all.at[LEAST][0], -1));
        const uint64_t above = std::max<int64_t>(all.at[GREATEST][0], 0);
        return INT64_MAX / std::max(below, above);
    }

    static constexpr bool IS_CHECKED = true;

    static INLINE int64_t result(Total total) {
        const int64_t low = total.at[LOW][0];
        return checked_sum(low, total.at[HIGH][0] == low >> 63);
    }

    static constexpr bool CAN_OVERFLOW = true;

    static INLINE bool overflows(Total total, ChangeKind kind, int64_t number) {
        const int64_t low = total.at[LEAST][0];
        const int64_t high = total.at[GREATEST][0];
        if (kind == ADD) {
            return leaves_int64(low, high, number);
        }
        int64_t product;
        return __builtin_mul_overflow(low, number, &product) ||
               __builtin_mul_overflow(high, number, &product);
    }
};

// Zero times inf is NaN, so a factor of zero cannot wipe. NaN stands for WIPE instead, and so any
// product with WIPE in it is WIPE.
template <ChangeKind MOST>
struct FloatSums : Changing<double, MOST> {
    using Changing<double, MOST>::Changing;
    using V = Doubles;
    using Searched = Sum<double>;
    static constexpr double KEEP = 1, WIPE = NAN;

    static INLINE V identity() { return splat<V>(-0.0); }

    static INLINE V combine(V a, V b) { return a + b; }

    static INLINE V product(V a, V b) { return a * b; }

    static INLINE V changed(ChangeOf<V> change, V items) {
        if constexpr (MOST == ADD) {
            return items + change.amount;
        }
        const V kept = MOST == MULTIPLY ? change.factor * items : items;
        return choose(mask_of(change.factor == change.factor), kept + change.amount, change.amount);
    }

    static INLINE V changed_total(ChangeOf<V> change, V total, int64_t length) {
        return changed({change.factor, change.amount * double(length)}, total);
    }

    // A product of factors could overflow or vanish where the items would not. So none that waits
    // is far from 1, and the product of any three of them is safe.
    static constexpr bool LIMITS_FACTORS = MOST == MULTIPLY;

    template <class F>
    static INLINE auto is_extreme(F factors) {
        const F size = as<double>(as<int64_t>(factors) & INT64_MAX);
        return mask_of(size > 0x1p300) | (mask_of(size < 0x1p-300) & mask_of(size > 0));
    }

    static INLINE bool can_wait(ChangeKind kind, double number) {
        return kind != MULTIPLY || !is_extreme(number);
    }
};

// Sums with a modulus. Every number is a residue. `Self` gives multiply_add, and sum_of_products.
template <class Self>
struct ResidueSums : Changing<int64_t, MULTIPLY> {
    static constexpr int64_t KEEP = 1, WIPE = 0;
    Settings settings;
    V modulus;

    explicit ResidueSums(const Settings& given) : Changing(given), settings(given) {
        Affine<Modular>::prepare(settings);
        modulus = splat<V>(int64_t(settings.modulus));
    }

    INLINE const Self& self() const { return static_cast<const Self&>(*this); }

    INLINE int64_t admitted(int64_t number) const {
        return int64_t(normalised(settings, Modular(number)));
    }

    // The residues of numbers between -modulus and modulus.
    INLINE V raised(V numbers) const { return numbers + (modulus & less(numbers, V{})); }

    static INLINE V identity() { return V{}; }

    INLINE V combine(V a, V b) const { return raised(a - modulus + b); }

    INLINE V product(V a, V b) const { return self().multiply_add(a, b, V{}); }

    INLINE V changed(ChangeOf<V> change, V items) const {
        return self().multiply_add(change.factor, items, change.amount);
    }

    INLINE V changed_total(ChangeOf<V> change, V total, int64_t length) const {
        const V count = splat<V>(admitted(length));
        return self().sum_of_products(change.factor, total, change.amount, count);
    }
};

// For a modulus below 2^30, by Barrett's reduction. No number that is multiplied has over 32 bits.
struct SmallResidueSums : ResidueSums<SmallResidueSums> {
    static constexpr uint64_t LIMIT = 1 << 30;
    int shift;
    V reciprocal;

    explicit SmallResidueSums(const Settings& given) : ResidueSums(given) {
        shift = 63 - __builtin_clzll(given.modulus);
        reciprocal = splat<V>(int64_t(((uint64_t(1) << (shift + 32)) - 1) / given.modulus));
    }

    // The estimate of the quotient is at most two too small.
    INLINE V reduced(V whole) const {
        const V quotient = V(Words(multiply_halves(V(Words(whole) >> shift), reciprocal)) >> 32);
        return lowered(lowered(whole - multiply_halves(quotient, modulus)));
    }

    // Take the modulus off where that leaves no less than zero. The numbers have 32 bits.
    INLINE V lowered(V numbers) const {
        const auto halves = Vector<uint32_t>(numbers);
        const auto less = halves - Vector<uint32_t>(modulus);
        return V(less < halves ? less : halves);
    }

    INLINE V combine(V a, V b) const { return lowered(a + b); }

    INLINE V multiply_add(V a, V b, V c) const { return reduced(multiply_halves(a, b) + c); }

    INLINE V sum_of_products(V a, V b, V c, V d) const {
        return reduced(multiply_halves(a, b) + multiply_halves(c, d));
    }
};

// For any modulus. One factor is taken 32 bits at a time, so that each quotient is small enough for
// floats to give the nearest integer to it. What is left is right although its terms wrap.
struct LargeResidueSums : ResidueSums<LargeResidueSums> {
    double reciprocal;

    explicit LargeResidueSums(const Settings& given)
        : ResidueSums(given), reciprocal(1 / double(given.modulus)) {}

    INLINE V rest(Words wrapped, Doubles rough) const {
        const Words quotient = as<uint64_t>(rough * reciprocal + 0x1.8p52) - 0x4338000000000000;
        return V(wrapped - quotient * Words(modulus));
    }

    __attribute__((noinline)) V multiply_add(V a, V b, V c) const {
        const Words high = Words(a) >> 32;
        const Words low = Words(a) & 0xFFFFFFFF;
        const Doubles rough_b = to_doubles(Words(b), false);
        const Words upper = Words(rest(high * Words(b), to_doubles(high, false) * rough_b));
        const Doubles rough = to_doubles(upper, true) * 0x1p32 + to_doubles(low, false) * rough_b;
        return combine(raised(rest((upper << 32) + low * Words(b), rough)), c);
    }

    INLINE V sum_of_products(V a, V b, V c, V d) const { return multiply_add(a, b, product(c, d)); }
};

// ---- Minima and maxima. A factor is a mask: KEEP has all bits set, and WIPE has none.

template <class Keys, bool GREATEST>
using Extreme = std::conditional_t<GREATEST, Greatest<Min<Keys>>, Min<Keys>>;

// A total is both extremes, since the other one tells whether an addition would overflow.
template <bool GREATEST, ChangeKind MOST>
struct IntegerExtremes : Changing<int64_t, MOST, 2> {
    using Changing<int64_t, MOST, 2>::Changing;
    using V = Bits;
    using Searched = Extreme<IntegerKeys, GREATEST>;
    using Total = Fields<V, 2>;
    static constexpr int64_t KEEP = -1, WIPE = 0;
    static constexpr int RESULT_FIELD = GREATEST;

    static INLINE Total identity() { return {splat<V>(INT64_MAX), splat<V>(INT64_MIN)}; }

    static INLINE Total lift(V items) { return {items, items}; }

    static INLINE Total combine(Total a, Total b) {
        return {least(a.at[0], b.at[0]), greatest(a.at[1], b.at[1])};
    }

    static INLINE V product(V a, V b) { return a & b; }

    static INLINE V changed(ChangeOf<V> change, V items) {
        return plus(MOST == ADD ? items : items & change.factor, change.amount);
    }

    static INLINE Total changed_total(ChangeOf<V> change, Total total, int64_t) {
        return {changed(change, total.at[0]), changed(change, total.at[1])};
    }

    static constexpr bool CAN_OVERFLOW = true;

    static INLINE bool overflows(Total total, ChangeKind, int64_t amount) {
        return leaves_int64(total.at[0][0], total.at[1][0], amount);
    }
};

template <bool GREATEST, ChangeKind MOST>
struct FloatExtremes : Changing<double, MOST> {
    using Changing<double, MOST>::Changing;
    using V = Doubles;
    using Searched = Extreme<FloatKeys, GREATEST>;
    static constexpr int64_t KEEP = -1, WIPE = 0;
    static constexpr double NEVER_WINS = GREATEST ? -INFINITY : INFINITY;

    static INLINE V identity() { return splat<V>(NEVER_WINS); }

    static INLINE V combine(V a, V b) { return GREATEST ? highest(a, b) : lowest(a, b); }

    static INLINE V product(V a, V b) { return V(Bits(a) & Bits(b)); }

    static INLINE V changed(ChangeOf<V> change, V items) {
        if constexpr (MOST == ADD) {
            return items + change.amount;
        }
        return choose(Bits(change.factor), items + change.amount, change.amount);
    }

    static INLINE V changed_total(ChangeOf<V> change, V total, int64_t) {
        return changed(change, total);
    }

    // A minimum does not show whether some item is inf, which adding -inf would make NaN.
    static INLINE bool can_wait(ChangeKind kind, double number) {
        return kind != ADD || number != -NEVER_WINS;
    }
};
