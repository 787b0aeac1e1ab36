// Minima, maxima and their positions, in the wide tree. structs.inc says what each struct gives.
//
// All of them are the minimum of int64 keys. A value's key is less the sooner it should win, so
// for a maximum the bits are flipped. A missing value gets the least key if it spreads, and the
// greatest if it is skipped. So the kernels above the leaves know of no type, and of no NaN.

// For integers and times. NaT is the least integer, and the bias takes it round to the other end.
struct IntegerKeys {
    using Value = int64_t;

    static void prepare(Settings& settings, bool greatest) {
        settings.flip = -uint64_t(greatest) ^ uint64_t(settings.type.kind == 'u') << 63;
        const bool nat_is_misplaced = settings.type.is_time() && greatest != settings.skipna;
        settings.bias = !nat_is_misplaced ? 0 : greatest ? 1 : -1;
    }

    static INLINE Bits keys(const Settings& settings, Bits values) {
        return Bits((Words(values) ^ settings.flip) + settings.bias);
    }

    static INLINE int64_t value(const Settings& settings, int64_t key) {
        return (key - settings.bias) ^ settings.flip;
    }
};

// For floats, whose bits are in order but for the negative ones, which run backwards.
struct FloatKeys {
    using Value = double;

    static void prepare(Settings& settings, bool greatest) {
        settings.flip = -uint64_t(greatest);
        settings.missing_key = settings.skipna ? INT64_MAX : INT64_MIN;
    }

    template <class V>
    static INLINE V straighten(V bits) {
        return bits ^ ((bits >> 63) & INT64_MAX);
    }

    static INLINE Bits keys(const Settings& settings, Doubles values) {
        const Bits keys = straighten(Bits(values)) ^ int64_t(settings.flip);
        return choose(mask_of(values == values), keys, splat<Bits>(int64_t(settings.missing_key)));
    }

    static INLINE double value(const Settings& settings, int64_t key) {
        if (key == int64_t(settings.missing_key)) {
            return NAN;
        }
        return as<double>(straighten<int64_t>(key ^ settings.flip));
    }
};

template <class Self, class Keys, int N>
struct OnKeys : OnWideTree<Self, int64_t, N> {
    using Value = typename Keys::Value;
    static constexpr bool IDEMPOTENT = true;
    static constexpr int CHEAP_SPAN_BITS = 9;  // few updates change the least key of a block

    static void prepare(Settings& settings) { Keys::prepare(settings, false); }
};

template <class K>
struct Min : OnKeys<Min<K>, K, 1> {
    using Keys = K;
    static constexpr Searching SEARCH = SELECTS;
    static constexpr int64_t identity = INT64_MAX;

    static INLINE Bits lift(const Settings& settings, Vector<typename K::Value> leaves, Bits) {
        return K::keys(settings, leaves);
    }

    template <class V>
    static INLINE V combine(V a, V b) {
        return least(a, b);
    }

    static INLINE bool changes(int64_t total, int64_t key) { return key < total; }

    static INLINE auto finish(const Settings& settings, int64_t key, int64_t, double) {
        return K::value(settings, key);
    }
};

// A cell is a key and its position. Of equal keys the leftmost wins.
template <class K>
struct ArgMin : OnKeys<ArgMin<K>, K, 2> {
    using Keys = K;
    using Cell = Fields<int64_t, 2>;
    static constexpr bool POSITIONAL = true;
    static constexpr Cell identity = {INT64_MAX, INT64_MAX};

    static INLINE Fields<Bits, 2> lift(const Settings& settings, Vector<typename K::Value> leaves,
                                       Bits positions) {
        return {K::keys(settings, leaves + 0), positions};  // -0.0 + 0 is 0.0, so the zeros tie
    }

    static INLINE Fields<Bits, 2> combine(Fields<Bits, 2> a, Fields<Bits, 2> b) {
        const auto [a_key, a_position] = a.at;
        const auto [b_key, b_position] = b.at;
        const Bits b_wins =
            less(b_key, a_key) | (equal(b_key, a_key) & (b_position - a_position) >> 63);
        return {choose(b_wins, b_key, a_key), choose(b_wins, b_position, a_position)};
    }

    // One cell is compared as a number of 128 bits, which takes two instructions.
    static INLINE bool changes(Cell total, Cell cell) {
        auto joined = [](Cell both) ALWAYS {
            return __int128((unsigned __int128)both.at[0] << 64 | uint64_t(both.at[1]));
        };
        return joined(cell) < joined(total);
    }

    static INLINE Cell combine(Cell a, Cell b) {
        const int64_t b_wins = mask_of(changes(a, b));
        return {choose(b_wins, b.at[0], a.at[0]), choose(b_wins, b.at[1], a.at[1])};
    }

    static INLINE int64_t finish(const Settings& settings, Cell best, int64_t, double) {
        const auto [key, position] = best.at;
        return settings.skipna && key == INT64_MAX ? -1 : position;
    }
};

// Turns a minimum, or its position, into the maximum.
template <class Least>
struct Greatest : Least {
    static constexpr bool ONLY_PREPARES = true;

    static void prepare(Settings& settings) { Least::Keys::prepare(settings, true); }
};
