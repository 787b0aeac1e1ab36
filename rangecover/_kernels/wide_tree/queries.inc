// Queries in the wide tree. A range is given by its first and last positions.
//
// A range is long if its ends lie in different blocks. Then it is the blocks between them, from the
// spans, and a part of each end's own block, from lines or tables. A short range takes a line at
// each end on every level below the one where its ends meet, and one more line there.
//
// The cost is cache misses and mispredicted branches, not arithmetic. So a line is always read
// whole, with the identity in the lanes that are not wanted.

template <class Op>
struct Queries : Levels<Op> {
    using Base = Levels<Op>;
    using Cell = typename Op::Cell;
    using T = typename Op::Field;
    using L = Line<Op>;
    static constexpr int FIELDS = Op::FIELDS;

    // The work that a range needs beyond the spans. For a long one it is the ends that matter. For
    // a short one it is SHORT plus the level where its ends meet.
    static constexpr int LEFT = 1, RIGHT = 2, BOTH = 3, SHORT = 4;

    static INLINE bool has_left(int work) { return !Op::IDEMPOTENT || work != RIGHT; }

    static INLINE bool has_right(int work) { return !Op::IDEMPOTENT || work != LEFT; }

    // The total of the blocks between two. Row 0 of the spans holds only the identity, which is
    // the answer for adjacent blocks and for a short range.
    static INLINE Cell between(const Cell* span_row, int64_t left, int64_t right) {
        return Op::combine(span_row[left], span_row[right]);
    }

    // If counting an item twice does no harm, an end matters only if its whole block would change
    // the total between. The idea is from Grabowski and Kowalski, "Faster Batched Range Minimum
    // Queries", 2017.
    static INLINE int work_for(const Tree& tree, int64_t first, int64_t last, Cell total) {
        const int level = tree.plan->block_level;
        const int meeting = highest_bit(first ^ last) / 3u;
        int ends = BOTH;
        if constexpr (Op::IDEMPOTENT) {
            const int64_t blocks = tree.plan->levels[level];
            ends = LEFT * Op::changes(total, Base::cell(tree, blocks, first >> 3 * level)) +
                   RIGHT * Op::changes(total, Base::cell(tree, blocks, last >> 3 * level));
        }
        return meeting < level ? SHORT + meeting : ends;
    }

    // Add what one pair of tables holds of a long range.
    static INLINE Cell with_table(const Tree& tree, Step table, Cell total, int64_t first,
                                  int64_t last, int work) {
        if (has_left(work)) {
            total = Op::combine(total, Base::cell(tree, table.suffixes, first >> 3 * table.level));
        }
        if (has_right(work)) {
            total = Op::combine(total, Base::cell(tree, table.prefixes, last >> 3 * table.level));
        }
        return total;
    }

    // How many levels give a line at each end.
    static INLINE int depth_for(const Tree& tree, int work) {
        return work >= SHORT ? work - SHORT : tree.plan->line_levels;
    }

    // Add what the lines hold of a range. Its leaves are lines i and i + 1 of `leaves`.
    template <class LeafLines>
    static INLINE Cell with_lines(const Tree& tree, Cell total, int64_t first, int64_t last,
                                  int work, int depth, const LeafLines& leaves, int i) {
        if (depth == 0) {
            const L line = leaves.lifted(tree, i, first);
            return line.only(lanes_from<true>(first)).only(lanes_up_to<true>(last)).total();
        }
        // From the top down, which is the order in which the lines arrive from memory.
        L lines = L::filled(Op::identity);
        if (work >= SHORT) {
            const int64_t x = first >> 3 * depth;
            const int64_t y = last >> 3 * depth;
            lines = Base::upper_line(tree, depth, x)
                        .only(lanes_from<false>(x))
                        .only(lanes_up_to<false>(y));
        }
        for (int64_t level = depth - 1; level > 0; level--) {
            const int64_t x = first >> 3 * level;
            const int64_t y = last >> 3 * level;
            const T* cells = Base::line_address(tree, tree.plan->levels[level], 0);
            asm("" : "+r"(cells));  // or the compiler adds the level's offset at each end again
            if (has_left(work)) {
                lines = lines.with(L::load(cells + (x & ~7) * FIELDS), lanes_from<false>(x));
            }
            if (has_right(work)) {
                lines = lines.with(L::load(cells + (y & ~7) * FIELDS), lanes_up_to<false>(y));
            }
        }
        if (has_left(work)) {
            lines = lines.with(leaves.lifted(tree, i, first), lanes_from<true>(first));
        }
        if (has_right(work)) {
            lines = lines.with(leaves.lifted(tree, i + 1, last), lanes_up_to<true>(last));
        }
        return work >= SHORT ? lines.total() : Op::combine(total, lines.total());
    }

    // The positions whose leaves a range reads. An end that does not matter reads the other's.
    static INLINE void note_ends(int64_t first, int64_t last, int work, int64_t* ends) {
        ends[0] = has_left(work) ? first : last, ends[1] = has_right(work) ? last : first;
    }

    static INLINE Cell total(const Tree& tree, int64_t first, int64_t last) {
        const Plan& plan = *tree.plan;
        if (!Op::IDEMPOTENT && plan.line_levels > 0) {
            Base::prefetch_leaves(tree, first), Base::prefetch_leaves(tree, last);
            Base::prefetch_line(tree, plan.levels[1], first >> 3);
            Base::prefetch_line(tree, plan.levels[1], last >> 3);
        }
        const int64_t left = first >> 3 * plan.block_level;
        const int64_t right = last >> 3 * plan.block_level;
        Cell total = between(Base::span_row(tree, highest_bit(left ^ right)), left, right);
        const int work = work_for(tree, first, last, total);
        const int depth = depth_for(tree, work);
        if (work == 0) {
            return total;
        }
        if (work < SHORT) {
            for (const Step& table : plan.tables) {
                total = with_table(tree, table, total, first, last, work);
            }
            if (depth == 0) {
                return total;
            }
        }
        const typename Base::template LeafLines<2> leaves(
            tree, 2, [&](int64_t* ends) { note_ends(first, last, work, ends); });
        return with_lines(tree, total, first, last, work, depth, leaves, 0);
    }

    // ---- Batches. A chunk of ranges first goes through the spans. Then the ranges that need the
    // same work are done together, so that no branch is mispredicted, while the memory of those
    // AHEAD places further on is on its way.

    static constexpr int CHUNK = 512, AHEAD = 16, GROUP = 16;
    // Keeps the address of an unchecked position from overflowing.
    static constexpr int64_t INDEX_BITS = (int64_t(1) << MOST_BITS) - 1;

    struct Chunk {
        int64_t first[CHUNK], last[CHUNK];
        Cell total[CHUNK];
        bool had_many_short = false;
    };

    // Places in a chunk, with room to look ahead.
    using Place = uint16_t;
    using Places = Place[CHUNK + AHEAD];

    static INLINE void add_tables(const Tree& tree, Chunk& chunk, int work, const Place* places,
                                  int64_t count) {
        for (const Step table : tree.plan->tables) {
            for (int64_t i = -AHEAD; i < count; i++) {
                const int later = places[i + AHEAD];
                const int shift = 3 * table.level;
                if (has_left(work)) {
                    Base::prefetch_line(tree, table.suffixes, chunk.first[later] >> shift);
                }
                if (has_right(work)) {
                    Base::prefetch_line(tree, table.prefixes, chunk.last[later] >> shift);
                }
                if (i < 0) {
                    continue;
                }
                const int q = places[i];
                chunk.total[q] =
                    with_table(tree, table, chunk.total[q], chunk.first[q], chunk.last[q], work);
            }
        }
    }

    static INLINE void add_lines(const Tree& tree, Chunk& chunk, int work, const Place* places,
                                 int64_t count) {
        const int depth = depth_for(tree, work);
        const int top = depth - (work < SHORT);
        // The leaves and level 1 are taken to be out of the cache unless the array is small, and
        // level 2 if it is large.
        const bool far_leaves = tree.size * Op::FIELDS > 1 << 13;
        const int64_t level_1 = tree.plan->levels[1];
        const int64_t level_2 = tree.plan->levels[2];
        const bool far_2 = top >= 2 && tree.size * Op::FIELDS > 1 << 20;
        auto fetch_end = [&](int64_t position) ALWAYS {
            Base::prefetch_leaves(tree, position);
            if (top >= 1) {
                Base::prefetch_line(tree, level_1, position >> 3);
            }
            if (far_2) {
                Base::prefetch_line(tree, level_2, position >> 6);
            }
        };
        auto fetch = [&](int q) ALWAYS {
            if (!far_leaves) {
                return;
            }
            if (has_left(work)) {
                fetch_end(chunk.first[q]);
            }
            if (has_right(work)) {
                fetch_end(chunk.last[q]);
            }
        };
        for (int i = 0; i < std::min<int64_t>(AHEAD, count); i++) {
            fetch(places[i]);
        }
        for (; count > 0; count -= GROUP, places += GROUP) {
            const int some = std::min<int64_t>(GROUP, count);
            const typename Base::template LeafLines<2 * GROUP> leaves(
                tree, 2 * some, [&](int64_t* ends) {
                    for (int i = 0; i < some; i++) {
                        note_ends(chunk.first[places[i]], chunk.last[places[i]], work,
                                  ends + 2 * i);
                    }
                });
            for (int i = 0; i < some; i++) {
                fetch(places[i + AHEAD]);
                const int q = places[i];
                chunk.total[q] = with_lines(tree, chunk.total[q], chunk.first[q], chunk.last[q],
                                            work, depth, leaves, 2 * i);
            }
        }
    }

    __attribute__((noinline)) static void complete(const Tree& given, Chunk& chunk, int work,
                                                   Place* places, int64_t count) {
        const Tree tree = given;  // a copy that no store can change, so it stays in registers
        std::fill_n(places + count, AHEAD, places[count - 1]);
        if (work < SHORT) {
            add_tables(tree, chunk, work, places, count);
        }
        if (work >= SHORT || tree.plan->line_levels > 0) {
            add_lines(tree, chunk, work, places, count);
        }
    }

    // Most ranges need the usual work, which is none if ends can be skipped or are read at once,
    // and else both ends. The first pass notes the others as bits, in a word for each 64 ranges
    // with the last range lowest. To append them to a list would make each wait for the one before.
    using Unusual = uint64_t[CHUNK / 64];

    // List the places whose bits are set, or those whose bits are not. Returns their number.
    static INLINE int64_t list(const Unusual words, bool set, int64_t count, Place* places) {
        Place* next = places;
        for (int64_t begin = 0; begin < count; begin += 64) {
            const int64_t some = std::min<int64_t>(64, count - begin);
            uint64_t bits =
                set ? words[begin / 64] : words[begin / 64] ^ ~uint64_t(0) >> (64 - some);
            for (; bits; bits &= bits - 1) {
                *next++ = begin + some - 1 - __builtin_ctzll(bits);
            }
        }
        return next - places;
    }

    // Take a chunk through the spans, and return how many ranges are empty, or BAD_RANGE.
    //
    // Given the plan's number of LINES, also finish each range as if it were long. That is one loop
    // in the place of several, so the memory is never idle. It needs wide leaves, or no lines.
    template <bool AT_ONCE, int LINES = 0, bool HAS_ONE_TABLE = false>
    __attribute__((noinline)) static int64_t start(const Tree& given, const int64_t* starts,
                                                   const int64_t* stops, int64_t count,
                                                   int64_t readable, Chunk& chunk,
                                                   Unusual unusual) {
        Tree tree = given;
        tree.read_lines = nullptr;
        const typename Base::template LeafLines<2> leaves(tree, 0, [](int64_t*) {});
        const Plan& plan = *tree.plan;
        const int64_t shift = 3 * plan.block_level;
        const int64_t blocks = plan.levels[plan.block_level];
        const Step* const tables = plan.tables.data();
        const Step* const tables_end = tables + plan.tables.size();
        const Step lowest = AT_ONCE ? Step{LINES, 0, tables->suffixes, tables->prefixes} : Step{};
        const int64_t fetching = AT_ONCE && tree.size * FIELDS > 1 << 15 ? readable - 2 * AHEAD : 0;
        const int64_t level_1 = plan.levels[1];
        const int64_t level_2 = plan.levels[2];
        auto fetch = [&](int64_t position, int64_t Step::* side) ALWAYS {
            position &= INDEX_BITS;
            if (LINES > 0) {
                Base::prefetch_leaves(tree, position);
            }
            if (LINES > 1) {
                Base::prefetch_line(tree, level_1, position >> 3);
            }
            if (LINES > 2) {
                Base::prefetch_line(tree, level_2, position >> 6);
            }
            if (LINES < 3) {
                Base::prefetch_line(tree, lowest.*side, position >> 3 * LINES);
            }
            if (LINES == 0 && !HAS_ONE_TABLE) {
                Base::prefetch_line(tree, tables[1].*side, position >> 3 * tables[1].level);
            }
        };
        const Cell* rows[64];  // by the leading zeros of the bits in which two blocks differ
        for (int row = 0; row < plan.span_rows; row++) {
            rows[63 - row] = Base::span_row(tree, row);
        }

        int64_t empty = 0;
        for (int64_t q = 0; q < count;) {
            // The hardware loses track of these streams while the rest of a chunk's work is done.
            for (int64_t later = q + CHUNK; later < std::min(q + CHUNK + 64, readable);
                 later += 8) {
                prefetch_far(starts + later), prefetch_far(stops + later);
            }
            uint64_t bits = 0;
            for (const int64_t end = std::min(q + 64, count); q < end; q++) {
                if (q < fetching) {
                    fetch(starts[q + 2 * AHEAD], &Step::suffixes);
                    fetch(uint64_t(stops[q + 2 * AHEAD]) - 1, &Step::prefixes);
                }
                const uint64_t first = read_once(starts + q);
                const uint64_t last = uint64_t(read_once(stops + q)) - 1;
                chunk.first[q] = first, chunk.last[q] = last;
                if (__builtin_expect(first > last || last >= uint64_t(tree.size), 0)) {
                    if (!is_range(first, last + 1, tree.size)) {
                        return BAD_RANGE;
                    }
                    chunk.total[q] = Op::identity, empty++, bits = 2 * bits + 1;
                    continue;
                }
                const int64_t left = first >> shift;
                const int64_t right = last >> shift;
                Cell total = between(rows[__builtin_clzll((left ^ right) | 1)], left, right);
                if constexpr (AT_ONCE) {
                    total = with_table(tree, lowest, total, first, last, BOTH);
                    for (const Step* table = tables + 1; !HAS_ONE_TABLE && table < tables_end;
                         table++) {
                        total = with_table(tree, *table, total, first, last, BOTH);
                    }
                    if (LINES > 0) {
                        total = with_lines(tree, total, first, last, BOTH, LINES, leaves, 0);
                    }
                }
                chunk.total[q] = total;
                if constexpr (Op::IDEMPOTENT) {
                    const Cell ends = Op::combine(Base::cell(tree, blocks, left),
                                                  Base::cell(tree, blocks, right));
                    bits = 2 * bits + Op::changes(total, ends);
                } else {
                    bits = 2 * bits + (left == right);
                }
            }
            unusual[(q - 1) / 64] = bits;
        }
        return empty;
    }

    // A short range that is read as a long one wastes its lines.
    static INLINE auto choose_start(const Tree& tree, bool had_many_short) {
        const int tables = tree.plan->tables.size();
        const int lines = tree.plan->line_levels;
        if constexpr (!Op::IDEMPOTENT && Op::FIELDS == Op::PARTS) {
            if (lines == 0 && tables == 1) {
                return start<true, 0, true>;
            }
        }
        // Each form takes time to compile, so only the commonest operation has them all.
        if constexpr (std::is_same_v<Op, Sum<double>>) {
            constexpr decltype(&start<false>) FORMS[] = {start<true, 0>, start<true, 1>,
                                                         start<true, 2>, start<true, 3>};
            if (tables > 0 && lines < 4 && (lines == 0 || !(tree.read_lines || had_many_short))) {
                return FORMS[lines];
            }
        }
        return start<false>;
    }

    // The totals of up to CHUNK ranges, of `readable` that are given. Returns how many are empty,
    // or BAD_RANGE.
    __attribute__((noinline)) static int64_t totals(const Tree& tree, const int64_t* starts,
                                                    const int64_t* stops, int64_t count,
                                                    int64_t readable, Chunk& chunk) {
        const Plan& plan = *tree.plan;
        const auto first_pass = choose_start(tree, chunk.had_many_short);
        Unusual unusual;
        const int64_t empty = first_pass(tree, starts, stops, count, readable, chunk, unusual);
        if (empty == BAD_RANGE) {
            return BAD_RANGE;
        }

        Places places;
        if (!Op::IDEMPOTENT && first_pass == start<false>) {
            if (const int64_t usual = list(unusual, false, count, places)) {
                complete(tree, chunk, BOTH, places, usual);
            }
        }

        const int64_t others = list(unusual, true, count, places);
        chunk.had_many_short = 4 * others > count;
        uint8_t works[CHUNK];
        for (int64_t i = 0; i < others; i++) {
            const int64_t first = chunk.first[places[i]];
            const int64_t last = chunk.last[places[i]];
            // The lists of short ranges are too short to get their own prefetching under way.
            if (!Op::IDEMPOTENT) {
                Base::prefetch_leaves(tree, first), Base::prefetch_leaves(tree, last);
            }
            works[i] = first > last ? 0 : work_for(tree, first, last, chunk.total[places[i]]);
        }
        Places lists[SHORT + MOST_BITS / 3];  // one for each kind of work
        Place* tails[SHORT + MOST_BITS / 3];
        const int kinds = SHORT + plan.block_level;
        for (int work = 0; work < kinds; work++) {
            tails[work] = lists[work];
        }
        for (int64_t i = 0; i < others; i++) {
            *tails[works[i]]++ = places[i];
        }
        for (int work = 1; work < kinds; work++) {
            if (tails[work] != lists[work]) {
                complete(tree, chunk, work, lists[work], tails[work] - lists[work]);
            }
        }
        return empty;
    }
};

template <class Op>
int64_t query(const Tree& tree, int64_t start, int64_t stop, double ddof, char* out) {
    const auto total = Queries<typename Op::Totals>::total(tree, start, stop - 1);
    write(out, Op::finish(tree.settings, total, stop - start, ddof));
    return 0;
}

template <class Op>
int64_t query_batch(const Tree& tree, const int64_t* starts, const int64_t* stops, int64_t count,
                    double ddof, char* out) {
    using Q = Queries<typename Op::Totals>;
    const Settings settings = tree.settings;
    typename Q::Chunk chunk;
    int64_t empty = 0;
    for (int64_t done = 0; done < count; done += Q::CHUNK) {
        const int some = std::min<int64_t>(Q::CHUNK, count - done);
        const int64_t found =
            Q::totals(tree, starts + done, stops + done, some, count - done, chunk);
        if (found == BAD_RANGE) {
            return BAD_RANGE;
        }
        empty += found;
        for (int q = 0; q < some; q++) {
            const int64_t length = chunk.last[q] + 1 - chunk.first[q];
            const auto result = Op::finish(settings, chunk.total[q], length, ddof);
            write(out + (done + q) * sizeof result, result);
        }
    }
    return empty;
}
