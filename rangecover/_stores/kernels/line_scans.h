// Scans on lines: the total of some adjacent leaves that have no tree. See `CellKernels`.

// Lines are of 64-bit numbers. Narrow leaves are faster in their own width, more to a vector.
template <class T>
struct NarrowOf {
    typedef T type __attribute__((vector_size(8 * LANES)));
};

// The keys of extremes.h, in the width of the leaves. `Key` is a signed integer of that width, and
// KIND is NumPy's: 'b', 'f', or 'i' for all integers.
template <class Key, char KIND>
struct NarrowKeys {
    using Keys = typename NarrowOf<Key>::type;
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
        if (KIND == 'b') bits = (bits != 0) & 1;
        if (KIND != 'f') return bits ^ flip;
        const Keys size = bits & MOST;
        if (ZEROS_TIE) bits &= size != 0;
        return size > INFINITE ? missing - Keys{} : straighten(bits) ^ flip;
    }

    // Both take a vector of leaves or more. The last vector overlaps the one before.
    template <bool ZEROS_TIE>
    INLINE Key least_key(const char* leaves, int64_t count) const {
        Keys best = keys<ZEROS_TIE>(leaves + (count - WIDTH) * sizeof(Key));
        for (int64_t i = 0; i < count - WIDTH; i += WIDTH) {
            const Keys some = keys<ZEROS_TIE>(leaves + i * sizeof(Key));
            best = some < best ? some : best;
        }
        // The halves of the vector fold onto each other, and then those of its first 64 bits.
        auto fold = [&](auto other) ALWAYS { best = Keys(other) < best ? Keys(other) : best; };
        if constexpr (LANES > 4) fold(swapped<4>(Bits(best), EachLane()));
        if constexpr (LANES > 2) fold(swapped<2>(Bits(best), EachLane()));
        fold(swapped<1>(Bits(best), EachLane()));
        UNROLL for (size_t bits = 32; bits >= 8 * sizeof(Key); bits /= 2) fold(Words(best) >> bits);
        return best[0];
    }

    INLINE int64_t first_with(Key key, const char* leaves, int64_t count) const {
        for (int64_t next = 0; next < count; next += WIDTH) {
            const int64_t i = std::min(next, count - WIDTH);
            const Bits found = Bits(keys<true>(leaves + i * sizeof(Key)) == key);
            if (const unsigned lanes = true_lanes(~equal(found, Bits{}))) {
                const int lane = __builtin_ctz(lanes);
                return i + (8 * lane + __builtin_ctzll(found[lane]) / 8) / sizeof(Key);
            }
        }
        return 0;  // another thread has changed the leaves
    }

    // The leaf that has a key, widened. That of `missing` is a NaN.
    INLINE auto value(const Settings& settings, Key key) const {
        const Key bits = straighten(Key(key ^ flip));
        if constexpr (KIND == 'f')
            return double(read<std::conditional_t<sizeof(Key) == 2, Half, float>>(&bits));
        else
            return settings.type.kind == 'u' ? int64_t(std::make_unsigned_t<Key>(bits)) : bits;
    }

    // The cell of a minimum or of its position is that of the leaf that wins.
    template <class Op>
    static typename Op::Cell cell(const Settings& settings, const char* leaves, int64_t position,
                                  int64_t count) {
        constexpr bool LOCATES = Op::FIELDS > 1;
        const NarrowKeys self(settings);
        const Key key = self.least_key<LOCATES>(leaves, count);
        if (LOCATES) position += self.first_with(key, leaves, count);
        const auto winner = splat<Vector<typename Op::Value>>(self.value(settings, key));
        auto cells = Op::lift(settings, winner, Bits{position});
        typename Op::Cell cell;
        UNROLL for (int f = 0; f < Op::FIELDS; f++) field(cell, f) = field(cells, f)[0];
        return cell;
    }
};

// As `NarrowKeys::cell`, for leaves of up to four bytes.
template <class Op>
INLINE auto find_narrow_extreme(NumberType type) {
    if constexpr (std::is_floating_point_v<typename Op::Value>) {
        return type.bytes == 4 ? NarrowKeys<int32_t, 'f'>::cell<Op>
                               : NarrowKeys<int16_t, 'f'>::cell<Op>;
    } else {
        if (type.kind == 'b') return NarrowKeys<int8_t, 'b'>::cell<Op>;
        if (type.bytes == 1) return NarrowKeys<int8_t, 'i'>::cell<Op>;
        return type.bytes == 4 ? NarrowKeys<int32_t, 'i'>::cell<Op>
                               : NarrowKeys<int16_t, 'i'>::cell<Op>;
    }
}

// Reduce up to 2^15 narrow integers or booleans under a struct's `combine`, in a loop that the
// compiler vectorises. No sum of so few overflows twice their width, or 32 bits.
template <class Op>
int64_t reduce_narrow(NumberType type, const char* leaves, int64_t count) {
    auto reduce = [&](auto stored, auto is_boolean) -> int64_t {
        using Stored = decltype(stored);
        using Wider = std::conditional_t<sizeof(Stored) < 4, int32_t, int64_t>;
        using Total = std::conditional_t<Op::SEARCH == ACCUMULATES, Wider, Stored>;
        Total total = Total(Op::identity);
        for (int64_t i = 0; i < count; i++) {
            const Stored leaf = read<Stored>(leaves + i * sizeof(Stored));
            total = Op::template combine<Total>(total, is_boolean ? leaf != 0 : leaf);
        }
        return total;
    };
    if (type.kind == 'b') return reduce(uint8_t(), std::true_type());
    return with_type(type, [&](auto stored) -> int64_t {
        if constexpr (std::is_integral_v<decltype(stored)> && sizeof stored < 8)
            return reduce(stored, std::false_type());
        return 0;
    });
}

template <class Op>
struct Scans : Levels<Op> {
    using Base = Levels<Op>;
    using Cell = typename Op::Cell;
    using L = Line<Op>;
    static constexpr int GROUP = 16;  // so many lines are widened at a time

    template <class... Others>
    static constexpr bool IS = (std::is_same_v<Op, Others> || ...);

    __attribute__((noinline)) static Cell by_lines(const Tree& given, const char* leaves,
                                                   int64_t first, int64_t count) {
        Tree tree = given;
        tree.leaves = const_cast<char*>(leaves);
        L total = L::filled(Op::identity);
        for (int64_t line = 0; line < count / 8; line += GROUP) {
            const int some = std::min<int64_t>(GROUP, count / 8 - line);
            const typename Base::template LeafLines<GROUP> lines(tree, some, [line](int64_t* at) {
                for (int i = 0; i < GROUP; i++) at[i] = 8 * (line + i);
            });
            for (int i = 0; i < some; i++)
                total = total.with(lines.lifted(tree, i, 8 * (line + i), first));
        }
        if (const int64_t rest = count % 8) {
            // A whole line might reach past the end of the memory.
            alignas(64) char padded[8 * sizeof(ExtendedComplex)];
            std::memset(padded, 0, 8 * tree.leaf_bytes);
            std::memcpy(padded, leaves + (count - rest) * tree.leaf_bytes, rest * tree.leaf_bytes);
            tree.leaves = padded;
            const typename Base::template LeafLines<1> last(tree, 1, [](int64_t* at) { *at = 0; });
            total =
                total.with(last.lifted(tree, 0, 0, first + count - rest), lanes_up_to<false>(rest));
        }
        return total.total();
    }

    static INLINE Cell total(const Tree& tree, const char* leaves, int64_t first, int64_t count) {
        const NumberType type = tree.settings.type;
        if (tree.read_lines == read_all_present) {
            if constexpr (IS<Sum<uint64_t>>) return count;
            if constexpr (IS<First>) {
                const Bits ends =
                    First::lift(tree.settings, Bits{} + 1, Bits{first, first + count - 1});
                return least(ends[0], ends[1]);
            }
        }
        if (type.bytes >= 8 || count * type.bytes < 8 * LANES || count > 1 << 15)
            return by_lines(tree, leaves, first, count);
        if constexpr (IS<Min<IntegerKeys>, Min<FloatKeys>, ArgMin<IntegerKeys>, ArgMin<FloatKeys>>)
            return find_narrow_extreme<Op>(type)(tree.settings, leaves, first, count);
        if (type.kind != 'f') {
            if constexpr (IS<Sum<uint64_t>, And, Or, Xor>)
                return reduce_narrow<Op>(type, leaves, count);
            if constexpr (IS<Sum<double>>) return reduce_narrow<Sum<uint64_t>>(type, leaves, count);
        }
        return by_lines(tree, leaves, first, count);
    }

    static void scan(const Tree& tree, const char* leaves, int64_t first, int64_t count, char* out,
                     char*) {
        write(out, total(tree, leaves, first, count));
    }

    static int fold(const Tree&, const char* const* cells, int count, char* out, char*) {
        Cell total = read<Cell>(cells[0]);
        for (int k = 1; k < count; k++) total = Op::combine(total, read<Cell>(cells[k]));
        write(out, total);
        return 0;
    }
};

template <class Op>
void finish_cell(const Tree& tree, const char* cell, int64_t length, double ddof, char* out) {
    write(out, Op::finish(tree.settings, read<typename Op::Cell>(cell), length, ddof));
}

template <class Op>
constexpr CellKernels cell_kernels() {
    using Scan = Scans<typename Op::Totals>;
    return {Scan::scan, {Scan::fold}, finish_cell<Op>, Op::IDEMPOTENT};
}
