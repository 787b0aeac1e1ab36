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
    // This rounds as the caller's own `start + length` will.
    static INLINE bool lasts(int64_t from, int64_t to, Point wanted) {
        return wanted.offset < INFINITY && float_of(from) + float_of(wanted.code) <= float_of(to);
    }
};

// A value holds from its key up to the next step's.
template <class Value>
struct Step {
    int64_t key;
    Value value;
};

// The area runs from the first step's key to the last step's, so it depends on no other steps.
template <class Codes, class Value>
struct Summary {
    // 128 bits hold any int64 times any length. The terms of a sum may wrap, so they are unsigned.
    static constexpr bool IS_EXACT =
        std::is_integral_v<Value> && std::is_integral_v<typename Codes::Length>;
    using Area = std::conditional_t<IS_EXACT, unsigned __int128, double>;

    int64_t key, last_key;
    Value last_value, least, greatest;
    Area area;

    static INLINE Summary of(Step<Value> step) {
        return {step.key, step.key, step.value, step.value, step.value, 0};
    }

    INLINE Area area_up_to(int64_t stop) const {
        return area + Area(last_value) * Area(Codes::length(last_key, stop));
    }

    INLINE Summary then(const Summary& next) const {
        return {key,
                next.last_key,
                next.last_value,
                lowest(least, next.least),
                highest(greatest, next.greatest),
                area_up_to(next.key) + next.area};
    }

    // The summary after an amount is added to each step.
    INLINE Summary raised(Value amount) const {
        Summary result{
            key, last_key, plus(last_value, amount), plus(least, amount), plus(greatest, amount),
            area};
        const Area length = Codes::length(key, last_key);
        result.area += Area(amount) * length;
        if constexpr (std::is_integral_v<Value>) {
            // The values never wrap. If they seem to, then the amount has, and is 2^64 out.
            if (__builtin_expect(leaves_int64(last_value, last_value, amount), false))
                result.area += (Area(result.last_value) - Area(last_value) - Area(amount)) * length;
        } else if (std::isunordered(result.least, result.greatest)) {
            // Infinities of both signs make NaN, but may show it in only one of the extremes.
            result.least = result.greatest = NAN;
        }
        return result;
    }
};
