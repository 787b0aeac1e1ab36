// The *readers*, which let one kernel of the wide tree serve many dtypes.
//
// An operation lifts only *promoted* numbers: integers of 64 bits, or doubles. A reader makes those
// from whole lines of leaves of another dtype. Some readers give instead whether each leaf is
// present. Every reader has the type `ReadLines` of tree.h, and `find_reader` chooses one.
//
// `Stored` is the type of a number in the leaves, and `Value` is the promoted type. A leaf has
// PARTS numbers: two if it is complex or a pair, and otherwise one.

// ---- Promoting eight numbers

// A vector of doubles, from float32 or int32. GCC does not find these instructions by itself.
template <class Stored>
INLINE Doubles four_bytes_to_doubles(const Stored* from) {
    [[maybe_unused]] constexpr bool is_float = std::is_same_v<Stored, float>;
#if PATH_LANES == 8
    if constexpr (is_float) {
        return _mm512_maskz_cvtps_pd(-1, read<__m256>(from));
    }
    return _mm512_maskz_cvtepi32_pd(-1, read<__m256i>(from));
#elif PATH_LANES == 4
    if constexpr (is_float) {
        return _mm256_cvtps_pd(read<__m128>(from));
    }
    return _mm256_cvtepi32_pd(read<__m128i>(from));
#elif defined(__x86_64__)
    const __m128i pair = _mm_cvtsi64_si128(read<int64_t>(from));
    return is_float ? _mm_cvtps_pd(__m128(pair)) : _mm_cvtepi32_pd(pair);
#else
    return Doubles{double(read<Stored>(from)), double(read<Stored>(from + 1))};
#endif
}

// Convert eight numbers of a type that vectors can hold. Compilers take a vector apart unless each
// step only doubles the size of its numbers, so small integers go in several steps.
template <class Value, class Stored>
INLINE void promote_eight(const void* from, Value* to) {
    Vector<Stored, 8 * sizeof(Stored)> numbers;
    __builtin_memcpy(&numbers, from, sizeof numbers);
    if constexpr (sizeof(Stored) == 4 && std::is_same_v<Value, double>) {
        const auto* const stored = static_cast<const Stored*>(from);
        UNROLL
        for (int p = 0; p < VECTORS; p++) {
            write(to + LANES * p, four_bytes_to_doubles(stored + LANES * p));
        }
    } else if constexpr (sizeof(Stored) < 4) {
        using Larger = std::conditional_t<sizeof(Stored) == 1, int16_t, int32_t>;
        const auto larger = __builtin_convertvector(numbers, Vector<Larger, 8 * sizeof(Larger)>);
        promote_eight<Value, Larger>(&larger, to);
    } else {
        const auto promoted = __builtin_convertvector(numbers, Vector<Value, 8 * sizeof(Value)>);
        const auto* const values = reinterpret_cast<const Value*>(&promoted);
        UNROLL
        for (int p = 0; p < VECTORS; p++) {
            write(to + LANES * p, read<Vector<Value>>(values + LANES * p));
        }
    }
}

// Promote eight real numbers of any type.
template <class Stored, class Value>
INLINE void read_eight(const char* from, Value* to) {
    constexpr bool is_long_double = sizeof(Stored) > 8;
    constexpr bool may_exceed_int32 =
        std::is_integral_v<Stored> && sizeof(Stored) >= 4 && !std::is_same_v<Stored, int32_t>;
    if constexpr (std::is_same_v<Stored, Half>) {
        float floats[8];
#if PATH_LANES > 2
        write(floats, _mm256_cvtph_ps(read<__m128i>(from)));
#else
        for (int i = 0; i < 8; i++) {
            floats[i] = read<Half>(from + i * sizeof(Half));
        }
#endif
        promote_eight<Value, float>(floats, to);
    } else if constexpr (is_long_double) {
        for (int i = 0; i < 8; i++) {
            to[i] = read<Stored>(from + i * sizeof(Stored));
        }
    } else if constexpr (may_exceed_int32 && std::is_floating_point_v<Value>) {
        int64_t integers[8];
        promote_eight<int64_t, Stored>(from, integers);
        UNROLL
        for (int p = 0; p < VECTORS; p++) {
            const Words words = read<Words>(integers + LANES * p);
            write(to + LANES * p, to_doubles(words, std::is_signed_v<Stored>));
        }
    } else {
        promote_eight<Value, Stored>(from, to);
    }
}

// Load a vector of promoted leaves. Leaves of two numbers give a vector of the first numbers and a
// vector of the second.
template <int PARTS, class Value>
INLINE auto read_parts(const Value* from) {
    const auto first = read<Vector<Value>>(from);
    if constexpr (PARTS == 1) {
        return first;
    } else {
        const auto second = read<Vector<Value>>(from + LANES);
        return TwoParts{.at = {every_other<0>(first, second, EachLane()),
                               every_other<1>(first, second, EachLane())}};
    }
}

// ---- Readers of values

// Numbers, as they are but promoted.
template <class Stored, class Value, int PARTS>
void read_numbers(const char* leaves, const int64_t* positions, int64_t count, void* lines) {
    Value* to = static_cast<Value*>(lines);
    for (int64_t i = 0; i < count; i++) {
        const char* from = leaves + line_start(positions[i]) * PARTS * sizeof(Stored);
        UNROLL
        for (int part = 0; part < PARTS; part++) {
            read_eight<Stored>(from, to);
            from += 8 * sizeof(Stored);
            to += 8;
        }
    }
}

// Turn each of eight bytes into 1, unless it is 0.
INLINE uint64_t bytes_as_truths(uint64_t bytes) {
    constexpr uint64_t LOW_BITS = 0x7F7F7F7F7F7F7F7F;
    // A byte's lower bits carry into its top bit, if any of them is set.
    const uint64_t carried = (bytes & LOW_BITS) + LOW_BITS;
    const uint64_t top_bits = (carried | bytes) & ~LOW_BITS;
    return top_bits >> 7;
}

// Booleans as 0 or 1. Any byte but 0 is true.
template <class Value, int PARTS>
void read_booleans(const char* leaves, const int64_t* positions, int64_t count, void* lines) {
    // Each turn takes eight bytes, and a line of leaves is PARTS turns.
    for (int64_t i = 0; i < count * PARTS; i++) {
        const int64_t first_byte = line_start(positions[i / PARTS]) * PARTS + 8 * (i % PARTS);
        const uint64_t truths = bytes_as_truths(read<uint64_t>(leaves + first_byte));
        promote_eight<Value, uint8_t>(&truths, static_cast<Value*>(lines) + 8 * i);
    }
}

// Nullable integers, which are stored as float64, with STAND_IN for each NaN.
template <int STAND_IN>
void read_nullable(const char* leaves, const int64_t* positions, int64_t count, void* lines) {
    for (int64_t i = 0; i < count; i++) {
        UNROLL
        for (int lane = 0; lane < 8; lane += LANES) {
            const Doubles wholes = read<Doubles>(leaves + 8 * (line_start(positions[i]) + lane));
            const Bits integers =
                choose(is_present(wholes), to_integers(wholes), splat<Bits>(int64_t(STAND_IN)));
            write(static_cast<int64_t*>(lines) + 8 * i + lane, integers);
        }
    }
}

// Durations, with 0 for each NaT.
inline void read_durations(const char* leaves, const int64_t* positions, int64_t count,
                           void* lines) {
    for (int64_t done = 0; done < 8 * count; done += LANES) {
        const int64_t position = line_start(positions[done / 8]) + done % 8;
        const Bits durations = read<Bits>(leaves + 8 * position);
        write(static_cast<int64_t*>(lines) + done, durations & is_present(durations));
    }
}

// ---- Readers of presence: 1 for each leaf that is present, and 0 for each that is missing

// For floats, and for times, whose `Stored` is int64.
template <class Stored, int PARTS>
void read_presence(const char* leaves, const int64_t* positions, int64_t count, void* lines) {
    using Value = std::conditional_t<std::is_integral_v<Stored>, int64_t, double>;
    for (int64_t i = 0; i < count; i++) {
        Value values[8 * PARTS];
        const char* from = leaves + line_start(positions[i]) * PARTS * sizeof(Stored);
        UNROLL
        for (int part = 0; part < PARTS; part++) {
            read_eight<Stored>(from + 8 * part * sizeof(Stored), values + 8 * part);
        }
        UNROLL
        for (int lane = 0; lane < 8; lane += LANES) {
            const Bits present = is_present(read_parts<PARTS>(values + lane * PARTS));
            write(static_cast<int64_t*>(lines) + 8 * i + lane, present & 1);
        }
    }
}

// For leaves that cannot be missing, or where it does not matter whether they are.
inline void read_all_present(const char*, const int64_t*, int64_t count, void* lines) {
    for (int64_t done = 0; done < 8 * count; done += LANES) {
        write(static_cast<int64_t*>(lines) + done, splat<Bits>(int64_t(1)));
    }
}

// ---- Choosing a reader

// Returns null for leaves that are promoted already.
template <class Value, int PARTS>
ReadLines find_number_reader(NumberType type) {
    return with_type(type.part(), [](auto stored) -> ReadLines {
        using Stored = decltype(stored);
        constexpr bool is_same_kind = std::is_integral_v<Stored> == std::is_integral_v<Value>;
        constexpr bool is_promoted = is_same_kind && sizeof(Stored) == 8;
        // An operation on integers takes floats only through `read_nullable`.
        constexpr bool is_never_asked = !is_same_kind && std::is_integral_v<Value>;
        if constexpr (is_promoted || is_never_asked) {
            return nullptr;
        } else {
            return read_numbers<Stored, Value, PARTS>;
        }
    });
}

inline ReadLines find_nullable_reader(int64_t stand_in) {
    assert(-1 <= stand_in && stand_in <= 1);
    constexpr ReadLines READERS[] = {read_nullable<-1>, read_nullable<0>, read_nullable<1>};
    return READERS[stand_in + 1];
}

inline ReadLines find_presence_reader(NumberType type, bool are_pairs) {
    if (type.is_time()) {
        return read_presence<int64_t, 1>;
    }
    return with_type(type.part(), [&](auto stored) -> ReadLines {
        using Stored = decltype(stored);
        if constexpr (std::is_integral_v<Stored>) {
            return read_all_present;
        } else if (type.kind == 'c' || are_pairs) {
            return read_presence<Stored, 2>;
        } else {
            return read_presence<Stored, 1>;
        }
    });
}

// The reader that an operation needs for its leaves, or null if they can be loaded as they are.
template <class Op>
ReadLines find_reader(const Settings& settings) {
    constexpr bool takes_integers = std::is_integral_v<typename Op::Value>;
    constexpr bool adds_integers =
        std::is_same_v<Op, Sum<uint64_t>> || std::is_same_v<Op, CheckedSum>;
    using Value = std::conditional_t<takes_integers, int64_t, double>;

    if (settings.splits_integers) {  // the operation's `lift` converts them
        return nullptr;
    }
    if (Op::PICKS && !settings.skipna) {  // a missing leaf is picked like any other
        return read_all_present;
    }
    if (Op::READS == PRESENCE) {
        return find_presence_reader(settings.type, /*are_pairs=*/settings.width == 2);
    }
    if (adds_integers && settings.type.is_time() && settings.skipna) {
        return read_durations;
    }
    if (settings.type.kind == 'b') {
        return read_booleans<Value, Op::PARTS>;
    }
    if (takes_integers && settings.type.kind == 'f') {
        return find_nullable_reader(settings.stand_in);
    }
    return find_number_reader<Value, Op::PARTS>(settings.type);
}
