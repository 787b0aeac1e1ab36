// The arithmetic of lazy additions, which the lazy tree and the step tree share.
//
// Both trees keep *amounts* that wait to be added to all the items under a node, and both keep the
// least and the greatest of those items. The templates here work on one number or on a vector.
//
// Include this file after vectors.inc.

// The amount that changes no item. It is -0.0 for floats, since 0.0 would turn -0.0 into 0.0.
template <class T>
constexpr T NO_AMOUNT = -T(0);

// Add amounts to items. Integers wrap, which does no harm to the amounts that wait, as long as the
// items themselves do not overflow.
template <class V>
INLINE V plus(V items, V amounts) {
    constexpr bool are_floats = std::is_same_v<V, Like<double, V>>;
    if constexpr (are_floats) {
        return items + amounts;
    } else {
        return as<int64_t>(as<uint64_t>(items) + as<uint64_t>(amounts));
    }
}

// Whether adding an amount would take some item beyond int64, given the extremes of the items.
INLINE bool overflows_int64(int64_t least, int64_t greatest, int64_t amount) {
    const int64_t nearest_to_limit = amount < 0 ? least : greatest;
    int64_t sum;
    return __builtin_add_overflow(nearest_to_limit, amount, &sum);
}

// The lesser of two floats. NaN propagates, and -0.0 is less than 0.0.
template <class V>
INLINE V lowest(V a, V b) {
    // These two differ only if there is a NaN or a tie. The union of their bits is then a NaN, or
    // a zero that is negative if either zero is.
    const V lesser_or_b = a < b ? a : b;
    const V lesser_or_a = b < a ? b : a;
    return as<double>(as<int64_t>(lesser_or_b) | as<int64_t>(lesser_or_a));
}

// The greater of two floats, by the same rules.
template <class V>
INLINE V highest(V a, V b) {
    return -lowest(-a, -b);
}

INLINE int64_t lowest(int64_t a, int64_t b) { return a < b ? a : b; }

INLINE int64_t highest(int64_t a, int64_t b) { return a < b ? b : a; }
