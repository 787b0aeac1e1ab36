// The two kinds of keys: integers, which include times, and floats. The tree holds only codes, and
// needs the kind only to measure distances. Each kind defines
//
//   length(from, to)          the distance from one code to a later one
//   spans(from, to, wanted)   whether that distance is at least one of `RunSearches::lengths`

struct IntegerCodes {
    using Length = uint64_t;

    static INLINE Length length(int64_t from, int64_t to) { return uint64_t(to) - from; }

    static INLINE bool spans(int64_t from, int64_t to, Point wanted_length) {
        // The code of an unsigned integer has its top bit flipped.
        const Point distance{.code = int64_t(length(from, to) ^ INT64_MIN), .offset = 0};
        return !(distance < wanted_length);
    }
};

struct FloatCodes {
    using Length = double;

    static INLINE Length length(int64_t from, int64_t to) { return float_of(to) - float_of(from); }

    // This rounds as the user's own `start + length` does, unless both are decimals.
    static INLINE bool spans(int64_t from, int64_t to, Point wanted_length) {
        const bool is_finite = wanted_length.offset < INFINITY;
        return is_finite &&
               add_as_typed(float_of(from), float_of(wanted_length.code)) <= float_of(to);
    }
};
