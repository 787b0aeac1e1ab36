// Scans of *narrow* leaves, which are those of up to four bytes.
//
// A scan by lines promotes every leaf to 64 bits. The scans here keep the leaves at or near their
// own size, so that a vector holds more of them. Each gives a cell of the ordinary operation.
// kernels_simd.cpp chooses when to use them.

// The most bytes of leaves that a narrow scan of one column takes. Few buckets are larger.
constexpr int64_t MOST_NARROW_BYTES = 2048;
static_assert(MOST_NARROW_BYTES / sizeof(Bits) <= 128, "find_winner numbers vectors in an int8");

// ---- Minima, maxima and their positions

// The keys of _operations/extremes.inc, at the size of the leaves. `Key` is the signed integer of
// that size. KIND is NumPy's kind of the leaves: 'b', 'f', or 'i' for signed and unsigned integers.
template <class Key, char KIND>
class NarrowKeys {
    using KeyVector = Vector<Key>;
    static constexpr int64_t KEYS_PER_VECTOR = sizeof(KeyVector) / sizeof(Key);
    static constexpr int KEY_BITS = 8 * sizeof(Key);
    static constexpr Key LEAST_KEY = std::numeric_limits<Key>::min();     // only the sign bit
    static constexpr Key GREATEST_KEY = std::numeric_limits<Key>::max();  // all the other bits
    static constexpr bool ARE_BOOLEANS = KIND == 'b';
    static constexpr bool ARE_FLOATS = KIND == 'f';
    // The bits of infinity as a float16 or a float32. Any greater magnitude is a NaN.
    static constexpr Key INFINITY_BITS = Key(sizeof(Key) == 2 ? 0x7C00 : 0x7F800000);

    // These mean the same as in `Settings`.
    const Key flip;
    const Key missing_key;

    static INLINE Key narrow_flip(const Settings& settings) {
        // The settings flip the lowest bit only for a maximum, which flips all bits.
        const Key all_bits_if_maximum = -Key(settings.flip & 1);
        const Key sign_bit_if_unsigned = settings.type.kind == 'u' ? LEAST_KEY : 0;
        return all_bits_if_maximum ^ sign_bit_if_unsigned;
    }

    // Put the bits of floats in order, as `FloatKeys` does. This is its own inverse.
    template <class V>
    static INLINE V reverse_negative_floats(V bits) {
        if constexpr (ARE_FLOATS) {
            const V is_negative = bits >> (KEY_BITS - 1);
            return V(bits ^ (is_negative & GREATEST_KEY));
        } else {
            return bits;
        }
    }

    // The keys of one vector of leaves. With ZEROS_TIE, -0.0 has the key of 0.0.
    template <bool ZEROS_TIE>
    INLINE KeyVector read_keys(const char* leaves) const {
        KeyVector bits = read<KeyVector>(leaves);
        if constexpr (ARE_BOOLEANS) {
            // Any byte but 0 is true.
            const KeyVector is_true = bits != 0;
            return (is_true & 1) ^ flip;
        } else if constexpr (ARE_FLOATS) {
            const KeyVector magnitudes = bits & GREATEST_KEY;
            if constexpr (ZEROS_TIE) {
                const KeyVector is_not_zero = magnitudes != 0;
                bits &= is_not_zero;
            }
            const KeyVector present_keys = reverse_negative_floats(bits) ^ flip;
            return magnitudes > INFINITY_BITS ? splat<KeyVector>(missing_key) : present_keys;
        } else {
            return bits ^ flip;
        }
    }

    // The leaf that has a key, promoted to a double or an int64. That of `missing_key` is a NaN.
    INLINE auto value_of(const Settings& settings, Key key) const {
        const Key bits = reverse_negative_floats(Key(key ^ flip));
        if constexpr (ARE_FLOATS) {
            using Float = std::conditional_t<sizeof(Key) == 2, Half, float>;
            return double(read<Float>(&bits));
        } else {
            using Unsigned = std::make_unsigned_t<Key>;
            return settings.type.kind == 'u' ? int64_t(Unsigned(bits)) : int64_t(bits);
        }
    }

    // The least key in a vector.
    static INLINE Key least_of(KeyVector best) {
        auto keep_lesser = [&](auto moved) ALWAYS {
            const KeyVector rivals = KeyVector(moved);
            best = rivals < best ? rivals : best;
        };
        // Fold the vector in half until 64 bits are left.
        if constexpr (LANES > 4) {
            keep_lesser(swapped<4>(Bits(best), EachLane()));
        }
        if constexpr (LANES > 2) {
            keep_lesser(swapped<2>(Bits(best), EachLane()));
        }
        keep_lesser(swapped<1>(Bits(best), EachLane()));
        // Then fold those in half until one key is left.
        UNROLL
        for (size_t shift = 32; shift >= KEY_BITS; shift /= 2) {
            keep_lesser(Words(best) >> shift);
        }
        return best[0];
    }

    // The index of the first key for which a mask is true. There must be one.
    static INLINE int64_t first_true_index(Bits mask) {
        const int word = __builtin_ctz(true_lanes(~equal(mask, Bits{})));
        const int byte_in_word = __builtin_ctzll(mask[word]) / 8;
        return (8 * word + byte_in_word) / sizeof(Key);
    }

    struct Winner {
        Key key;
        int64_t index;
    };

    // The least key of some leaves. With LOCATES, also the index of the first leaf that has it.
    template <bool LOCATES>
    INLINE Winner find_winner(const char* leaves, int64_t count) const {
        assert(count >= KEYS_PER_VECTOR && count * int64_t(sizeof(Key)) <= MOST_NARROW_BYTES);
        // The vectors of leaves are numbered from 0. Each lane keeps its least key, and the number
        // of the vector in which that key first came.
        KeyVector best_keys = read_keys<LOCATES>(leaves);
        KeyVector best_numbers = {};
        KeyVector current_number = {};
        auto take_vector_at = [&](int64_t index) ALWAYS {
            const KeyVector keys = read_keys<LOCATES>(leaves + index * sizeof(Key));
            current_number += 1;
            best_numbers = keys < best_keys ? current_number : best_numbers;
            best_keys = keys < best_keys ? keys : best_keys;
        };
        // The last vector ends with the last leaf, and so it may overlap the one before.
        const int64_t last_start = count - KEYS_PER_VECTOR;
        for (int64_t start = KEYS_PER_VECTOR; start < last_start; start += KEYS_PER_VECTOR) {
            take_vector_at(start);
        }
        take_vector_at(last_start);

        const Key key = least_of(best_keys);
        if constexpr (LOCATES) {
            // Find the first vector that has the key, and then the first lane of that vector.
            const KeyVector candidates = best_keys == key ? best_numbers : current_number;
            const Key number = least_of(candidates);
            const int64_t start = std::min(number * KEYS_PER_VECTOR, last_start);
            const KeyVector is_winner = (best_keys == key) & (best_numbers == number);
            return {.key = key, .index = start + first_true_index(Bits(is_winner))};
        } else {
            return {.key = key, .index = 0};
        }
    }

  public:
    INLINE explicit NarrowKeys(const Settings& settings)
        : flip(narrow_flip(settings)), missing_key(settings.skipna ? GREATEST_KEY : LEAST_KEY) {}

    // The total under `Min` or `ArgMin` of leaves that fill at least one vector. `position` is that
    // of the first leaf. Such a total is simply the cell of the leaf that wins.
    template <class Op>
    INLINE typename Op::Cell total(const Settings& settings, const char* leaves, int64_t position,
                                   int64_t count) const {
        const Winner winner = find_winner</*LOCATES=*/Op::POSITIONAL>(leaves, count);
        // `lift` takes vectors, of which only the first lane matters here.
        const auto values = splat<Vector<typename Op::Value>>(value_of(settings, winner.key));
        auto cells = Op::lift(settings, values, Bits{position + winner.index});
        typename Op::Cell cell;
        UNROLL
        for (int index = 0; index < Op::FIELDS; index++) {
            field(cell, index) = field(cells, index)[0];
        }
        return cell;
    }

    // Write a few rows to the bucket's scratch, whose columns have the same extremes as the
    // bucket's own columns. Returns the number of those rows.
    //
    // A *round* is KEYS_PER_VECTOR rows, which are whole vectors. So a given lane of a given vector
    // belongs to the same column in every round. The rows that are written are one such round.
    INLINE int64_t shrink_into_scratch(const RowBucket& bucket) const {
        static_assert(sizeof(KeyVector) <= RowBucket::SCRATCH_BYTES_PER_COLUMN);
        assert(bucket.row_count % KEYS_PER_VECTOR == 0);
        const int64_t round_bytes = bucket.columns * sizeof(KeyVector);
        for (int64_t offset = 0; offset < round_bytes; offset += sizeof(KeyVector)) {
            KeyVector best = splat<KeyVector>(GREATEST_KEY);
            for (int64_t round = 0; round < bucket.row_count / KEYS_PER_VECTOR; round++) {
                const char* const leaves = bucket.rows + round * round_bytes + offset;
                const KeyVector keys = read_keys</*ZEROS_TIE=*/false>(leaves);
                best = keys < best ? keys : best;
            }
            const KeyVector best_leaves = reverse_negative_floats(KeyVector(best ^ flip));
            write(bucket.scratch + offset, best_leaves);
        }
        return KEYS_PER_VECTOR;
    }
};

// Call `use` with the `NarrowKeys` for the settings' type, and return its result. `Op` is a `Min`
// or an `ArgMin`.
template <class Op, class Use>
INLINE auto with_narrow_keys(const Settings& settings, Use use) {
    const NumberType type = settings.type;
    assert(type.bytes <= 4);
    if constexpr (std::is_floating_point_v<typename Op::Value>) {
        if (type.bytes == 4) {
            return use(NarrowKeys<int32_t, 'f'>(settings));
        }
        return use(NarrowKeys<int16_t, 'f'>(settings));
    } else {
        if (type.kind == 'b') {
            return use(NarrowKeys<int8_t, 'b'>(settings));
        }
        if (type.bytes == 1) {
            return use(NarrowKeys<int8_t, 'i'>(settings));
        }
        if (type.bytes == 4) {
            return use(NarrowKeys<int32_t, 'i'>(settings));
        }
        return use(NarrowKeys<int16_t, 'i'>(settings));
    }
}

// ---- Integers and booleans
//
// These are plain loops, which the compiler vectorises. Each reads leaf i by calling leaf_at(i).

// Call `use` with the `leaf_at` for some leaves of a type, and return its result.
template <class Use>
INLINE auto with_narrow_integers(NumberType type, const char* leaves, Use use) {
    assert(type.bytes <= 4 && type.kind != 'f');
    auto use_type_of = [&](auto stored) ALWAYS {
        using Stored = decltype(stored);
        auto leaf_at = [=](int64_t i) ALWAYS { return read<Stored>(leaves + i * sizeof(Stored)); };
        return use(leaf_at);
    };
    if (type.kind == 'b') {
        // Any byte but 0 is true.
        auto boolean_at = [=](int64_t i) ALWAYS { return uint8_t(leaves[i] != 0); };
        return use(boolean_at);
    }
    const bool is_signed = type.kind == 'i';
    if (type.bytes == 1) {
        return is_signed ? use_type_of(int8_t()) : use_type_of(uint8_t());
    }
    if (type.bytes == 2) {
        return is_signed ? use_type_of(int16_t()) : use_type_of(uint16_t());
    }
    return is_signed ? use_type_of(int32_t()) : use_type_of(uint32_t());
}

// Narrow integers are added up in an integer of twice their size, which holds the sum of this many.
constexpr int64_t LEAVES_PER_SUM = 256;
static_assert(LEAVES_PER_SUM * INT8_MIN >= INT16_MIN);

template <class Stored>
struct TwiceAsLarge {
    using Signed = std::conditional_t<sizeof(Stored) == 1, int16_t,
                                      std::conditional_t<sizeof(Stored) == 2, int32_t, int64_t>>;
    using type = std::conditional_t<std::is_signed_v<Stored>, Signed, std::make_unsigned_t<Signed>>;
};

// The type in which the leaves that a `LeafAt` reads are added up.
template <class LeafAt>
using NarrowSumOf = typename TwiceAsLarge<std::invoke_result_t<LeafAt, int64_t>>::type;

// The total under `And`, `Or` or `Xor`.
template <class Op, class LeafAt>
INLINE uint64_t narrow_bitwise(LeafAt leaf_at, int64_t count) {
    using Stored = decltype(leaf_at(0));
    Stored total = Stored(Op::identity);
    for (int64_t i = 0; i < count; i++) {
        total = Op::combine(total, leaf_at(i));
    }
    return total;
}

template <class LeafAt>
INLINE int64_t narrow_sum(LeafAt leaf_at, int64_t count) {
    int64_t total = 0;
    for (int64_t first = 0; first < count; first += LEAVES_PER_SUM) {
        NarrowSumOf<LeafAt> chunk_sum = 0;
        for (int64_t i = first; i < std::min(first + LEAVES_PER_SUM, count); i++) {
            chunk_sum += leaf_at(i);
        }
        total += chunk_sum;
    }
    return total;
}

// The most rows that `narrow_column_sums` takes. For leaves of up to two bytes it shares them among
// 16 rows of sums or more, so no sum gets more than LEAVES_PER_SUM. Larger leaves have sums of 64
// bits, which cannot overflow.
constexpr int64_t MOST_ROWS_OF_NARROW_SUMS = 16 * LEAVES_PER_SUM;

// Write LENGTH adjacent sums, from sums[first] on. Sum k is that of number k of every round, where
// the bucket's numbers are cut into rounds of `round_length`.
template <int LENGTH, class LeafAt, class NarrowSum>
INLINE void sum_over_rounds(LeafAt leaf_at, RowBucket& bucket, int64_t round_length, int64_t first,
                            NarrowSum* sums) {
    const int64_t number_count = bucket.row_count * bucket.columns;
    NarrowSum running_sums[LENGTH] = {};
    for (int64_t start = first; start < number_count; start += round_length) {
        for (int k = 0; k < LENGTH; k++) {
            running_sums[k] += leaf_at(start + k);
        }
        bucket.prefetch_ahead(LENGTH * sizeof(leaf_at(0)));
    }
    std::copy_n(running_sums, int64_t(LENGTH), sums + first);
}

// Write the sum of each column of a bucket, as a `Cell`.
template <class Cell, class LeafAt>
INLINE void narrow_column_sums(LeafAt leaf_at, RowBucket bucket) {
    using NarrowSum = NarrowSumOf<LeafAt>;
    const int64_t columns = bucket.columns;

    // The scratch holds a table of sums, with SUM_ROWS rows. The bucket is cut into *rounds* of
    // SUM_ROWS rows, and the table becomes the sum of all the rounds. Two cache lines of the table
    // are computed at a time, which may leave one over.
    constexpr int SUMS_PER_CACHE_LINE = RowBucket::SCRATCH_BYTES_PER_COLUMN / sizeof(NarrowSum);
    constexpr int64_t SUM_ROWS = SUMS_PER_CACHE_LINE;
    assert(bucket.row_count <= MOST_ROWS_OF_NARROW_SUMS && bucket.row_count % SUM_ROWS == 0);
    NarrowSum* const sums = reinterpret_cast<NarrowSum*>(bucket.scratch);
    const int64_t round_length = SUM_ROWS * columns;
    int64_t done = 0;
    while (done + 2 * SUMS_PER_CACHE_LINE <= round_length) {
        sum_over_rounds<2 * SUMS_PER_CACHE_LINE>(leaf_at, bucket, round_length, done, sums);
        done += 2 * SUMS_PER_CACHE_LINE;
    }
    if (done < round_length) {
        sum_over_rounds<SUMS_PER_CACHE_LINE>(leaf_at, bucket, round_length, done, sums);
    }

    // Add the second half of the table to the first, for as long as the sums are sure to fit.
    int64_t rows_left = SUM_ROWS;
    while (rows_left > 1 && 2 * bucket.row_count / rows_left <= LEAVES_PER_SUM) {
        rows_left /= 2;
        const int64_t half = rows_left * columns;
        for (int64_t k = 0; k < half; k++) {
            sums[k] += sums[half + k];
        }
    }

    // Add up the remaining rows in 64 bits.
    for (int64_t column = 0; column < columns; column++) {
        int64_t total = 0;
        for (int64_t row = 0; row < rows_left; row++) {
            total += sums[row * columns + column];
        }
        write(bucket.cells + column * bucket.cell_stride, Cell(total));
    }
}

// The total under `Variance` of leaves of up to two bytes. About any pivot that is an integer, the
// sum of their distances and the sum of the squares are exact.
template <class LeafAt>
INLINE Variance::Cell narrow_variance(LeafAt leaf_at, int64_t count) {
    assert(count >= 1);
    using Stored = decltype(leaf_at(0));
    // This pivot makes the distances of uint16 fit in int16.
    constexpr int PIVOT = std::is_same_v<Stored, uint16_t> ? 32768 : 0;
    // One instruction multiplies int16s and adds up the products. It is the fastest way to a plain
    // sum too, if the compiler cannot see that the factor is 1. The empty asm hides that.
    int16_t hidden_one = 1;
    asm("" : "+r"(hidden_one));

    int64_t sum = 0;
    int64_t squares = 0;
    for (int64_t first = 0; first < count; first += LEAVES_PER_SUM) {
        const int64_t chunk_size = std::min(LEAVES_PER_SUM, count - first);
        int16_t distances[LEAVES_PER_SUM];
        for (int64_t i = 0; i < chunk_size; i++) {
            distances[i] = int16_t(leaf_at(first + i) - PIVOT);
        }
        // The squares of int16s would overflow a sum of 32 bits. So each distance is multiplied by
        // its low byte and by its high byte separately.
        static_assert(LEAVES_PER_SUM * INT16_MIN * UINT8_MAX >= INT32_MIN);
        int32_t chunk_sum = 0;
        int32_t times_low_byte = 0;
        int32_t times_high_byte = 0;
        for (int64_t i = 0; i < chunk_size; i++) {
            const int16_t distance = distances[i];
            chunk_sum += distance * hidden_one;
            if constexpr (sizeof(Stored) == 1) {
                times_low_byte += distance * distance;
            } else {
                times_low_byte += distance * int16_t(distance & 0xFF);
                times_high_byte += distance * int16_t(distance >> 8);
            }
        }
        sum += chunk_sum;
        squares += times_low_byte + 256 * int64_t(times_high_byte);
    }

    Variance::Cell cell;
    cell.at[Variance::COUNT] = count;
    cell.at[Variance::PIVOT] = PIVOT;
    cell.at[Variance::SUM] = sum;
    cell.at[Variance::SQUARES] = squares;
    // Move the pivot to an integer near the mean, where the tree expects it.
    const int whole_mean = PIVOT + int(sum) / int(count);
    return Variance::about(cell, [&](int /*variable*/) ALWAYS { return double(whole_mean); });
}
