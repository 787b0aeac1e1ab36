// Count, first and last, in the wide tree.
//
// These ask only whether each value is missing. Their `lift` is given 1 for a leaf that is present
// and 0 for a leaf that is missing, so one set of kernels serves every dtype. structs.inc says what
// each member of a struct means.

// The number of values that are present, which is the sum of those ones and zeros.
struct Count : Sum<uint64_t> {
    static constexpr bool SHARES_FINISH = true;
    static constexpr Reading READS = PRESENCE;
    static constexpr Searching SEARCH = NOT_SEARCHABLE;
};

// The same for Python objects, whose leaves are booleans that say whether they are present.
struct CountOfMask : Count {
    static constexpr Reading READS = VALUES;
};

// The first item that is not skipped, found as the item with the least *key*.
//
// An item's key is its position, plus SKIPPED if the item is skipped. If all the items of a range
// are skipped, one of them wins all the same, and so the result is a missing value.
struct First : OnWideTree<First, int64_t> {
    static constexpr Reading READS = PRESENCE;
    static constexpr bool PICKS = true;
    static constexpr bool IDEMPOTENT = true;
    static constexpr bool POSITIONAL = true;
    static constexpr int CHEAP_SPAN_BITS = 9;  // few updates change the least key of a block
    static constexpr int64_t identity = INT64_MAX;

    static constexpr int64_t SKIPPED = int64_t(1) << 62;
    static constexpr int64_t POSITION_MASK = SKIPPED - 1;

    // Here `bias` is what a missing item adds to its key. Only `Last` sets `flip`.
    static void prepare(Settings& settings) { settings.bias = settings.skipna ? SKIPPED : 0; }

    static INLINE Bits lift(const Settings& settings, Bits one_if_present, Bits positions) {
        const Bits is_missing = one_if_present - 1;
        const Bits penalties = is_missing & int64_t(settings.bias);
        return (positions ^ int64_t(settings.flip)) | penalties;
    }

    template <class V>
    static INLINE V combine(V a, V b) {
        return least(a, b);
    }

    static INLINE bool changes(int64_t total, int64_t key) { return key < total; }

    // The position of the item that wins.
    static INLINE int64_t finish(const Settings& settings, int64_t key, int64_t, double) {
        return (key ^ settings.flip) & POSITION_MASK;
    }
};

// The last item that is not skipped. With the bits of the positions flipped, it has the least key.
struct Last : First {
    static constexpr bool SHARES_FINISH = true;

    static void prepare(Settings& settings) {
        First::prepare(settings);
        settings.flip = POSITION_MASK;
    }
};
