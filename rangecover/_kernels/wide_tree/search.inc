// Finds where a running sum, minimum or maximum first passes a target: up the totals from the
// start until a line passes it, and then down. The tables and the spans are not needed.

// `Source` is the kind of tree. It gives
//
//   line(tree, level, x)        the line that holds total x of a level
//   prefetch(tree, level, x)    of that line
//   total(tree, start, stop)    as a query gives it, for a range that is not empty
template <class Op, class Source>
struct Finder {
    using T = typename Op::Field;
    using L = Line<Op>;
    using V = Vector<T>;

    struct Walk {
        T target, before, item;  // `before` is the total of all that lies between the start and x
        int64_t start, level, x;
        bool passed;
    };

    // A target, as a total. That of a minimum or maximum is a key: see _operations/extremes.inc.
    static INLINE T read_target(const Tree& tree, const char* target) {
        if constexpr (Op::SEARCH == SELECTS) {
            using Value = typename Op::Value;
            auto key = [&](Value value) ALWAYS {
                return Op::lift(tree.settings, splat<Vector<Value>>(value), Bits{})[0];
            };
            const Value value = read<Value>(target);
            // Nothing passes the least key. Nor does one zero pass the other.
            if (is_missing(tree, key(value))) return INT64_MIN;
            return value == 0 ? std::min(key(value), key(-value)) : key(value);
        }
        return read<T>(target);
    }

    static INLINE bool is_missing(const Tree& tree, int64_t key) {
        const bool may_be = tree.settings.type.kind == 'f' || tree.settings.type.is_time();
        return may_be && key == (tree.settings.skipna ? INT64_MAX : INT64_MIN);
    }

    static INLINE Bits passes(V totals, V target) {
        if constexpr (std::is_floating_point_v<T>) return mask_of(totals > target);
        // Sums of weights are unsigned.
        if constexpr (Op::SEARCH == ACCUMULATES)
            return less(Bits(target) ^ INT64_MIN, Bits(totals) ^ INT64_MIN);
        return less(Bits(totals), Bits(target));
    }

    // Move x along its line to the first cell that passes the target, or else to the last.
    static INLINE void scan(const Tree& tree, Walk& walk) {
        const L line = Source::line(tree, walk.level, walk.x).only(lanes_from<true>(walk.x));
        const L before = line.template scanned<-1>().with(L::filled(walk.before));
        const V target = splat<V>(walk.target);
        const unsigned passing =
            0xFF << (walk.x & 7) &
            before.with(line).where([&](V totals) ALWAYS { return passes(totals, target); });
        const int64_t last = (tree.size - 1) >> 3 * walk.level;
        const int64_t x = (walk.x & ~7) + __builtin_ctz(passing | 0x80);
        walk.passed = passing && x <= last;
        walk.x = x < last ? x : last;
        walk.before = before.lane(walk.x & 7);
        walk.item = line.lane(walk.x & 7);
    }

    // Returns false if nothing from the start on passes. Then `before` is the total of it all.
    static INLINE bool climb(const Tree& tree, Walk& walk) {
        while (walk.x << 3 * walk.level < tree.size) {
            for (; (walk.x & 7) == 0 && walk.level < tree.plan->height; walk.level++) walk.x >>= 3;
            scan(tree, walk);
            if (walk.passed) return true;
            walk.before = Op::combine(walk.before, walk.item);
            walk.x = (walk.x | 7) + 1;
        }
        return false;
    }

    static T total(const Tree& tree, int64_t start, int64_t stop) {
        return start < stop ? Source::total(tree, start, stop) : 0;
    }

    // A walk adds in another order than a query. Near the target, the queries have the last word.
    static INLINE int64_t settle_sum(const Tree& tree, const Walk& walk, bool found) {
        const T t = walk.target, margin = t * 1e-11;
        if (!found) {
            const bool beyond =
                walk.before + margin <= t || total(tree, walk.start, tree.size) <= t;
            return beyond ? tree.size : UNDECIDED;
        }
        if (walk.before + margin <= t && t + margin < walk.before + walk.item) return walk.x;
        const bool agrees =
            total(tree, walk.start, walk.x) <= t && t < total(tree, walk.start, walk.x + 1);
        return agrees && walk.item > 0 ? walk.x : UNDECIDED;
    }

    static INLINE int64_t settle(const Tree& tree, const Walk& walk, bool found) {
        if constexpr (std::is_floating_point_v<T>) {
            return walk.target >= 0 ? settle_sum(tree, walk, found) : UNDECIDED;
        } else {
            if (Op::SEARCH == ACCUMULATES && tree.settings.type.kind != 'u' &&
                int64_t(walk.target) < 0)
                return UNDECIDED;
            if (!found || !walk.passed) return tree.size;
            return Op::SEARCH == SELECTS && is_missing(tree, walk.item) ? UNDECIDED : walk.x;
        }
    }

    static int64_t search(const Tree& given, const Search& search) {
        const Tree tree = given;
        constexpr int GROUP = 32;
        int64_t undecided = 0;
        for (int64_t done = 0; done < search.count; done += GROUP) {
            const int block = std::min<int64_t>(search.count - done, GROUP);
            Walk walks[GROUP];
            bool found[GROUP];
            for (int q = 0; q < block; q++) {
                int64_t start = read_once(search.starts + (done + q) * search.start_stride);
                if (!is_range(start, tree.size, tree.size)) start = tree.size;
                const T target = read_target(tree, search.targets + 8 * (done + q));
                walks[q] = {target, Op::identity, 0, start, 0, start, false};
                found[q] = climb(tree, walks[q]);
            }
            // Level by level, so that the cache misses of different targets overlap.
            for (int level = tree.plan->height; level > 0; level--) {
                for (int q = 0; q < block; q++) {
                    Walk& walk = walks[q];
                    if (!found[q] || walk.level != level) continue;
                    walk.level--, walk.x *= 8;
                    scan(tree, walk);
                    if (level > 1) Source::prefetch(tree, level - 2, walk.x * 8);
                }
            }
            for (int q = 0; q < block; q++) {
                search.out[done + q] = settle(tree, walks[q], found[q]);
                undecided += search.out[done + q] == UNDECIDED;
            }
        }
        return undecided;
    }
};
