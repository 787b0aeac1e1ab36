// Queries and updates for cheap, commutative operations, on units of three bits.
//
// For these the cost is cache lines and mispredicted branches, not arithmetic. So a digit of one
// unit is one masked line, empty pieces hold the identity, and nothing along a route branches on
// the range. Most functions take N positions at once, N being 1 or LANES.

template <class Op>
struct Lanes {
    using T = typename Op::Value;
    using L = Line<Op>;
    template <int N>
    using Positions = Vector<int64_t, N>;

    static INLINE T* cells(const Layout& a) { return reinterpret_cast<T*>(a.cells); }
    static INLINE T* level(const Layout& a, int64_t k) { return cells(a) + a.levels[k]; }

    // In a vector register a comparison is never a branch, so it cannot be mispredicted.
    static INLINE T combine(T x, T y) {
        return Op::combine(Vector<T, 2>{x, x}, Vector<T, 2>{y, y})[0];
    }

    // ---- Reading lines

    template <class Stored>
    static INLINE void widen_from(const void* leaves, int64_t first, T* line) {
        const Stored* from = static_cast<const Stored*>(leaves) + first;
        for (int lane = 0; lane < 8; lane++) line[lane] = T(from[lane]);
    }

    __attribute__((noinline)) static void widen(const Layout& a, int64_t first, T* line) {
        const void* leaves = level(a, 0);
        switch (a.leaf) {
            case INT8:
                return widen_from<int8_t>(leaves, first, line);
            case INT16:
                return widen_from<int16_t>(leaves, first, line);
            case INT32:
                return widen_from<int32_t>(leaves, first, line);
            case INT64:
                return widen_from<int64_t>(leaves, first, line);
            case UINT8:
                return widen_from<uint8_t>(leaves, first, line);
            case UINT16:
                return widen_from<uint16_t>(leaves, first, line);
            case UINT32:
                return widen_from<uint32_t>(leaves, first, line);
            case UINT64:
                return widen_from<uint64_t>(leaves, first, line);
            default:
                return widen_from<float>(leaves, first, line);
        }
    }

    // Load the lines of level k that hold the positions x, and pass each to use(q, line).
    template <int N, class Use>
    static INLINE void each_line(const Layout& a, int64_t k, Positions<N> x, Use use) {
        Spilled<N> first(x & ~7);
        const T* base = level(a, k);
        if (k > 0) {
            UNROLL for (int q = 0; q < N; q++) use(q, L::load(base + first[q]));
            return;
        }
        alignas(64) T widened[8 * N];
        if (__builtin_expect(a.leaf != WIDE, 0)) {
            base = widened;
            for (int q = 0; q < N; q++) {
                widen(a, first[q], widened + 8 * q);
                first.at[q] = 8 * q;
            }
        }
        UNROLL for (int q = 0; q < N; q++) use(q, L::load(base + first[q]).lifted());
    }

    // ---- Queries. A range is the open interval (x, y), so both ends go up by a plain shift.

    // A batch is dealt, a chunk at a time, into a queue for each route, and its leaves are
    // prefetched. A queue is answered a vector at a time, while the upper cells of the ranges
    // AHEAD places back are on their way. So memory is kept busy in both phases. A queue is three
    // rows: x, y at offset Y, and the place in the batch at offset PLACE.
    static constexpr int CHUNK = 128, AHEAD = 16;
    static constexpr int Y = CHUNK + 2 * (AHEAD + 8), PLACE = 2 * Y;

    // Prefetch what a later vector of ranges reads of level k, unless the level stays in cache.
    template <int N>
    static INLINE void fetch(const Layout& a, int64_t k, int64_t left, int64_t right,
                             const int64_t* later) {
        if (N == 1 || a.capacity >> 3 * k < 8192) return;
        UNROLL for (int q = 0; q < N; q++) {
            prefetch_far(cells(a) + left + (later[q] >> 3 * k));
            prefetch_far(cells(a) + right + (later[Y + q] >> 3 * k));
        }
    }

    // Combine into each of `lines` some lanes, given as bits, of the line of level k at x.
    template <int N>
    static INLINE void absorb(L* lines, const Layout& a, int64_t k, Positions<N> x,
                              Positions<N> bits) {
        const Spilled<N> lanes(bits);
        each_line<N>(a, k, x, [&](int q, const L& line) ALWAYS {
            lines[q] = lines[q].with(line, uint8_t(lanes[q]));
        });
    }

    // The lanes after x in its line, and those before y in its line.
    template <int N>
    static INLINE void absorb_ends(L* lines, const Layout& a, int64_t k, Positions<N> x,
                                   Positions<N> y) {
        absorb<N>(lines, a, k, x, 0xFE << (x & 7));
        absorb<N>(lines, a, k, y, ~(0xFF << (y & 7)));
    }

    // The lanes between x and y, which are all in one line.
    template <int N>
    static INLINE void absorb_middle(L* lines, const Layout& a, int64_t k, Positions<N> x,
                                     Positions<N> y) {
        absorb<N>(lines, a, k, x + 1, ((1 << (y - x - 1)) - 1) << ((x + 1) & 7));
    }

    // Answer N ranges that share a route.
    template <int N>
    static INLINE Vector<T, N> answer(const Layout& a, int64_t top, Positions<N> x, Positions<N> y,
                                      const int64_t* later = nullptr) {
        L lines[N];
        UNROLL for (int q = 0; q < N; q++) lines[q] = L::filled(Op::identity);
        if (top <= 0) {
            absorb_middle<N>(lines, a, 0, x, y);
            return L::template totals<N>(lines);
        }
        // From the top down: the leaves, where every route starts, arrive from memory last.
        fetch<N>(a, top, a.levels[top], a.levels[top], later);
        absorb_middle<N>(lines, a, top, x >> 3 * top, y >> 3 * top);
        Vector<T, N> entries = Op::identity - Vector<T, N>{};
        const Step* const leaves = a.steps + a.routes[top];
        for (const Step* step = a.steps + a.routes[top + 1] - 1; step != leaves; step--) {
            const int64_t k = step->level;
            if (k <= 0) __builtin_unreachable();
            fetch<N>(a, k, step->suffixes, step->prefixes, later);
            const Positions<N> left = x >> 3 * k, right = y >> 3 * k;
            if (step->bits == 3)
                absorb_ends<N>(lines, a, k, left, right);
            else
                entries =
                    Op::combine(entries, Op::combine(gather<N>(cells(a) + step->suffixes, left),
                                                     gather<N>(cells(a) + step->prefixes, right)));
        }
        absorb_ends<N>(lines, a, 0, x, y);
        return Op::combine(L::template totals<N>(lines), entries);
    }

    static Word query(const Layout& a, int64_t start, int64_t stop) {
        const auto result = answer<1>(a, top_unit(start, stop, 3), start - 1, stop);
        return read<Word>(&result);
    }

    static int64_t query_batch(const Layout& layout, const int64_t* starts, const int64_t* stops,
                               int64_t count, Word* out) {
        const Layout a = layout;
        const char* leaves = leaf_at(a, 0);
        const int leaf_shift = LEAF_SHIFT[a.leaf];
        alignas(64) int64_t queues[MOST_UNITS][3 * Y];
        int64_t* tails[MOST_UNITS];
        for (int top = 0; top < a.units; top++) tails[top] = queues[top];
        int64_t empty = 0, streamed = 3 * CHUNK;
        for (int64_t dealt = 0; dealt < count;) {
            const int64_t end = count - dealt < CHUNK ? count : dealt + CHUNK;
            for (; dealt < end; dealt++) {
                const int64_t start = read_once(starts + dealt), stop = read_once(stops + dealt);
                int64_t top = top_unit(start, stop, 3);
                if (__builtin_expect(
                        uint64_t(start) >= uint64_t(stop) || uint64_t(stop) > uint64_t(a.size),
                        0)) {
                    if (!is_range(start, stop, a.size)) return BAD_RANGE;
                    empty++, top = 0;
                }
                prefetch_far(leaves + (start << leaf_shift));
                prefetch_far(leaves + (stop << leaf_shift));
                int64_t* tail = tails[top]++;
                tail[0] = start - 1, tail[Y] = stop, tail[PLACE] = dealt;
            }
            for (int top = 0; top < a.units; top++) {
                int64_t *head = queues[top], *tail = tails[top];
                // At the end, copies of the last range fill its vector and the places behind it.
                if (end == count && tail != head)
                    for (int k = 1; k < LANES + AHEAD; k++, tail++)
                        tail[0] = tail[-1], tail[Y] = tail[Y - 1], tail[PLACE] = tail[PLACE - 1];
                if (tail - head < LANES + AHEAD) continue;
                for (; tail - head >= LANES + AHEAD; head += LANES) {
                    // Among so many other misses, the hardware loses track of these streams.
                    if ((streamed += LANES) < count) {
                        prefetch_far(starts + streamed);
                        prefetch_far(stops + streamed);
                        __builtin_prefetch(out + streamed, 1);
                    }
                    const Spilled<LANES> results{Bits(answer<LANES>(
                        a, top, read<Bits>(head), read<Bits>(head + Y), head + AHEAD))};
                    UNROLL for (int q = 0; q < LANES; q++) out[head[PLACE + q]].i = results[q];
                }
                // The rest waits for the next chunk.
                for (int row = 0; row <= PLACE; row += Y)
                    UNROLL for (int k = row; k < row + LANES + AHEAD; k += LANES)
                        write(queues[top] + k, read<Bits>(head + k));
                tails[top] = queues[top] + (tail - head);
            }
        }
        return empty;
    }

    // ---- Updates. Every cell is recomputed from the level below, never by a difference, and
    // in the same order as in a fresh build.

    // What the totals x of level k should be.
    template <int N>
    static INLINE Vector<T, N> totals_at(const Layout& a, int64_t k, Positions<N> x) {
        L lines[N];
        each_line<N>(a, k - 1, x * 8, [&](int q, const L& line) ALWAYS { lines[q] = line; });
        return L::template totals<N>(lines);
    }

    static INLINE void refresh_totals(const Layout& a, int64_t k, int64_t first, int64_t last) {
        for (; first + LANES - 1 <= last; first += LANES)
            write(level(a, k) + first, totals_at<LANES>(a, k, counting(first)));
        for (; first <= last; first++) write(level(a, k) + first, totals_at<1>(a, k, first));
    }

    // Rewrite the prefixes from the line of leaf `first` on, and the suffixes up to the line of
    // leaf `last`, in the groups of those lines and all between.
    static void refresh_table(const Layout& layout, const Step table, int64_t first, int64_t last) {
        const Layout a = layout;
        const int64_t k = table.level, in_group = (int64_t(1) << (table.bits - 3)) - 1;
        const T* totals = level(a, k);
        const T* line_totals = level(a, k + 1);
        T* prefixes = cells(a) + table.prefixes;
        T* suffixes = cells(a) + table.suffixes;
        first >>= 3 * (k + 1), last >>= 3 * (k + 1);
        // The first prefix and the last suffix of a line do not depend on that line.
        T carry = prefixes[first * 8];
        for (int64_t x = first; x <= (last | in_group); x++) {
            if ((x & in_group) == 0) carry = Op::identity;
            L::load(totals + x * 8)
                .template scanned<-1>()
                .with(L::filled(carry))
                .store(prefixes + x * 8);
            carry = combine(carry, line_totals[x]);
        }
        carry = suffixes[last * 8 + 7];
        for (int64_t x = last; x >= (first & ~in_group); x--) {
            if ((x & in_group) == in_group) carry = Op::identity;
            L::load(totals + x * 8)
                .template scanned<1>()
                .with(L::filled(carry))
                .store(suffixes + x * 8);
            carry = combine(carry, line_totals[x]);
        }
    }

    // The total of a line, in the order of Line::totals, given a new value of its lane x. Loading
    // the whole line would stall until that value's store is done.
    template <class Load>
    static INLINE T total_with(T value, int64_t x, Load at) {
        const T far =
            Op::combine(Op::combine(at(x ^ 1), at(x ^ 5)), Op::combine(at(x ^ 3), at(x ^ 7)));
        const T near = Op::combine(at(x ^ 2), at(x ^ 6));
        return Op::combine(Op::combine(Op::combine(value, at(x ^ 4)), near), far);
    }

    static INLINE void refresh_path(const Layout& a, int64_t x) {
        const T* cells = level(a, 0);
        auto leaf = [&](int64_t y) ALWAYS { return Op::lift(cells[y]); };
        T total = a.leaf == WIDE ? total_with(leaf(x), x, leaf) : totals_at<1>(a, 1, x >> 3);
        for (int64_t k = 1; k < a.units; k++) {
            T* totals = level(a, k);
            totals[x >>= 3] = total;
            if (k + 1 < a.units)
                total = total_with(total, x, [&](int64_t y) ALWAYS { return totals[y]; });
        }
    }

    static void refresh_range(const Layout& a, int64_t first, int64_t last) {
        if (first == last)
            refresh_path(a, first);
        else
            for (int64_t k = 1; k < a.units; k++)
                refresh_totals(a, k, first >> 3 * k, last >> 3 * k);
        for (const Step* table = a.tables; table != a.tables_end; table++)
            refresh_table(a, *table, first, last);
    }

    // Set leaves in order, from values of their own type. A vector of positions goes down a
    // pipeline: prefetch, write, and then one level at each stage. So the cache misses overlap
    // each other and the arithmetic. A level that is short for the batch is recomputed whole.
    static void write_batch(const Layout& layout, const int64_t* positions, const char* values,
                            int64_t count) {
        const Layout a = layout;
        constexpr int FETCHING = 32, STAGE = 8;
        int64_t whole = 1;
        while (whole < a.units && a.capacity >> 3 * whole > count) whole++;
        for (int64_t next = 0; next < count + FETCHING + STAGE * (whole - 1); next += LANES) {
            if (next < count) __builtin_prefetch(values + (next << LEAF_SHIFT[a.leaf]));
            for (int64_t i = next; i < next + LANES && i < count; i++) {
                prefetch_far(leaf_at(a, positions[i]));
                prefetch_far(level(a, 1) + (positions[i] >> 3));
            }
            int64_t first = next - FETCHING;
            if (first >= 0)
                for (int64_t i = first; i < first + LANES && i < count; i++)
                    copy_leaf(a, positions[i], values, i);
            for (int64_t k = 1; k < whole && (first -= STAGE) >= 0; k++) {
                if (first + LANES <= count) {
                    const Bits x = read<Bits>(positions + first) >> 3 * k;
                    const Spilled<LANES> at(x), totals{Bits(totals_at<LANES>(a, k, x))};
                    UNROLL for (int q = 0; q < LANES; q++) write(level(a, k) + at[q], totals[q]);
                } else {
                    for (int64_t i = first; i < count; i++)
                        refresh_totals(a, k, positions[i] >> 3 * k, positions[i] >> 3 * k);
                }
            }
        }
        for (int64_t k = whole; k < a.units; k++) refresh_totals(a, k, 0, a.capacity >> 3 * k);
        for (const Step* table = a.tables; table != a.tables_end; table++) {
            // One change rewrites half of its group's cells.
            if (a.capacity >> (3 * table->level + table->bits) < count / 2)
                refresh_table(a, *table, 0, a.capacity);
            else
                for (int64_t i = 0; i < count; i++)
                    refresh_table(a, *table, positions[i], positions[i]);
        }
    }

    // The totals start as zeros, and the tables as anything.
    static void build(const Layout& a) {
        for (const Step* table = a.tables; table != a.tables_end; table++) {
            // The suffix at position -1, and the two cells that the first scans start from.
            cells(a)[table->suffixes - 1] = cells(a)[table->prefixes] = Op::identity;
            cells(a)[table->suffixes + ((a.capacity >> 3 * table->level) | 7)] = Op::identity;
        }
        refresh_range(a, 0, a.capacity);
    }
};
