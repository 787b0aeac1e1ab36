// Reads lines of leaves of any dtype as the wide numbers that an operation in the wide tree lifts.

// A vector of doubles, from float32 or int32. GCC does not find these instructions by itself.
template <class Stored>
INLINE Doubles four_bytes_to_doubles(const Stored* from) {
    [[maybe_unused]] constexpr bool is_float = std::is_same_v<Stored, float>;
#if PATH_LANES == 8
    return is_float ? _mm512_maskz_cvtps_pd(-1, read<__m256>(from))
                    : _mm512_maskz_cvtepi32_pd(-1, read<__m256i>(from));
#elif PATH_LANES == 4
    return is_float ? _mm256_cvtps_pd(read<__m128>(from)) : _mm256_cvtepi32_pd(read<__m128i>(from));
#elif defined(__x86_64__)
    const __m128i pair = _mm_cvtsi64_si128(read<int64_t>(from));
    return is_float ? _mm_cvtps_pd(__m128(pair)) : _mm_cvtepi32_pd(pair);
#else
    return Doubles{double(read<Stored>(from)), double(read<Stored>(from + 1))};
#endif
}

// Convert eight numbers. Compilers take a vector apart unless each step only doubles the width.
template <class Wide, class Stored>
INLINE void widen_eight(const void* from, Wide* to) {
    Vector<Stored, 8 * sizeof(Stored)> numbers;
    __builtin_memcpy(&numbers, from, sizeof numbers);
    if constexpr (sizeof(Stored) == 4 && std::is_same_v<Wide, double>) {
        UNROLL
        for (int p = 0; p < VECTORS; p++) {
            write(to + LANES * p,
                  four_bytes_to_doubles(static_cast<const Stored*>(from) + LANES * p));
        }
    } else if constexpr (sizeof(Stored) < 4) {
        using Next = std::conditional_t<sizeof(Stored) == 1, int16_t, int32_t>;
        const auto wider = __builtin_convertvector(numbers, Vector<Next, 8 * sizeof(Next)>);
        widen_eight<Wide, Next>(&wider, to);
    } else {
        const auto wide = __builtin_convertvector(numbers, Vector<Wide, 8 * sizeof(Wide)>);
        UNROLL
        for (int p = 0; p < VECTORS; p++) {
            write(to + LANES * p,
                  read<Vector<Wide>>(reinterpret_cast<const Wide*>(&wide) + LANES * p));
        }
    }
}

// Eight real numbers as Values.
template <class Stored, class Value>
INLINE void read_eight(const char* from, Value* to) {
    if constexpr (std::is_same_v<Stored, Half>) {
        float floats[8];
#if PATH_LANES > 2
        write(floats, _mm256_cvtph_ps(read<__m128i>(from)));
#else
        for (int i = 0; i < 8; i++) {
            floats[i] = read<Half>(from + 2 * i);
        }
#endif
        widen_eight<Value, float>(floats, to);
    } else if constexpr (sizeof(Stored) > 8) {
        for (int i = 0; i < 8; i++) {
            to[i] = read<Stored>(from + i * sizeof(Stored));
        }
    } else if constexpr (std::is_floating_point_v<Value> && std::is_integral_v<Stored> &&
                         sizeof(Stored) >= 4 && !std::is_same_v<Stored, int32_t>) {
        int64_t integers[8];
        widen_eight<int64_t, Stored>(from, integers);
        UNROLL
        for (int p = 0; p < VECTORS; p++) {
            write(to + LANES * p,
                  to_doubles(read<Words>(integers + LANES * p), std::is_signed_v<Stored>));
        }
    } else {
        widen_eight<Value, Stored>(from, to);
    }
}

// A vector of wide leaves. Of complex ones, or of pairs, it is one for each part.
template <int PARTS, class Value>
INLINE auto read_parts(const Value* from) {
    const auto first = read<Vector<Value>>(from);
    if constexpr (PARTS == 1) {
        return first;
    } else {
        const auto second = read<Vector<Value>>(from + LANES);
        return TwoParts{every_other<0>(first, second, EachLane()),
                        every_other<1>(first, second, EachLane())};
    }
}

// See `ReadLines`. A complex leaf is two parts, and so is a pair.
template <class Stored, class Value, int PARTS>
void read_lines(const char* leaves, const int64_t* positions, int64_t count, void* lines) {
    Value* to = static_cast<Value*>(lines);
    for (int64_t i = 0; i < count; i++) {
        const char* from = leaves + (positions[i] & ~7) * PARTS * sizeof(Stored);
        UNROLL
        for (int part = 0; part < PARTS; part++, from += 8 * sizeof(Stored), to += 8) {
            read_eight<Stored>(from, to);
        }
    }
}

template <class Value, int PARTS>
ReadLines find_widening_reader(NumberType type) {
    return with_type(type.part(), [](auto stored) -> ReadLines {
        using Stored = decltype(stored);
        constexpr bool same_kind = std::is_integral_v<Stored> == std::is_integral_v<Value>;
        constexpr bool is_wide = same_kind && sizeof stored == 8;
        constexpr bool is_unused = !same_kind && std::is_integral_v<Value>;
        if constexpr (is_wide || is_unused) {
            return nullptr;
        } else {
            return read_lines<Stored, Value, PARTS>;
        }
    });
}

// Booleans as 0 or 1. Any byte but 0 is true.
template <class Value, int PARTS>
void read_booleans(const char* leaves, const int64_t* positions, int64_t count, void* lines) {
    constexpr uint64_t LOW_BITS = 0x7F7F7F7F7F7F7F7F;
    for (int64_t i = 0; i < count * PARTS; i++) {
        const int64_t first = (positions[i / PARTS] & ~7) * PARTS + 8 * (i % PARTS);
        const uint64_t bytes = read<uint64_t>(leaves + first);
        // A byte's lower bits carry into its top bit, if any is set.
        const uint64_t truths = ((((bytes & LOW_BITS) + LOW_BITS) | bytes) & ~LOW_BITS) >> 7;
        widen_eight<Value, uint8_t>(&truths, static_cast<Value*>(lines) + 8 * i);
    }
}

// Nullable integers, which are stored as float64.
template <int STAND_IN>
void read_nullable(const char* leaves, const int64_t* positions, int64_t count, void* lines) {
    for (int64_t i = 0; i < count; i++) {
        UNROLL
        for (int lane = 0; lane < 8; lane += LANES) {
            const auto wholes = read<Doubles>(leaves + 8 * ((positions[i] & ~7) + lane));
            write(static_cast<int64_t*>(lines) + 8 * i + lane,
                  choose(mask_of(wholes == wholes), to_integers(wholes),
                         splat<Bits>(int64_t(STAND_IN))));
        }
    }
}

// Durations, with 0 for each NaT.
inline void read_durations(const char* leaves, const int64_t* positions, int64_t count,
                           void* lines) {
    for (int64_t k = 0; k < 8 * count; k += LANES) {
        const auto some = read<Bits>(leaves + 8 * ((positions[k / 8] & ~7) + k % 8));
        write(static_cast<int64_t*>(lines) + k, some & is_present(some));
    }
}

// 1 for each leaf that is present, and 0 for each that is missing. int64 stands for the times.
template <class Stored, int PARTS>
void read_presence(const char* leaves, const int64_t* positions, int64_t count, void* lines) {
    using Value = std::conditional_t<std::is_integral_v<Stored>, int64_t, double>;
    for (int64_t i = 0; i < count; i++) {
        Value values[8 * PARTS];
        const char* from = leaves + (positions[i] & ~7) * PARTS * sizeof(Stored);
        UNROLL
        for (int part = 0; part < PARTS; part++) {
            read_eight<Stored>(from + 8 * part * sizeof(Stored), values + 8 * part);
        }
        UNROLL
        for (int lane = 0; lane < 8; lane += LANES) {
            const auto some = read_parts<PARTS>(values + lane * PARTS);
            write(static_cast<int64_t*>(lines) + 8 * i + lane, is_present(some) & 1);
        }
    }
}

inline void read_all_present(const char*, const int64_t*, int64_t count, void* lines) {
    for (int64_t lane = 0; lane < 8 * count; lane += LANES) {
        write(static_cast<int64_t*>(lines) + lane, splat<Bits>(int64_t(1)));
    }
}

inline ReadLines find_presence_reader(NumberType type, bool are_pairs) {
    if (type.is_time()) {
        return read_presence<int64_t, 1>;
    }
    return with_type(type.part(), [&](auto stored) -> ReadLines {
        using Stored = decltype(stored);
        if constexpr (std::is_integral_v<Stored>) {
            return read_all_present;
        } else {
            return type.kind == 'c' || are_pairs ? read_presence<Stored, 2>
                                                 : read_presence<Stored, 1>;
        }
    });
}

// The reader that an operation needs for its leaves, or null if they can be loaded as they are.
template <class Op>
ReadLines find_reader(const Settings& settings) {
    constexpr bool on_integers = std::is_integral_v<typename Op::Value>;
    using Value = std::conditional_t<on_integers, int64_t, double>;
    if (settings.splits_integers) {
        return nullptr;
    }
    if (Op::PICKS && !settings.skipna) {
        return read_all_present;
    }
    if (Op::READS == PRESENCE) {
        return find_presence_reader(settings.type, settings.width == 2);
    }
    constexpr bool adds = std::is_same_v<Op, Sum<uint64_t>> || std::is_same_v<Op, CheckedSum>;
    if (adds && settings.type.is_time() && settings.skipna) {
        return read_durations;
    }
    if (settings.type.kind == 'b') {
        return read_booleans<Value, Op::PARTS>;
    }
    if (on_integers && settings.type.kind == 'f') {
        constexpr ReadLines NULLABLE[] = {read_nullable<-1>, read_nullable<0>, read_nullable<1>};
        return NULLABLE[settings.stand_in + 1];
    }
    return find_widening_reader<Value, Op::PARTS>(settings.type);
}
