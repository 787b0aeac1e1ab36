// Scans of leaves of up to four bytes. Lines are of 64-bit numbers, and these are faster in their
// own width, more to a vector. kernels_simd.cpp chooses among them.

// No scan here takes more leaves than fill so many bytes. Few buckets are larger.
constexpr int64_t MOST_NARROW_BYTES = 2048;
static_assert(MOST_NARROW_BYTES / (8 * LANES) <= 128, "least_key numbers its vectors in an int8");

// The keys of _operations/extremes.inc, in the width of the leaves. `Key` is a signed integer of
// that width, and KIND is NumPy's: 'b', 'f', or 'i' for all integers.
template <class Key, char KIND>
struct NarrowKeys {
    using Keys = Vector<Key>;
    static constexpr int64_t WIDTH = sizeof(Keys) / sizeof(Key);
    static constexpr Key LEAST = std::numeric_limits<Key>::min(), MOST = ~LEAST;
    static constexpr Key INFINITE = Key(sizeof(Key) == 2 ? 0x7C00 : 0x7F800000);
    const Key flip, missing;

    INLINE explicit NarrowKeys(const Settings& settings)
        : flip(-Key(settings.flip & 1) ^ (settings.type.kind == 'u' ? LEAST : 0)),
          missing(settings.skipna ? MOST : LEAST) {}

    template <class V>
    static INLINE V straighten(V bits) {
        return KIND == 'f' ? V(bits ^ (bits >> (8 * sizeof(Key) - 1) & MOST)) : bits;
    }

    template <bool ZEROS_TIE>
    INLINE Keys keys(const char* leaves) const {
        Keys bits = read<Keys>(leaves);
        if (KIND == 'b') {
            bits = (bits != 0) & 1;
        }
        if (KIND != 'f') {
            return bits ^ flip;
        }
        const Keys size = bits & MOST;
        if (ZEROS_TIE) {
            bits &= size != 0;
        }
        return size > INFINITE ? missing - Keys{} : straighten(bits) ^ flip;
    }

    // The halves of the vector fold onto each other, and then those of its first 64 bits.
    static INLINE Key least_lane(Keys best) {
        auto fold = [&](auto other) ALWAYS { best = Keys(other) < best ? Keys(other) : best; };
        if constexpr (LANES > 4) {
            fold(swapped<4>(Bits(best), EachLane()));
        }
        if constexpr (LANES > 2) {
            fold(swapped<2>(Bits(best), EachLane()));
        }
        fold(swapped<1>(Bits(best), EachLane()));
        UNROLL
        for (size_t bits = 32; bits >= 8 * sizeof(Key); bits /= 2) {
            fold(Words(best) >> bits);
        }
        return best[0];
    }

    static INLINE int64_t first_true_lane(Bits mask) {
        const int word = __builtin_ctz(true_lanes(~equal(mask, Bits{})));
        return (8 * word + __builtin_ctzll(mask[word]) / 8) / sizeof(Key);
    }

    // Return the least key of a vector of leaves or more. If LOCATES, add the place of the first
    // leaf that has it to `position`.
    template <bool LOCATES>
    INLINE Key least_key(const char* leaves, int64_t count, int64_t& position) const {
        // Each lane keeps its least key, and the number of the vector in which that first came.
        Keys best = keys<LOCATES>(leaves);
        Keys came = {};
        Keys number = {};
        auto take = [&](int64_t i) ALWAYS {
            const Keys some = keys<LOCATES>(leaves + i * sizeof(Key));
            number += 1;
            came = some < best ? number : came;
            best = some < best ? some : best;
        };
        const int64_t last = count - WIDTH;  // this vector may overlap the one before
        for (int64_t i = WIDTH; i < last; i += WIDTH) {
            take(i);
        }
        take(last);
        const Key key = least_lane(best);
        if constexpr (LOCATES) {
            const Key first = least_lane(best == key ? came : number);
            position += std::min(first * WIDTH, last) +
                        first_true_lane(Bits((best == key) & (came == first)));
        }
        return key;
    }

    // The leaf that has a key, widened. That of `missing` is a NaN.
    INLINE auto value(const Settings& settings, Key key) const {
        const Key bits = straighten(Key(key ^ flip));
        if constexpr (KIND == 'f') {
            return double(read<std::conditional_t<sizeof(Key) == 2, Half, float>>(&bits));
        } else {
            return settings.type.kind == 'u' ? int64_t(std::make_unsigned_t<Key>(bits)) : bits;
        }
    }

    // The cell of a minimum or of its position is that of the leaf that wins.
    template <class Op>
    INLINE typename Op::Cell cell(const Settings& settings, const char* leaves, int64_t position,
                                  int64_t count) const {
        const Key key = least_key<(Op::FIELDS > 1)>(leaves, count, position);
        const auto winner = splat<Vector<typename Op::Value>>(value(settings, key));
        auto cells = Op::lift(settings, winner, Bits{position});
        typename Op::Cell cell;
        UNROLL
        for (int f = 0; f < Op::FIELDS; f++) {
            field(cell, f) = field(cells, f)[0];
        }
        return cell;
    }

    // Make WIDTH spare rows whose columns have the same minima as a bucket's. After so many rows
    // each lane is back in the same column, and a bucket is a whole number of such rounds.
    INLINE int64_t thin(const Bucket& bucket) const {
        const int64_t period = bucket.columns * sizeof(Keys);
        for (int64_t at = 0; at < period; at += sizeof(Keys)) {
            Keys best = MOST - Keys{};
            for (int64_t round = 0; round < bucket.count / WIDTH; round++) {
                const Keys some = keys<false>(bucket.rows + round * period + at);
                best = some < best ? some : best;
            }
            write(bucket.spare + at, straighten(Keys(best ^ flip)));
        }
        return WIDTH;
    }
};

// Call `use` with the NarrowKeys for the leaves of a minimum or of its position.
template <class Op, class Use>
INLINE auto with_narrow_keys(const Settings& settings, Use use) {
    const NumberType type = settings.type;
    if constexpr (std::is_floating_point_v<typename Op::Value>) {
        return type.bytes == 4 ? use(NarrowKeys<int32_t, 'f'>(settings))
                               : use(NarrowKeys<int16_t, 'f'>(settings));
    } else {
        if (type.kind == 'b') {
            return use(NarrowKeys<int8_t, 'b'>(settings));
        }
        if (type.bytes == 1) {
            return use(NarrowKeys<int8_t, 'i'>(settings));
        }
        return type.bytes == 4 ? use(NarrowKeys<int32_t, 'i'>(settings))
                               : use(NarrowKeys<int16_t, 'i'>(settings));
    }
}

// ---- Integers and booleans, in plain loops that the compiler vectorises.

// Call `use` with a function that reads leaf i.
template <class Use>
INLINE auto with_narrow_integers(NumberType type, const char* leaves, Use use) {
    auto stored_as = [&](auto stored) ALWAYS {
        using Stored = decltype(stored);
        return use([=](int64_t i) ALWAYS { return read<Stored>(leaves + i * sizeof(Stored)); });
    };
    if (type.kind == 'b') {
        return use([=](int64_t i) ALWAYS { return uint8_t(leaves[i] != 0); });
    }
    const bool is_signed = type.kind == 'i';
    if (type.bytes == 1) {
        return is_signed ? stored_as(int8_t()) : stored_as(uint8_t());
    }
    if (type.bytes == 2) {
        return is_signed ? stored_as(int16_t()) : stored_as(uint16_t());
    }
    return is_signed ? stored_as(int32_t()) : stored_as(uint32_t());
}

// The integer of twice the width, which holds the sum of RUN.
template <class T>
using SignedTwice = std::conditional_t<sizeof(T) == 1, int16_t,
                                       std::conditional_t<sizeof(T) == 2, int32_t, int64_t>>;
template <class T>
using Twice =
    std::conditional_t<std::is_signed_v<T>, SignedTwice<T>, std::make_unsigned_t<SignedTwice<T>>>;
constexpr int64_t RUN = 256;
static_assert(RUN * INT8_MIN >= INT16_MIN && RUN * INT16_MIN * UINT8_MAX >= INT32_MIN);

// For "and", "or" and "xor".
template <class Op, class Leaf>
INLINE uint64_t narrow_bits(Leaf leaf, int64_t count) {
    using Stored = decltype(leaf(0));
    Stored total = Stored(Op::identity);
    for (int64_t i = 0; i < count; i++) {
        total = Op::combine(total, leaf(i));
    }
    return total;
}

template <class Leaf>
INLINE int64_t narrow_sum(Leaf leaf, int64_t count) {
    int64_t total = 0;
    for (int64_t first = 0; first < count; first += RUN) {
        Twice<decltype(leaf(0))> sum = 0;
        for (int64_t i = first; i < std::min(first + RUN, count); i++) {
            sum += leaf(i);
        }
        total += sum;
    }
    return total;
}

// The sum of each column. Some rows at a time are added to as many rows of sums.
template <class Cell, class Leaf>
INLINE void narrow_sums(Leaf leaf, Bucket bucket) {
    const int64_t count = bucket.count;
    const int64_t columns = bucket.columns;
    using Sum = Twice<decltype(leaf(0))>;
    constexpr int64_t ROWS = Bucket::SPARE_BYTES / sizeof(Sum);
    constexpr int64_t WIDTH = 2 * ROWS;
    Sum* const sums = reinterpret_cast<Sum*>(bucket.spare);
    const int64_t period = ROWS * columns;
    auto add_up = [&](int64_t at, auto width) ALWAYS {
        Sum some[width] = {};
        for (int64_t first = at; first < count * columns; first += period) {
            for (int k = 0; k < width; k++) {
                some[k] += leaf(first + k);
            }
            bucket.fetch(width * sizeof(leaf(0)));
        }
        std::copy_n(some, int64_t(width), sums + at);
    };
    int64_t at = 0;
    for (; at + WIDTH <= period; at += WIDTH) {
        add_up(at, std::integral_constant<int, WIDTH>());
    }
    if (at < period) {
        add_up(at, std::integral_constant<int, ROWS>());
    }
    // Halve the rows while their sums are sure to fit.
    int64_t rows = ROWS;
    for (; rows > 1 && 2 * count / rows <= RUN; rows /= 2) {
        for (int64_t k = 0, half = rows / 2 * columns; k < half; k++) {
            sums[k] += sums[half + k];
        }
    }
    for (int64_t column = 0; column < columns; column++) {
        int64_t total = 0;
        for (int64_t row = 0; row < rows; row++) {
            total += sums[row * columns + column];
        }
        write(bucket.cells + column * bucket.cell_stride, Cell(total));
    }
}

// For leaves of up to two bytes. Their sum and that of their squares are exact, about any integer.
template <class Leaf>
INLINE Variance::Cell narrow_variance(Leaf leaf, int64_t count) {
    using Stored = decltype(leaf(0));
    // One instruction multiplies int16s and adds the products. It is the fastest way to a plain
    // sum too, if the compiler cannot see that the factor is 1.
    int16_t one = 1;
    asm("" : "+r"(one));
    // This fits uint16 into int16.
    constexpr int pivot = std::is_same_v<Stored, uint16_t> ? 32768 : 0;
    int64_t sum = 0;
    int64_t squares = 0;
    for (int64_t first = 0; first < count; first += RUN) {
        const int64_t some = std::min(RUN, count - first);
        int16_t run[RUN];
        for (int64_t i = 0; i < some; i++) {
            run[i] = int16_t(leaf(first + i) - pivot);
        }
        // So that 32 bits are enough, an int16 is multiplied by its low and its high byte apart.
        int32_t values = 0;
        int32_t by_low = 0;
        int32_t by_high = 0;
        for (int64_t i = 0; i < some; i++) {
            const int16_t value = run[i];
            values += value * one;
            by_low += value * (sizeof(Stored) == 1 ? value : int16_t(value & 255));
            if (sizeof(Stored) > 1) {
                by_high += value * int16_t(value >> 8);
            }
        }
        sum += values, squares += by_low + 256 * int64_t(by_high);
    }
    const Variance::Cell cell{double(count), pivot, double(sum), double(squares)};
    return Variance::about(cell, [&](int) ALWAYS { return double(pivot + int(sum) / int(count)); });
}
