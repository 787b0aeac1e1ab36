// The arithmetic of amounts that wait to be added to many items, on one number or on a vector.
//
// Include it after vectors.inc.

template <class T>
constexpr T NO_AMOUNT = -T(0);  // -0.0 + x is x for every float

// Integers wrap. That does no harm to the amounts that wait, as long as the items do not.
template <class V>
INLINE V plus(V items, V amounts) {
    if constexpr (std::is_same_v<V, Like<double, V>>) {
        return items + amounts;
    } else {
        return as<int64_t>(as<uint64_t>(items) + as<uint64_t>(amounts));
    }
}

// Whether an amount would take some item beyond int64, given the extremes of the items.
INLINE bool leaves_int64(int64_t least, int64_t greatest, int64_t amount) {
    int64_t sum;
    return __builtin_add_overflow(amount < 0 ? least : greatest, amount, &sum);
}

// Each choice gives its second operand if there is a NaN or a tie. With the bits of both, NaN
// spreads, and -0.0 is less than 0.0.
template <class V>
INLINE V lowest(V a, V b) {
    return as<double>(as<int64_t>(a < b ? a : b) | as<int64_t>(b < a ? b : a));
}

template <class V>
INLINE V highest(V a, V b) {
    return -lowest(-a, -b);
}

INLINE int64_t lowest(int64_t a, int64_t b) { return a < b ? a : b; }

INLINE int64_t highest(int64_t a, int64_t b) { return a < b ? b : a; }
