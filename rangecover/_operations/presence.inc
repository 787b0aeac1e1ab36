// The operations that ask only whether each value is missing, in the wide tree. So one set of
// kernels serves every dtype. structs.inc says what each struct gives.

struct Count : Sum<uint64_t> {
    static constexpr bool ONLY_PREPARES = true;
    static constexpr Reading READS = PRESENCE;
    static constexpr Searching SEARCH = NOT_SEARCHABLE;
};

// The first item is the one with the least key. A key is the position, plus a large number if the
// item is skipped. So where all are skipped, one of them wins, and the result is missing.
struct First : OnWideTree<First, int64_t> {
    static constexpr Reading READS = PRESENCE;
    static constexpr bool PICKS = true, IDEMPOTENT = true, POSITIONAL = true;
    static constexpr int CHEAP_SPAN_BITS = 9;  // few updates change the least key of a block
    static constexpr int64_t identity = INT64_MAX, SKIPPED = int64_t(1) << 62;

    static INLINE Bits lift(const Settings& settings, Bits present, Bits positions) {
        return (positions ^ int64_t(settings.flip)) | ((present - 1) & int64_t(settings.bias));
    }

    static void prepare(Settings& settings) { settings.bias = settings.skipna ? SKIPPED : 0; }

    template <class V>
    static INLINE V combine(V a, V b) {
        return least(a, b);
    }

    static INLINE bool changes(int64_t total, int64_t key) { return key < total; }

    static INLINE int64_t finish(const Settings& settings, int64_t key, int64_t, double) {
        return (key ^ settings.flip) & (SKIPPED - 1);
    }
};

// With a position's bits flipped, the last has the least key.
struct Last : First {
    static constexpr bool ONLY_PREPARES = true;

    static void prepare(Settings& settings) {
        First::prepare(settings);
        settings.flip = SKIPPED - 1;
    }
};
