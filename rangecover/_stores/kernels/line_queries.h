// Queries on lines. A range is given by its first and last positions.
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
    using L = Line<Op>;

    // The work that a range needs beyond the spans: a bit for each end, and for a short range
    // SHORT times one more than the level where its ends meet.
    static constexpr int LEFT = 1, RIGHT = 2, BOTH = 3, SHORT = 4;
    static constexpr int MOST_WORK = BOTH + SHORT * (MOST_BITS / 3);

    // The same for all ranges whose ends first differ in the same bit.
    struct Route {
        const Cell* spans;
        int work;
    };

    static INLINE Route route(const Tree& tree, int bit) {
        const int row = bit - 3 * tree.plan->block_level;
        // Row 0 holds only the identity, as there is nothing between two adjacent blocks.
        if (row < 0) return {Base::span_row(tree, 0), BOTH + SHORT * (bit / 3 + 1)};
        return {Base::span_row(tree, row), Op::IDEMPOTENT ? 0 : BOTH};
    }

    // The total of the blocks between two, and the work that is left. If counting an item twice
    // does no harm, an end matters only if its whole block would change that total. The idea is
    // from Grabowski and Kowalski, "Faster Batched Range Minimum Queries", 2017.
    static INLINE Cell between(const Tree& tree, int64_t blocks, Route route, int64_t left,
                               int64_t right, int& work) {
        const Cell total = Op::combine(route.spans[left], route.spans[right]);
        work = route.work;
        if constexpr (Op::IDEMPOTENT) {
            work |= LEFT * Op::changes(total, Base::cell(tree, blocks, left));
            work |= RIGHT * Op::changes(total, Base::cell(tree, blocks, right));
        }
        return total;
    }

    static INLINE int count_line_levels(const Tree& tree, int work) {
        return work >= SHORT ? work / SHORT - 1 : tree.plan->line_levels;
    }

    // What the lowest `depth` levels hold of a range, and the level above them if it is short.
    static INLINE Cell from_lines(const Tree& tree, int64_t first, int64_t last, int work,
                                  int depth) {
        typename Base::LeafLine left, right;
        const bool has_left = !Op::IDEMPOTENT || work & LEFT;
        const bool has_right = !Op::IDEMPOTENT || work & RIGHT;
        if (has_left) left.open(tree, first);
        if (depth == 0) return left.lifted(tree).only(lanes_between(first & 7, (last & 7) + 1)).total();
        if (has_right) right.open(tree, last);

        L lines = L::filled(Op::identity);
        int64_t x = first >> 3, y = last >> 3;
        for (int64_t level = 1; level < depth; level++, x >>= 3, y >>= 3) {
            if (has_left)
                lines = lines.with(Base::upper_line(tree, level, x).only(lanes_between((x & 7) + 1, 8)));
            if (has_right)
                lines = lines.with(Base::upper_line(tree, level, y).only(lanes_between(0, y & 7)));
        }
        if (work >= SHORT)
            lines = lines.with(Base::upper_line(tree, depth, x).only(lanes_between((x & 7) + 1, y & 7)));
        // The leaves come last, since they are the last to arrive from memory.
        if (has_left) lines = lines.with(left.lifted(tree).only(lanes_between(first & 7, 8)));
        if (has_right) lines = lines.with(right.lifted(tree).only(lanes_between(0, (last & 7) + 1)));
        return lines.total();
    }

    // Add what one pair of tables holds of a long range.
    static INLINE Cell with_table(const Tree& tree, Step table, Cell total, int64_t first,
                                  int64_t last, int work) {
        if (!Op::IDEMPOTENT || work & LEFT)
            total = Op::combine(total, Base::cell(tree, table.suffixes, first >> 3 * table.level));
        if (!Op::IDEMPOTENT || work & RIGHT)
            total = Op::combine(total, Base::cell(tree, table.prefixes, last >> 3 * table.level));
        return total;
    }

    static INLINE Cell total(const Tree& tree, int64_t first, int64_t last) {
        const Plan& plan = *tree.plan;
        const int shift = 3 * plan.block_level;
        int work;
        Cell total = between(tree, plan.levels[plan.block_level],
                             route(tree, highest_bit(first ^ last)), first >> shift, last >> shift, work);
        if (work == 0) return total;
        if (plan.line_levels > 0) {
            __builtin_prefetch(tree.leaves + first * tree.leaf_bytes);
            __builtin_prefetch(tree.leaves + last * tree.leaf_bytes);
        }
        if (work < SHORT)
            for (const Step& table : plan.tables)
                total = with_table(tree, table, total, first, last, work);
        const int depth = count_line_levels(tree, work);
        if (depth == 0 && work < SHORT) return total;
        return Op::combine(total, from_lines(tree, first, last, work, depth));
    }

    // ---- Batches. A chunk of ranges first goes through the spans. Then the ranges that need the
    // same work are done together, so that no branch is mispredicted, while the memory of those
    // AHEAD places further on is on its way.

    static constexpr int CHUNK = 512, AHEAD = 16;
    using Place = uint16_t;

    struct Chunk {
        int64_t first[CHUNK], last[CHUNK];
        Cell total[CHUNK];
    };

    template <class Fetch, class Use>
    static INLINE void in_turn(const Place* places, int count, Fetch fetch, Use use) {
        for (int i = -AHEAD; i < count; i++) {
            if (i + AHEAD < count) fetch(places[i + AHEAD]);
            if (i >= 0) use(places[i]);
        }
    }

    __attribute__((noinline)) static void complete(const Tree& given, Chunk& chunk, int work,
                                                   const Place* places, int count) {
        const Tree tree = given;  // a copy that no store can change, so it stays in registers
        const bool has_left = !Op::IDEMPOTENT || work & LEFT;
        const bool has_right = !Op::IDEMPOTENT || work & RIGHT;
        if (work < SHORT) {
            for (const Step table : tree.plan->tables) {
                auto fetch = [&](int q) ALWAYS {
                    if (has_left) Base::prefetch_line(tree, table.suffixes, chunk.first[q] >> 3 * table.level);
                    if (has_right) Base::prefetch_line(tree, table.prefixes, chunk.last[q] >> 3 * table.level);
                };
                in_turn(places, count, fetch, [&](int q) ALWAYS {
                    chunk.total[q] = with_table(tree, table, chunk.total[q], chunk.first[q], chunk.last[q], work);
                });
            }
        }
        const int depth = count_line_levels(tree, work);
        if (depth == 0 && work < SHORT) return;

        // Of the levels that are read, so many are too large to stay in the cache.
        int far = 1;
        while (far < depth + (work >= SHORT) && (tree.size * Op::FIELDS >> 3 * far) > 16384) far++;
        const int64_t level_1 = tree.plan->levels[1], level_2 = tree.plan->levels[2];
        auto fetch_end = [&](int64_t position) ALWAYS {
            const char* const leaves = tree.leaves + (position & ~7) * tree.leaf_bytes;
            UNROLL for (int part = 0; part < Op::PARTS; part++) prefetch_far(leaves + 64 * part);
            if (far > 1) Base::prefetch_line(tree, level_1, position >> 3);
            if (far > 2) Base::prefetch_line(tree, level_2, position >> 6);
        };
        auto fetch = [&](int q) ALWAYS {
            if (has_left) fetch_end(chunk.first[q]);
            if (has_right) fetch_end(chunk.last[q]);
        };
        in_turn(places, count, fetch, [&](int q) ALWAYS {
            const Cell ends = from_lines(tree, chunk.first[q], chunk.last[q], work, depth);
            chunk.total[q] = Op::combine(chunk.total[q], ends);
        });
    }

    // The totals of up to CHUNK ranges. Returns how many are empty, or BAD_RANGE.
    __attribute__((noinline)) static int64_t totals(const Tree& given, const int64_t* starts,
                                                    const int64_t* stops, int count, Chunk& chunk) {
        const Tree tree = given;
        const int shift = 3 * tree.plan->block_level, bits = count_bits(tree.plan->capacity);
        const int64_t blocks = tree.plan->levels[tree.plan->block_level];
        Route routes[MOST_BITS];
        for (int bit = 0; bit < bits; bit++) routes[bit] = route(tree, bit);

        // Most ranges need the usual work. The others are noted with theirs, and sorted later.
        constexpr int USUAL = Op::IDEMPOTENT ? 0 : BOTH;
        Place usual[CHUNK];
        uint32_t others[CHUNK];
        int64_t usual_count = 0, other_count = 0, empty = 0;
        for (int64_t q = 0; q < count; q++) {
            const int64_t first = read_once(starts + q), stop = read_once(stops + q);
            const int64_t last = uint64_t(stop) - 1;
            chunk.first[q] = first, chunk.last[q] = last;
            if (__builtin_expect(uint64_t(first) > uint64_t(last) || uint64_t(last) >= uint64_t(tree.size), 0)) {
                if (!is_range(first, stop, tree.size)) return BAD_RANGE;
                chunk.total[q] = Op::identity, empty++;
                continue;
            }
            int work;
            chunk.total[q] = between(tree, blocks, routes[highest_bit(first ^ last)], first >> shift,
                                     last >> shift, work);
            others[other_count] = q + work * CHUNK, other_count += work != USUAL;
            if constexpr (USUAL) usual[usual_count] = q, usual_count += work == USUAL;
        }
        if (usual_count) complete(tree, chunk, USUAL, usual, usual_count);
        if (other_count == 0) return empty;

        // One list for each end, one for both, and one for each level where short ranges meet.
        Place lists[BOTH + MOST_BITS / 3][CHUNK];
        Place* tails[MOST_WORK + 1];
        const int kinds = BOTH + tree.plan->block_level;
        auto work_of = [](int list) { return list < BOTH ? list + 1 : BOTH + SHORT * (list - 2); };
        for (int list = 0; list < kinds; list++) tails[work_of(list)] = lists[list];
        for (int64_t i = 0; i < other_count; i++) *tails[others[i] / CHUNK]++ = others[i] % CHUNK;
        for (int list = 0; list < kinds; list++) {
            const int length = tails[work_of(list)] - lists[list];
            if (length) complete(tree, chunk, work_of(list), lists[list], length);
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
        const int64_t found = Q::totals(tree, starts + done, stops + done, some, chunk);
        if (found == BAD_RANGE) return BAD_RANGE;
        empty += found;
        for (int q = 0; q < some; q++) {
            const int64_t length = chunk.last[q] + 1 - chunk.first[q];
            const auto result = Op::finish(settings, chunk.total[q], length, ddof);
            write(out + (done + q) * sizeof result, result);
        }
    }
    return empty;
}
