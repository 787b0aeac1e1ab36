// Queries and updates for cheap, commutative operations, on units of three bits.
//
// For these the cost is cache lines and mispredicted branches, not arithmetic. So a digit of
// one unit is one masked line, empty pieces hold the identity, and a route has no branch that
// depends on the range.

template <class Op>
struct Lanes {
    using T = typename Op::Value;
    using L = Line<Op>;

    // A batch is taken in chunks that stay in the first cache.
    static constexpr int CHUNK = 512;
    static constexpr int TOGETHER = LANES == 8 ? 4 : LANES == 4 ? 2 : 1;
    static constexpr int AHEAD = 16;
    static constexpr int MOST_UNITS = 21;

    static INLINE T* cells(const Layout& a) { return reinterpret_cast<T*>(a.cells); }
    static INLINE T* level(const Layout& a, int64_t k) { return cells(a) + a.levels[k]; }

    // ---- Leaves

    template <class Stored>
    static INLINE void widen_from(const void* leaves, int64_t first, T* line) {
        const Stored* from = static_cast<const Stored*>(leaves) + first;
        for (int lane = 0; lane < 8; lane++) line[lane] = T(from[lane]);
    }

    __attribute__((noinline)) static const T* widen(const Layout& a, int64_t first, T* line) {
        const void* leaves = level(a, 0);
        switch (a.leaf) {
            case INT8: widen_from<int8_t>(leaves, first, line); break;
            case INT16: widen_from<int16_t>(leaves, first, line); break;
            case INT32: widen_from<int32_t>(leaves, first, line); break;
            case INT64: widen_from<int64_t>(leaves, first, line); break;
            case UINT8: widen_from<uint8_t>(leaves, first, line); break;
            case UINT16: widen_from<uint16_t>(leaves, first, line); break;
            case UINT32: widen_from<uint32_t>(leaves, first, line); break;
            case UINT64: widen_from<uint64_t>(leaves, first, line); break;
            default: widen_from<float>(leaves, first, line);
        }
        return line;
    }

    // The eight leaves from `first` as 64-bit values: in place, or copied to `spare`.
    static INLINE const T* leaf_line(const Layout& a, int64_t first, T* spare) {
        return __builtin_expect(a.leaf == WIDE, 1) ? level(a, 0) + first : widen(a, first, spare);
    }

    static INLINE L line_at(const Layout& a, int64_t k, int64_t first) {
        alignas(64) T spare[8];
        return k ? L::load(level(a, k) + first) : L::load(leaf_line(a, first, spare)).lifted();
    }

    // ---- Queries

    // A range as the open interval (before, stop). Both ends go up a level by a plain shift.
    struct Query {
        int64_t before, stop;
    };

    // The lanes strictly between two positions that no line boundary parts.
    static INLINE L middle(const Layout& a, int64_t k, int64_t before, int64_t stop) {
        const int64_t first = (before + 1) & ~7;
        return line_at(a, k, first).between(before + 1 - first, stop - first);
    }

    // Answer N queries that share a route, which is then read once for all of them.
    template <int N>
    static INLINE void answer(const Layout& a, int64_t top, const Query* queries, T* results) {
        if (top == 0) {
            for (int q = 0; q < N; q++)
                results[q] = middle(a, 0, queries[q].before, queries[q].stop).total();
            return;
        }
        alignas(64) T spare[N][2][8];
        const T *left[N], *right[N];
        UNROLL for (int q = 0; q < N; q++) {
            left[q] = leaf_line(a, queries[q].before & ~7, spare[q][0]);
            right[q] = leaf_line(a, queries[q].stop & ~7, spare[q][1]);
        }
        L lines[N];
        T entries[N];
        int64_t x[N], y[N];
        UNROLL for (int q = 0; q < N; q++) {
            lines[q] = ends(L::load(left[q]).lifted(), queries[q].before,
                            L::load(right[q]).lifted(), queries[q].stop);
            entries[q] = Op::identity;
            x[q] = queries[q].before >> 3;
            y[q] = queries[q].stop >> 3;
        }
        const Step* const end = a.steps + a.routes[top + 1];
        for (const Step* step = a.steps + a.routes[top] + 1; step != end; step++) {
            const T* suffixes = cells(a) + step->suffixes;
            if (step->bits == 3) {
                UNROLL for (int q = 0; q < N; q++) {
                    lines[q] = lines[q].with(ends(L::load(suffixes + (x[q] & ~7)), x[q],
                                                  L::load(suffixes + (y[q] & ~7)), y[q]));
                    x[q] >>= 3;
                    y[q] >>= 3;
                }
            } else {
                const T* prefixes = cells(a) + step->prefixes;
                UNROLL for (int q = 0; q < N; q++) {
                    entries[q] = combine(entries[q], combine(suffixes[x[q]], prefixes[y[q]]));
                    x[q] >>= step->bits;
                    y[q] >>= step->bits;
                }
            }
        }
        UNROLL for (int q = 0; q < N; q++)
            results[q] = combine(lines[q].with(middle(a, top, x[q], y[q])).total(), entries[q]);
    }

    static INLINE L ends(const L& left, int64_t x, const L& right, int64_t y) {
        return left.between((x & 7) + 1, 8).with(right.between(0, y & 7));
    }

    // In a vector register a comparison is never a branch, and cannot be mispredicted.
    static INLINE T combine(T x, T y) {
        return Op::combine(Vector<T, 2>{x, x}, Vector<T, 2>{y, y})[0];
    }

    static Word query(const Layout& a, int64_t start, int64_t stop) {
        const Query one{start - 1, stop};
        T result;
        answer<1>(a, top_unit(start, stop, 3), &one, &result);
        return read<Word>(&result);
    }

    // Each position is read once, so a batch is safe while another thread overwrites them.
    static int64_t query_batch(const Layout& layout, const int64_t* starts, const int64_t* stops,
                               int64_t count, Word* out) {
        const Layout a = layout;
        const char* leaves = reinterpret_cast<const char*>(level(a, 0));
        const T* totals = level(a, 1);
        const int leaf_shift = LEAF_SHIFT[a.leaf];
        int64_t empty = 0;
        for (int64_t done = 0; done < count; done += CHUNK) {
            // Sort the chunk by route, so that the loops over a route become predictable.
            const int chunk = count - done < CHUNK ? count - done : CHUNK;
            Query queries[CHUNK];
            uint16_t by_route[MOST_UNITS][CHUNK];
            int sizes[MOST_UNITS] = {};
            for (int k = 0; k < chunk; k++) {
                const int64_t start = __atomic_load_n(starts + done + k, __ATOMIC_RELAXED);
                const int64_t stop = __atomic_load_n(stops + done + k, __ATOMIC_RELAXED);
                if (!is_range(start, stop, a.size)) return BAD_RANGE;
                empty += start == stop;
                queries[k] = {start - 1, stop};
                const int64_t top = top_unit(start, stop, 3);
                by_route[top][sizes[top]++] = k;
            }
            uint16_t order[CHUNK + AHEAD + TOGETHER];
            uint16_t* next = order;
            for (int top = 0; top < a.units; top++) {
                __builtin_memcpy(next, by_route[top], sizes[top] * sizeof *next);
                next += sizes[top];
            }
            for (int k = 0; k < AHEAD + TOGETHER; k++) next[k] = 0;

            auto prefetch = [&](const Query& q) ALWAYS {
                __builtin_prefetch(leaves + q.before * (1 << leaf_shift));
                __builtin_prefetch(leaves + (q.stop << leaf_shift));
                __builtin_prefetch(totals + (q.before >> 3));
                __builtin_prefetch(totals + (q.stop >> 3));
            };
            for (int k = 0; k < AHEAD; k++) prefetch(queries[order[k]]);
            next = order;
            for (int top = 0; top < a.units; top++) {
                auto take = [&](auto how_many) ALWAYS {
                    constexpr int N = how_many;
                    Query group[N];
                    T results[N];
                    UNROLL for (int q = 0; q < N; q++) {
                        prefetch(queries[next[AHEAD + q]]);
                        group[q] = queries[next[q]];
                    }
                    answer<N>(a, top, group, results);
                    UNROLL for (int q = 0; q < N; q++) out[done + next[q]] = read<Word>(results + q);
                    next += N;
                };
                int left = sizes[top];
                for (; left >= TOGETHER; left -= TOGETHER) take(std::integral_constant<int, TOGETHER>());
                for (; left > 0; left--) take(std::integral_constant<int, 1>());
            }
        }
        return empty;
    }

    // ---- Updates. Every cell is recomputed from the level below, never by a difference, and
    // in the same order as in a fresh build.

    static INLINE void refresh_total(const Layout& a, int64_t k, int64_t x) {
        level(a, k)[x] = line_at(a, k - 1, x * 8).total();
    }

    // Rewrite the prefixes that reach past line `first`, and the suffixes that reach before line
    // `last`, in the groups of those lines and all between.
    static INLINE void refresh_table(const Layout& a, const Step& table, int64_t first, int64_t last) {
        const int64_t in_group = (int64_t(1) << (table.bits - 3)) - 1;
        const T* totals = level(a, table.level);
        const T* line_totals = level(a, table.level + 1);
        T* prefixes = cells(a) + table.prefixes;
        T* suffixes = cells(a) + table.suffixes;
        // The first prefix and the last suffix of a line do not depend on that line.
        T carry = prefixes[first * 8];
        for (int64_t x = first; x <= (last | in_group); x++) {
            if ((x & in_group) == 0) carry = Op::identity;
            L::load(totals + x * 8).template scanned<-1>().with(L::filled(carry)).store(prefixes + x * 8);
            carry = combine(carry, line_totals[x]);
        }
        carry = suffixes[last * 8 + 7];
        for (int64_t x = last; x >= (first & ~in_group); x--) {
            if ((x & in_group) == in_group) carry = Op::identity;
            L::load(totals + x * 8).template scanned<1>().with(L::filled(carry)).store(suffixes + x * 8);
            carry = combine(carry, line_totals[x]);
        }
    }

    static void refresh_range(const Layout& layout, int64_t first, int64_t last) {
        const Layout a = layout;
        for (int64_t k = 1; k < a.units; k++)
            for (int64_t x = first >> 3 * k; x <= last >> 3 * k; x++) refresh_total(a, k, x);
        for (const Step* table = a.tables; table != a.tables_end; table++) {
            const int64_t shift = 3 * (table->level + 1);
            refresh_table(a, *table, first >> shift, last >> shift);
        }
    }

    // Level by level, so that the cache misses of different items overlap. A level with few
    // cells for the batch is recomputed whole.
    static void refresh_batch(const Layout& layout, const int64_t* positions, int64_t count) {
        const Layout a = layout;
        for (int64_t k = 1; k < a.units; k++) {
            const int64_t last = a.capacity >> 3 * k;
            if (last <= count)
                for (int64_t x = 0; x <= last; x++) refresh_total(a, k, x);
            else
                for (int64_t i = 0; i < count; i++) refresh_total(a, k, positions[i] >> 3 * k);
        }
        for (const Step* table = a.tables; table != a.tables_end; table++) {
            const int64_t shift = 3 * (table->level + 1);
            const int64_t groups = a.capacity >> (3 * table->level + table->bits);
            if (groups <= count)
                refresh_table(a, *table, 0, a.capacity >> shift);
            else
                for (int64_t i = 0; i < count; i++)
                    refresh_table(a, *table, positions[i] >> shift, positions[i] >> shift);
        }
    }

    // The cells above the leaves start as zeros.
    static void build(const Layout& a) {
        for (const Step* table = a.tables; table != a.tables_end; table++) {
            // The suffix at position -1, and the one that the first scan starts from.
            cells(a)[table->suffixes - 1] = Op::identity;
            cells(a)[table->suffixes + ((a.capacity >> 3 * table->level) | 7)] = Op::identity;
        }
        refresh_range(a, 0, a.capacity);
    }

    static constexpr Kernels kernels{query, query_batch, build, refresh_range, refresh_batch};
};
