// Minima, maxima and their positions, in the wide tree.
//
// All of them are computed as a minimum of int64 *keys*. The sooner a value should win, the less
// its key is, so for a maximum the bits are flipped. A missing value gets the least key if it
// propagates, and the greatest key if it is skipped. So the kernels above the leaves need to know
// nothing of dtypes, of NaN, or of which extreme is wanted.
//
// `IntegerKeys` and `FloatKeys` convert between values and keys. Each has
//
//   prepare(settings, greatest)   choose the keys for a maximum, or else for a minimum
//   keys(settings, values)        the keys of a vector of values
//   value(settings, key)          the value that has a key
//
// structs.inc says what each member of the other structs means.

// For integers and times, a key is (value ^ flip) + bias.
struct IntegerKeys {
    using Value = int64_t;

    static void prepare(Settings& settings, bool greatest) {
        settings.flip = greatest ? ~uint64_t(0) : 0;
        if (settings.type.kind == 'u') {
            // With the sign bit flipped, unsigned numbers are in order when they are read as int64.
            settings.flip ^= uint64_t(1) << 63;
        }
        settings.bias = bias_for_nat(settings, greatest);
    }

    static INLINE Bits keys(const Settings& settings, Bits values) {
        return Bits((Words(values) ^ settings.flip) + settings.bias);
    }

    static INLINE int64_t value(const Settings& settings, int64_t key) {
        return (key - settings.bias) ^ settings.flip;
    }

  private:
    // NaT is the least int64, so the flip leaves it at one end of the keys. If that is the wrong
    // end, a bias of 1 or -1 wraps it round to the other, and keeps all other keys in order.
    static INLINE int64_t bias_for_nat(const Settings& settings, bool greatest) {
        const bool nat_would_win = !greatest;
        const bool nat_must_win = !settings.skipna;
        if (!settings.type.is_time() || nat_would_win == nat_must_win) {
            return 0;
        }
        return nat_must_win ? 1 : -1;
    }
};

// For floats, a key is the float's bits, put in order and then flipped. NaN has `missing_key`.
struct FloatKeys {
    using Value = double;

    static void prepare(Settings& settings, bool greatest) {
        settings.flip = greatest ? ~uint64_t(0) : 0;
        settings.missing_key = settings.skipna ? INT64_MAX : INT64_MIN;
    }

    static INLINE Bits keys(const Settings& settings, Doubles values) {
        const Bits present_keys = reverse_negatives(Bits(values)) ^ int64_t(settings.flip);
        const Bits missing_keys = splat<Bits>(int64_t(settings.missing_key));
        return choose(is_present(values), present_keys, missing_keys);
    }

    static INLINE double value(const Settings& settings, int64_t key) {
        if (key == int64_t(settings.missing_key)) {
            return NAN;
        }
        return as<double>(reverse_negatives<int64_t>(key ^ settings.flip));
    }

  private:
    // Read as int64, the bits of positive floats are in order, but those of negative floats run
    // backwards. This flips all but the sign of each negative one. It is its own inverse.
    template <class V>
    static INLINE V reverse_negatives(V bits) {
        const V is_negative = bits >> 63;
        return bits ^ (is_negative & INT64_MAX);
    }
};

// The base of `Min` and `ArgMin`, whose cells are N numbers.
template <class Self, class KeyType, int N>
struct OnKeys : OnWideTree<Self, int64_t, N> {
    using Keys = KeyType;
    using Value = typename Keys::Value;
    static constexpr bool IDEMPOTENT = true;
    static constexpr int CHEAP_SPAN_BITS = 9;  // few updates change the least key of a block

    static void prepare(Settings& settings) { Keys::prepare(settings, /*greatest=*/false); }
};

// The least value. A cell is its key.
template <class KeyType>
struct Min : OnKeys<Min<KeyType>, KeyType, 1> {
    static constexpr Searching SEARCH = SELECTS;
    static constexpr int64_t identity = INT64_MAX;

    static INLINE Bits lift(const Settings& settings, Vector<typename KeyType::Value> leaves,
                            Bits) {
        return KeyType::keys(settings, leaves);
    }

    template <class V>
    static INLINE V combine(V a, V b) {
        return least(a, b);
    }

    static INLINE bool changes(int64_t total, int64_t key) { return key < total; }

    static INLINE auto finish(const Settings& settings, int64_t key, int64_t, double) {
        return KeyType::value(settings, key);
    }
};

// The position of the least value, or -1 if all values are skipped. A cell is a key and its
// position. Of equal keys, the leftmost wins.
template <class KeyType>
struct ArgMin : OnKeys<ArgMin<KeyType>, KeyType, 2> {
    static constexpr int KEY = 0;
    static constexpr int POSITION = 1;
    using Cell = Fields<int64_t, 2>;
    static constexpr bool POSITIONAL = true;
    static constexpr Cell identity = {INT64_MAX, INT64_MAX};

    static INLINE Fields<Bits, 2> lift(const Settings& settings,
                                       Vector<typename KeyType::Value> leaves, Bits positions) {
        // Adding 0 turns -0.0 into 0.0, so that the two zeros tie.
        return {KeyType::keys(settings, leaves + 0), positions};
    }

    static INLINE Fields<Bits, 2> combine(Fields<Bits, 2> a, Fields<Bits, 2> b) {
        const auto [a_key, a_position] = a.at;
        const auto [b_key, b_position] = b.at;
        // No position is negative, so their difference cannot overflow, and its sign is a mask.
        const Bits b_is_earlier = (b_position - a_position) >> 63;
        const Bits b_wins = less(b_key, a_key) | (equal(b_key, a_key) & b_is_earlier);
        return {choose(b_wins, b_key, a_key), choose(b_wins, b_position, a_position)};
    }

    // A single cell as one number of 128 bits. To compare two of these takes two instructions.
    static INLINE __int128 as_one_number(Cell cell) {
        const unsigned __int128 key = cell.at[KEY];
        return __int128((key << 64) | uint64_t(cell.at[POSITION]));
    }

    static INLINE bool changes(Cell total, Cell cell) {
        return as_one_number(cell) < as_one_number(total);
    }

    static INLINE Cell combine(Cell a, Cell b) {
        const int64_t b_wins = mask_of(changes(a, b));
        return {choose(b_wins, b.at[KEY], a.at[KEY]),
                choose(b_wins, b.at[POSITION], a.at[POSITION])};
    }

    static INLINE int64_t finish(const Settings& settings, Cell best, int64_t, double) {
        const auto [key, position] = best.at;
        const bool all_are_skipped = settings.skipna && key == INT64_MAX;
        return all_are_skipped ? -1 : position;
    }
};

// Turns `Min` into the maximum, and `ArgMin` into the position of the maximum.
template <class Least>
struct Greatest : Least {
    static constexpr bool SHARES_FINISH = true;

    static void prepare(Settings& settings) { Least::Keys::prepare(settings, /*greatest=*/true); }
};
