// How the kernels on lines reach the leaves and the cells of a tree.

// Eight numbers, in as many vectors as they need.
template <class T>
struct EightOf {
    typedef T type __attribute__((vector_size(8 * sizeof(T))));
};

// A vector of doubles, from float32 or int32. GCC does not find these instructions by itself.
template <class Stored>
INLINE Doubles four_bytes_to_doubles(const Stored* from) {
    constexpr bool is_float = std::is_same_v<Stored, float>;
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
    typename EightOf<Stored>::type numbers;
    __builtin_memcpy(&numbers, from, sizeof numbers);
    if constexpr (sizeof(Stored) == 4 && std::is_same_v<Wide, double>) {
        UNROLL for (int p = 0; p < VECTORS; p++) write(
            to + LANES * p, four_bytes_to_doubles(static_cast<const Stored*>(from) + LANES * p));
    } else if constexpr (sizeof(Stored) < 4) {
        using Next = std::conditional_t<sizeof(Stored) == 1, int16_t, int32_t>;
        const auto wider = __builtin_convertvector(numbers, typename EightOf<Next>::type);
        widen_eight<Wide, Next>(&wider, to);
    } else {
        const auto wide = __builtin_convertvector(numbers, typename EightOf<Wide>::type);
        UNROLL for (int p = 0; p < VECTORS; p++) write(
            to + LANES * p, read<Vector<Wide>>(reinterpret_cast<const Wide*>(&wide) + LANES * p));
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
        for (int i = 0; i < 8; i++) floats[i] = read<Half>(from + 2 * i);
#endif
        widen_eight<Value, float>(floats, to);
    } else if constexpr (sizeof(Stored) > 8) {
        for (int i = 0; i < 8; i++) to[i] = read<Stored>(from + i * sizeof(Stored));
    } else if constexpr (std::is_floating_point_v<Value> && std::is_integral_v<Stored> &&
                         sizeof(Stored) >= 4 && !std::is_same_v<Stored, int32_t>) {
        int64_t integers[8];
        widen_eight<int64_t, Stored>(from, integers);
        UNROLL for (int p = 0; p < VECTORS; p++)
            write(to + LANES * p,
                  to_doubles<std::is_signed_v<Stored>>(read<Words>(integers + LANES * p)));
    } else {
        widen_eight<Value, Stored>(from, to);
    }
}

// See `ReadLines`. A complex leaf is two parts.
template <class Stored, class Value, int PARTS>
void read_lines(const char* leaves, const int64_t* positions, int64_t count, void* lines) {
    Value* to = static_cast<Value*>(lines);
    for (int64_t i = 0; i < count; i++) {
        const char* from = leaves + (positions[i] & ~7) * PARTS * sizeof(Stored);
        UNROLL for (int part = 0; part < PARTS; part++, from += 8 * sizeof(Stored), to += 8)
            read_eight<Stored>(from, to);
    }
}

// The reader for leaves of a type, or null if they can be loaded as they are.
template <class Value, int PARTS>
ReadLines find_reader(NumberType type) {
    using Target = std::conditional_t<std::is_integral_v<Value>, int64_t, double>;
    return with_type(type.part(), [](auto stored) -> ReadLines {
        using Stored = decltype(stored);
        constexpr bool same_kind = std::is_integral_v<Stored> == std::is_integral_v<Value>;
        constexpr bool is_wide = same_kind && sizeof stored == 8;
        constexpr bool is_unused = PARTS == 2 ? !std::is_floating_point_v<Stored>
                                              : !same_kind && std::is_integral_v<Value>;
        if constexpr (is_wide || is_unused)
            return nullptr;
        else
            return read_lines<Stored, Target, PARTS>;
    });
}

template <class Op>
struct Levels {
    using T = typename Op::Field;
    using Cell = typename Op::Cell;
    using L = Line<Op>;
    static constexpr int FIELDS = Op::FIELDS;

    // The lines of leaves that hold up to N positions. Narrow leaves are widened, all in one call.
    template <int N>
    class LeafLines {
        using Value = typename Op::Value;
        alignas(64) Value widened[N][8 * Op::PARTS];

        static INLINE auto read_vector(const Value* from) {
            const auto first = read<Vector<Value>>(from);
            if constexpr (Op::PARTS == 1) {
                return first;
            } else {
                const auto second = read<Vector<Value>>(from + LANES);
                return ComplexLeaves{every_other<0>(first, second, EachLane()),
                                     every_other<1>(first, second, EachLane())};
            }
        }

      public:
        // If the positions are needed, `list` is called to write them down.
        template <class List>
        INLINE LeafLines(const Tree& tree, int count, List list) {
            if (!tree.read_lines) return;
            int64_t positions[N];
            list(positions);
            tree.read_lines(tree.leaves, positions, count, widened);
        }

        INLINE L lifted(const Tree& tree, int i, int64_t position) const {
            const int64_t first = position & ~7;
            const Value* const values =
                tree.read_lines ? widened[i]
                                : reinterpret_cast<const Value*>(tree.leaves) + first * Op::PARTS;
            L line;
            UNROLL for (int p = 0; p < VECTORS; p++) {
                const auto leaves = read_vector(values + LANES * p * Op::PARTS);
                line.part[p] = Op::lift(tree.settings, leaves, counting(first + LANES * p));
            }
            return line;
        }
    };

    static INLINE void prefetch_leaves(const Tree& tree, int64_t position) {
        if constexpr (Op::PARTS == 2) prefetch_far(tree.leaves + (position ^ 4) * tree.leaf_bytes);
        prefetch_far(tree.leaves + position * tree.leaf_bytes);
    }

    // A level, or a table, is named by its offset in the plan.
    static INLINE T* line_address(const Tree& tree, int64_t offset, int64_t x) {
        return reinterpret_cast<T*>(tree.cells) + offset * FIELDS + (x & ~7) * FIELDS;
    }
    static INLINE T* cell_address(const Tree& tree, int64_t offset, int64_t x) {
        if constexpr (FIELDS == 1) return reinterpret_cast<T*>(tree.cells) + offset + x;
        return line_address(tree, offset, x) + (x & 7);
    }

    static INLINE Cell cell(const Tree& tree, int64_t offset, int64_t x) {
        Cell cell;
        UNROLL for (int f = 0; f < FIELDS; f++) field(cell, f) =
            cell_address(tree, offset, x)[8 * f];
        return cell;
    }
    static INLINE void set_cell(const Tree& tree, int64_t offset, int64_t x, Cell cell) {
        T* const to = cell_address(tree, offset, x);
        UNROLL for (int f = 0; f < FIELDS; f++) to[8 * f] = field(cell, f);
    }

    // The line that holds cell x of a level above the leaves.
    static INLINE L upper_line(const Tree& tree, int64_t level, int64_t x) {
        return L::load(line_address(tree, tree.plan->levels[level], x));
    }
    static INLINE L line(const Tree& tree, int64_t level, int64_t x) {
        if (level > 0) return upper_line(tree, level, x);
        return LeafLines<1>(tree, 1, [x](int64_t* at) { *at = x; }).lifted(tree, 0, x);
    }

    // The spans are read one cell at a time, so there a cell's fields lie together.
    static INLINE Cell* span_row(const Tree& tree, int64_t row) {
        return reinterpret_cast<Cell*>(tree.cells) + tree.plan->spans + row * tree.plan->span_width;
    }

    static INLINE void prefetch_line(const Tree& tree, int64_t offset, int64_t x) {
        UNROLL for (int f = 0; f < FIELDS; f++) prefetch_far(cell_address(tree, offset, x) + 8 * f);
    }

    static INLINE bool same(Cell a, Cell b) {
        int64_t differences = 0;
        UNROLL for (int f = 0; f < FIELDS; f++) differences |=
            as<int64_t>(field(a, f)) ^ as<int64_t>(field(b, f));
        return differences == 0;
    }
};
