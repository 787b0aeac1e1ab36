// Finds where a running sum, minimum or maximum first passes a target: up the totals from the
// start until a line passes it, and then down. The tables are not needed.

enum Searching { NOT_SEARCHABLE, ACCUMULATES, SELECTS };

template <class Op>
struct Finder : Lanes<Op> {
    using Base = Lanes<Op>;
    using T = typename Op::Value;
    using L = Line<Op>;
    using V = Vector<T>;

    struct Walk {
        T target, before, item;  // `before` is the total of all that lies between the start and x
        int64_t start, level, x;
        bool passed;
    };

    static INLINE Bits same(V a, V b) { return (a == b) | ((a != a) & (b != b)); }

    static INLINE Bits passes(V totals, V target, bool reaching) {
        if constexpr (Op::search == ACCUMULATES) return totals > target;
        const V winner = Op::combine(totals, target);
        return reaching ? same(winner, totals) : ~same(winner, target);
    }

    // Move x along its line to the first cell that passes the target, or else to the last.
    static INLINE void scan(const Layout& a, Walk& walk, bool reaching) {
        const unsigned from_x = 0xFF << (walk.x & 7) & 0xFF;
        L line = L::filled(Op::identity);
        Base::template each_line<1>(a, walk.level, walk.x, [&](int, const L& all) ALWAYS {
            line = line.with(all, from_x);
        });
        const L before = line.template scanned<-1>().with(L::filled(walk.before));
        const V target = walk.target - V{};
        const unsigned passing = from_x & before.with(line).where([&](V totals) ALWAYS {
            return passes(totals, target, reaching);
        });
        const int64_t last = (a.size - 1) >> 3 * walk.level;
        const int64_t x = (walk.x & ~7) + __builtin_ctz(passing | 0x80);
        walk.passed = passing && x <= last;
        walk.x = x < last ? x : last;
        walk.before = before.lane(walk.x & 7);
        walk.item = line.lane(walk.x & 7);
    }

    // Returns false if nothing from the start on passes. Then `before` is the total of it all.
    static INLINE bool climb(const Layout& a, Walk& walk, bool reaching) {
        while (walk.x << 3 * walk.level < a.size) {
            for (; (walk.x & 7) == 0 && walk.level < a.units - 1; walk.level++) walk.x >>= 3;
            scan(a, walk, reaching);
            if (walk.passed) return true;
            walk.before = Base::combine(walk.before, walk.item);
            walk.x = (walk.x | 7) + 1;
        }
        return false;
    }

    static T total(const Layout& a, int64_t start, int64_t stop) {
        const Word word = start < stop ? Base::query(a, start, stop) : Word{};
        return read<T>(&word);
    }

    // A walk adds in another order than a query. Near the target, the queries have the last word.
    static INLINE int64_t settle_sum(const Layout& a, const Walk& walk, bool found) {
        const T t = walk.target, margin = t * 1e-11;
        if (!found)
            return walk.before + margin <= t || total(a, walk.start, a.size) <= t ? a.size
                                                                                  : UNDECIDED;
        if (walk.before + margin <= t && t + margin < walk.before + walk.item) return walk.x;
        const bool agrees =
            total(a, walk.start, walk.x) <= t && t < total(a, walk.start, walk.x + 1);
        return agrees && walk.item > 0 ? walk.x : UNDECIDED;
    }

    static INLINE int64_t settle(const Layout& a, const Walk& walk, bool found, bool reaching) {
        if constexpr (Op::search == ACCUMULATES && std::is_floating_point_v<T>)
            return walk.target >= 0 ? settle_sum(a, walk, found) : UNDECIDED;
        if (reaching ? Op::skips && Op::missing(walk.target) : Op::missing(walk.target))
            return reaching ? UNDECIDED : a.size;
        // From a NaN on every result is NaN, which passes nothing.
        return found && walk.passed && (reaching || !Op::missing(walk.item)) ? walk.x : a.size;
    }

    // Returns how many results are UNDECIDED.
    static int64_t search_batch(const Layout& layout, const Search& search) {
        const Layout a = layout;
        constexpr int BLOCK = 32;
        int64_t undecided = 0;
        for (int64_t done = 0; done < search.count; done += BLOCK) {
            const int block = search.count - done < BLOCK ? search.count - done : BLOCK;
            Walk walks[BLOCK];
            bool found[BLOCK];
            for (int q = 0; q < block; q++) {
                int64_t start = read_once(search.starts + (done + q) * search.start_stride);
                if (!is_range(start, a.size, a.size)) start = a.size;
                walks[q] = {
                    read<T>(search.targets + done + q), Op::identity, 0, start, 0, start, false};
                found[q] = climb(a, walks[q], search.reaching);
            }
            // Level by level, so that the cache misses of different targets overlap.
            for (int64_t k = a.units - 1; k > 0; k--) {
                for (int q = 0; q < block; q++) {
                    Walk& walk = walks[q];
                    if (!found[q] || walk.level != k) continue;
                    walk.level--, walk.x *= 8;
                    scan(a, walk, search.reaching);
                    if (k == 2) __builtin_prefetch(leaf_at(a, walk.x * 8));
                    if (k > 2) __builtin_prefetch(Base::level(a, k - 2) + walk.x * 8);
                }
            }
            for (int q = 0; q < block; q++) {
                search.out[done + q] = settle(a, walks[q], found[q], search.reaching);
                undecided += search.out[done + q] == UNDECIDED;
            }
        }
        return undecided;
    }
};
