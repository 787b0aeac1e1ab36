// The area under some adjacent steps, in two forms: exact for integer keys and values, and rounded
// for all others.
//
// An area does not keep the length that it lies over, so its callers pass that. Each form defines
//
//   of(value, length)                        the area under one step
//   followed_by(length, next, next_length)   the area of two adjacent ones together
//   after_adding(amount, value, length)      the area once each step has risen by an amount;
//                                            `value` is that of any one of the steps, before
//   to_double(length)

// Whether two values are equal or both NaN. Adjacent steps with such values are one step.
template <class Value>
INLINE bool same_value(Value a, Value b) {
    return a == b || (a != a && b != b);
}

// 128 bits hold any int64 times any length. The terms of a sum may wrap, so they are unsigned.
struct ExactArea {
    using UInt128 = unsigned __int128;
    UInt128 area;

    static INLINE ExactArea of(int64_t value, uint64_t length) {
        return {.area = UInt128(value) * length};
    }

    INLINE ExactArea followed_by(uint64_t, ExactArea next, uint64_t) const {
        return {.area = area + next.area};
    }

    INLINE ExactArea after_adding(int64_t amount, int64_t value, uint64_t length) const {
        UInt128 new_area = area + UInt128(amount) * length;
        // The values never wrap. If one seems to, the pending amount has wrapped, and is 2^64 out.
        if (__builtin_expect(overflows_int64(value, value, amount), false)) {
            const UInt128 true_amount = UInt128(plus(value, amount)) - UInt128(value);
            new_area += (true_amount - UInt128(amount)) * length;
        }
        return {.area = new_area};
    }

    INLINE double to_double(uint64_t) const { return double(__int128(area)); }

    bool operator==(ExactArea other) const { return area == other.area; }
};

// The area is pivot · length + excess, where the pivot is the value of the longest step. Adding an
// amount changes only the pivot. So a large amount that is taken back leaves no rounding behind.
template <class Value>
struct RoundedArea {
    Value pivot;
    double longest;  // the length of the pivot's step
    double excess;

    static INLINE RoundedArea of(Value value, double length) {
        return {.pivot = value, .longest = length, .excess = 0};
    }

    // Return a - b, which for integers may be beyond int64.
    static INLINE double difference(Value a, Value b) {
        if constexpr (std::is_integral_v<Value>) {
            return a < b ? -double(uint64_t(b) - a) : double(uint64_t(a) - b);
        }
        return a - b;
    }

    INLINE RoundedArea followed_by(double length, RoundedArea next, double next_length) const {
        const int64_t takes_next_pivot = mask_of(next.longest > longest);
        // The side that gives up its pivot is measured from the other side's instead.
        const double correction =
            difference(next.pivot, pivot) * choose(takes_next_pivot, -length, next_length);
        return {.pivot = choose(takes_next_pivot, next.pivot, pivot),
                .longest = std::max(longest, next.longest),
                .excess = excess + (next.excess + correction)};
    }

    INLINE RoundedArea after_adding(Value amount, Value, double) const {
        return {.pivot = plus(pivot, amount), .longest = longest, .excess = excess};
    }

    INLINE double to_double(double length) const { return pivot * length + excess; }

    bool operator==(RoundedArea other) const {
        return same_value(pivot, other.pivot) && same_value(excess, other.excess);
    }
};
