// Moves numbers between the lanes of vectors. vectors.inc defines the terms.
//
// The order of the lanes must be known at compile time. So each function takes `EachLane()` as its
// last argument, which gives it the numbers of the lanes as the pack LANE.

using EachLane = std::make_integer_sequence<int, LANES>;

// Lay a and b end to end, and take the lanes with these indices.
template <int... INDICES, class V>
INLINE V shuffle(V a, V b) {
#if defined(__clang__)
    return __builtin_shufflevector(a, b, INDICES...);
#else
    return __builtin_shuffle(a, b, Bits{INDICES...});
#endif
}

// Lay a and b end to end, and take adjacent lanes from lane FIRST on.
template <int FIRST, class V, int... LANE>
INLINE V adjacent_lanes(V a, V b, std::integer_sequence<int, LANE...>) {
    return shuffle<(FIRST + LANE)...>(a, b);
}

// Lay a and b end to end, and take every other lane from lane FIRST on.
template <int FIRST, class V, int... LANE>
INLINE V every_other(V a, V b, std::integer_sequence<int, LANE...>) {
    return shuffle<(FIRST + 2 * LANE)...>(a, b);
}

// Exchange each lane i with lane i ^ DISTANCE. The distance is a power of two.
template <int DISTANCE, class V, int... LANE>
INLINE V swapped(V vector, std::integer_sequence<int, LANE...>) {
    return shuffle<(LANE ^ DISTANCE)...>(vector, vector);
}

// Transpose a square of numbers. Each round cuts it into tiles of SIDE rows and columns, and in
// each square of four tiles exchanges the two that lie off the diagonal.
template <int SIDE = 1, class V, int... LANE>
INLINE void transpose(V (&rows)[LANES], std::integer_sequence<int, LANE...> lanes) {
    UNROLL
    for (int row = 0; row < LANES; row++) {
        const bool is_in_lower_tile = (row & SIDE) != 0;
        if (is_in_lower_tile) {
            continue;
        }
        const V upper = rows[row];
        const V lower = rows[row | SIDE];
        rows[row] = shuffle<(LANE & SIDE ? LANES + LANE - SIDE : LANE)...>(upper, lower);
        rows[row | SIDE] = shuffle<(LANE & SIDE ? LANES + LANE : LANE + SIDE)...>(upper, lower);
    }
    if constexpr (2 * SIDE < LANES) {
        transpose<2 * SIDE>(rows, lanes);
    }
}
