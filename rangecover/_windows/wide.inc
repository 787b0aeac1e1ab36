// The kernel of wide.h.

// The `Cells` of two_stacks.inc, where an item is the total of a block. Window q goes to lane q.
template <class Op>
struct BlockCells {
    using Cell = typename Op::Cell;
    static constexpr bool failed = false;

    Cell* const totals;
    Cell prefix;
    alignas(64) typename Op::Field line[8 * Op::FIELDS];

    // A few blocks cost little, so they take the most accurate way to combine.
    __attribute__((noinline)) static Cell combine(Cell a, Cell b) { return Op::combine(a, b); }

    INLINE Cell at(int64_t x) const { return totals[x]; }

    INLINE Cell suffix(int64_t x) const { return totals[x]; }

    INLINE Cell suffix(int64_t x, Cell later) { return totals[x] = combine(totals[x], later); }

    INLINE void restart(int64_t x) { prefix = totals[x]; }

    INLINE void extend(int64_t x) { prefix = combine(prefix, totals[x]); }

    INLINE void put(int64_t q) { put(q, Op::identity); }

    INLINE void put(int64_t q, Cell suffix) {
        const Cell total = combine(suffix, prefix);
        UNROLL
        for (int f = 0; f < Op::FIELDS; f++) {
            line[8 * f + q] = field(total, f);
        }
    }
};

template <class Op>
void slide_wide(const Tree& tree, Stacks& stacks, const WideGroup& given) {
    using Totals = typename Op::Totals;
    using T = typename Op::Field;
    using L = Line<Totals>;
    const WideGroup group = given;  // copies that no store can change
    const Settings settings = tree.settings;
    const int64_t block = group.block;
    const int64_t first_old = group.first - group.reach;
    const bool is_inside = first_old >= 0 && group.first + 8 * block <= group.size;
    auto positions = [&](int p, int64_t x) ALWAYS { return counting(LANES * p) * block + x; };
    // Line j of some runs whose first begins at x.
    auto leaves = [&](const char* lines, int64_t x, int64_t j) ALWAYS {
        L line = lift_slot<Op>(settings, lines + 64 * Op::PARTS * j, block, x + j);
        if (is_inside) {
            return line;
        }
        return L::made([&](int p, int f) ALWAYS {
            const Bits at = positions(p, x + j);
            const Bits is_outside = (at | (group.size - 1 - at)) >> 63;
            return choose(is_outside, splat<Vector<T>>(field(Totals::identity, f)),
                          field(line.part[p], f));
        });
    };

    auto* const totals = reinterpret_cast<typename Op::Cell*>(stacks.ring);
    if (!group.news) {
        return void(std::fill_n(totals + group.index, 8, Totals::identity));
    }

    T* const prefixes = reinterpret_cast<T*>(group.prefixes);
    L total = L::filled(Totals::identity);
    for (int64_t j = 0; j < block; j++) {
        __builtin_prefetch(reinterpret_cast<void*>(group.fetched[0] + 64 * j));
        total = total.extended(leaves(group.news, group.first, j), j);
        total.store(prefixes + 8 * Op::FIELDS * j);
    }

    typename Op::Cell& running = *reinterpret_cast<typename Op::Cell*>(stacks.working);
    BlockCells<Totals> between{totals, running};
    int64_t starts[8];
    int64_t stops[8];
    for (int lane = 0; lane < 8; lane++) {
        stops[lane] = group.index + lane, starts[lane] = stops[lane] + 1 - group.reach / block;
        UNROLL
        for (int f = 0; f < Op::FIELDS; f++) {
            field(totals[stops[lane]], f) = prefixes[8 * (Op::FIELDS * (block - 1) + f) + lane];
        }
    }
    if (!group.olds) {
        return;
    }
    slide(between, stacks, starts, stops, 8);
    running = between.prefix;

    total = L::load(between.line);
    for (int64_t j = block + group.reach % block - 1; j >= 0; j--) {
        total = total.extended(leaves(group.olds, first_old, j), j);
        if (j >= block) {
            continue;
        }
        __builtin_prefetch(reinterpret_cast<void*>(group.fetched[1] + 64 * j));
        __builtin_prefetch(reinterpret_cast<void*>(group.fetched[2] + 64 * j));
        const L prefix = L::load(prefixes + 8 * Op::FIELDS * j);
        UNROLL
        for (int p = 0; p < VECTORS; p++) {
            Bits lengths = splat<Bits>(group.reach + 1);
            if (!is_inside) {
                const Bits stop = least(positions(p, group.first + j + 1), splat<Bits>(group.size));
                lengths = greatest(stop - greatest(positions(p, first_old + j), Bits{}),
                                   splat<Bits>(int64_t(1)));
            }
            const auto whole = Op::joined(total.part[p], prefix.part[p]);
            write(group.results + 64 * j + 8 * LANES * p,
                  finish_or_fill<Op>(settings, whole, lengths, group.ddof, group.short_rule));
        }
    }
}
