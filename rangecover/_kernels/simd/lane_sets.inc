// The lanes of a line, and sets of them.
//
// A *line* is eight cells or leaves, the first of which has an index that is a multiple of eight.
// Each is one *lane* of the line. In registers a line is VECTORS vectors, which are its *parts*.
//
// A kernel always loads a whole line, and then keeps only the set of lanes that it wants. Each set
// here is named by an index, of which only the lane matters.

constexpr int VECTORS = 8 / LANES;

// The first index of the line that holds an index.
INLINE int64_t line_start(int64_t index) { return index & ~7; }

// The lane of an index within its line.
INLINE int64_t lane_of(int64_t index) { return index & 7; }

// A vector of consecutive integers.
INLINE Bits counting(int64_t first) {
    static constexpr int64_t LANE_NUMBERS[] = {0, 1, 2, 3, 4, 5, 6, 7};
    return read<Bits>(LANE_NUMBERS) + first;
}

// `lanes_from` and `lanes_up_to` take one of these, to say whether the index's own lane is in the
// set. `lanes_but` gives all lanes except that one.
constexpr bool INCLUSIVE = true;
constexpr bool EXCLUSIVE = false;

#if PATH_LANES == 8
// With AVX-512, a set has a bit for each lane.
using LaneSet = uint8_t;

template <bool IS_INCLUSIVE>
INLINE LaneSet lanes_from(int64_t index) {
    static constexpr LaneSet FROM[] = {0xFF, 0xFE, 0xFC, 0xF8, 0xF0, 0xE0, 0xC0, 0x80, 0};
    constexpr const LaneSet* sets = IS_INCLUSIVE ? FROM : FROM + 1;
    return sets[lane_of(index)];
}

template <bool IS_INCLUSIVE>
INLINE LaneSet lanes_up_to(int64_t index) {
    static constexpr LaneSet BEFORE[] = {0, 0x01, 0x03, 0x07, 0x0F, 0x1F, 0x3F, 0x7F, 0xFF};
    constexpr const LaneSet* sets = IS_INCLUSIVE ? BEFORE + 1 : BEFORE;
    return sets[lane_of(index)];
}

INLINE LaneSet lanes_but(int64_t index) {
    static constexpr LaneSet BUT[] = {0xFE, 0xFD, 0xFB, 0xF7, 0xEF, 0xDF, 0xBF, 0x7F};
    return BUT[lane_of(index)];
}
#else
// Without mask registers, a set points to a row of eight masks in one of these tables.
using LaneSet = const int64_t*;

struct LaneMasks {
    alignas(64) int64_t from[9][8] = {};    // row i has the lanes from i on
    alignas(64) int64_t before[9][8] = {};  // row i has the lanes before i
    alignas(64) int64_t but[8][8] = {};     // row i has all lanes but i

    constexpr LaneMasks() {
        for (int lane = 0; lane < 8; lane++) {
            for (int row = 0; row <= 8; row++) {
                from[row][lane] = lane >= row ? -1 : 0;
                before[row][lane] = lane < row ? -1 : 0;
            }
            for (int row = 0; row < 8; row++) {
                but[row][lane] = lane != row ? -1 : 0;
            }
        }
    }
};

constexpr LaneMasks LANE_MASKS;

// Go down from a row of masks by the lane of an index. The offset is 8 * lane_of(index).
INLINE LaneSet masks_for_lane(const int64_t* first_row, int64_t index) {
    return first_row + ((index << 3) & (7 << 3));
}

template <bool IS_INCLUSIVE>
INLINE LaneSet lanes_from(int64_t index) {
    return masks_for_lane(LANE_MASKS.from[IS_INCLUSIVE ? 0 : 1], index);
}

template <bool IS_INCLUSIVE>
INLINE LaneSet lanes_up_to(int64_t index) {
    return masks_for_lane(LANE_MASKS.before[IS_INCLUSIVE ? 1 : 0], index);
}

INLINE LaneSet lanes_but(int64_t index) { return masks_for_lane(LANE_MASKS.but[0], index); }
#endif

// One part of a line: `inside` in the lanes of a set, and `outside` in the rest.
template <class V>
INLINE V within(LaneSet lanes, [[maybe_unused]] int part, V inside, V outside) {
#if PATH_LANES == 8
    return V(_mm512_mask_mov_epi64(__m512i(outside), lanes, __m512i(inside)));
#else
    return choose(read<Bits>(lanes + LANES * part), inside, outside);
#endif
}

// The lanes of a vector in which a mask is true, as bits. Lane 0 is the lowest bit.
INLINE unsigned true_lanes(Bits mask) {
#if PATH_LANES == 8
    return _mm512_movepi64_mask(__m512i(mask));
#elif PATH_LANES == 4
    return _mm256_movemask_pd(__m256d(mask));
#else
    return (mask[0] & 1) | (mask[1] & 2);
#endif
}
