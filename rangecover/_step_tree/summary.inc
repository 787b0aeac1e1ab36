// Steps, and the summary of a run of them. Summaries form a semigroup.

// Whether two neighbouring steps of these values are one step.
template <class Value>
INLINE bool same(Value a, Value b) {
    return a == b || (a != a && b != b);
}

// The two kinds of keys. Each says how far it is from one code to a later one, and whether
// that is as long as a length of `Wanted`.
struct IntegerCodes {
    using Length = uint64_t;

    static INLINE Length length(int64_t from, int64_t to) { return uint64_t(to) - from; }

    static INLINE bool lasts(int64_t from, int64_t to, Point wanted) {
        return !(Point{int64_t(length(from, to) ^ INT64_MIN), 0} < wanted);
    }
};

struct FloatCodes {
    using Length = double;

    static INLINE Length length(int64_t from, int64_t to) { return float_of(to) - float_of(from); }

    // This rounds as the caller's own `start + length` will, unless both are decimals.
    static INLINE bool lasts(int64_t from, int64_t to, Point wanted) {
        return wanted.offset < INFINITY &&
               add_as_typed(float_of(from), float_of(wanted.code)) <= float_of(to);
    }
};

// A value holds from its key up to the next step's.
template <class Value>
struct Step {
    int64_t key;
    Value value;
};

// The two kinds of area under a run of steps. Neither knows the run's length, so callers pass it.

// 128 bits hold any int64 times any length. The terms of a sum may wrap, so they are unsigned.
struct ExactArea {
    using Wide = unsigned __int128;
    Wide area;

    static INLINE ExactArea of(int64_t value, uint64_t length) { return {Wide(value) * length}; }

    INLINE ExactArea then(uint64_t, ExactArea next, uint64_t) const { return {area + next.area}; }

    // `value` is that of any one step.
    INLINE ExactArea raised(int64_t amount, int64_t value, uint64_t length) const {
        Wide result = area + Wide(amount) * length;
        // The values never wrap. If they seem to, then the amount has, and is 2^64 out.
        if (__builtin_expect(leaves_int64(value, value, amount), false)) {
            result += (Wide(plus(value, amount)) - Wide(value) - Wide(amount)) * length;
        }
        return {result};
    }

    INLINE double rounded(uint64_t) const { return double(__int128(area)); }

    bool operator==(ExactArea other) const { return area == other.area; }
};

// The area above a pivot, which is the value of the longest step. An amount changes only the pivot.
// So a large one that is taken back again leaves no rounding behind.
template <class Value>
struct RoundedArea {
    Value pivot;
    double longest, excess;

    static INLINE RoundedArea of(Value value, double length) { return {value, length, 0}; }

    static INLINE double difference(Value a, Value b) {
        if constexpr (std::is_integral_v<Value>) {
            return a < b ? -double(uint64_t(b) - a) : double(uint64_t(a) - b);
        }
        return a - b;
    }

    INLINE RoundedArea then(double length, RoundedArea next, double next_length) const {
        const int64_t takes_next = mask_of(next.longest > longest);
        const double moved =
            difference(next.pivot, pivot) * choose(takes_next, -length, next_length);
        return {choose(takes_next, next.pivot, pivot), std::max(longest, next.longest),
                excess + (next.excess + moved)};
    }

    INLINE RoundedArea raised(Value amount, Value, double) const {
        return {plus(pivot, amount), longest, excess};
    }

    INLINE double rounded(double length) const { return pivot * length + excess; }

    bool operator==(RoundedArea other) const {
        return same(pivot, other.pivot) && same(excess, other.excess);
    }
};

// The area runs from the first step's key to the last step's, so it depends on no other steps.
template <class Codes, class Value>
struct Summary {
    static constexpr bool IS_EXACT =
        std::is_integral_v<Value> && std::is_integral_v<typename Codes::Length>;
    using Area = std::conditional_t<IS_EXACT, ExactArea, RoundedArea<Value>>;

    int64_t key, last_key;
    Value last_value, least, greatest;
    Area area;

    static INLINE Summary of(Step<Value> step) {
        const Value value = step.value;
        return {step.key, step.key, value, value, value, Area::of(value, 0)};
    }

    INLINE auto length() const { return Codes::length(key, last_key); }

    INLINE Area area_up_to(int64_t stop) const {
        const auto rest = Codes::length(last_key, stop);
        return area.then(length(), Area::of(last_value, rest), rest);
    }

    INLINE Summary then(Step<Value> next) const {
        return {key,
                next.key,
                next.value,
                lowest(least, next.value),
                highest(greatest, next.value),
                area_up_to(next.key)};
    }

    INLINE Summary then(const Summary& next) const {
        const Area both =
            area_up_to(next.key).then(Codes::length(key, next.key), next.area, next.length());
        return {key,
                next.last_key,
                next.last_value,
                lowest(least, next.least),
                highest(greatest, next.greatest),
                both};
    }

    // The summary after an amount is added to each step.
    INLINE Summary raised(Value amount) const {
        Summary result{key,
                       last_key,
                       plus(last_value, amount),
                       plus(least, amount),
                       plus(greatest, amount),
                       area.raised(amount, last_value, length())};
        // Infinities of both signs make NaN, but may show it in only one of the extremes.
        if constexpr (std::is_floating_point_v<Value>) {
            if (std::isunordered(result.least, result.greatest)) {
                result.least = result.greatest = NAN;
            }
        }
        return result;
    }
};
