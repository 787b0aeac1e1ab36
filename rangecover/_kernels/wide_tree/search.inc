// Finds where a running sum, minimum or maximum first passes a target: up the totals from the
// start until a line passes it, and then down. The tables and the spans are not needed.

// `Source` is the kind of tree. It gives
//
//   Path                          what a walk must know of the totals above its line
//   begin(tree, path, position)   set that for a leaf
//   enter(tree, path, level, x)   change it, to go down into total x of a level
//   line(tree, path, level, x)    the line that holds total x of a level
//   prefetch(tree, level, x)      of that line
//   total(tree, start, stop)      as a query gives it, for a range that is not empty
template <class Op, class Source>
struct Finder {
    using T = typename Op::Field;
    using L = Line<Op>;
    using V = Vector<T>;

    struct Walk {
        T target, item;
        T before, through;  // the sums of all from the start up to x, without it and with it
        int64_t start, x;
        bool passed;
        typename Source::Path path;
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
            if (is_missing(tree, key(value))) {
                return INT64_MIN;
            }
            return value == 0 ? std::min(key(value), key(-value)) : key(value);
        }
        return read<T>(target);
    }

    static INLINE bool is_missing(const Tree& tree, int64_t key) {
        const bool may_be = tree.settings.type.kind == 'f' || tree.settings.type.is_time();
        return may_be && key == (tree.settings.skipna ? INT64_MAX : INT64_MIN);
    }

    static INLINE Bits passes(V totals, V target) {
        if constexpr (std::is_floating_point_v<T>) {
            return mask_of(totals > target);
        }
        // Sums of weights are unsigned.
        if constexpr (Op::SEARCH == ACCUMULATES) {
            return less(Bits(target) ^ INT64_MIN, Bits(totals) ^ INT64_MIN);
        }
        return less(Bits(totals), Bits(target));
    }

    // Move x along its line, to the first cell that passes the target, or else to the last. On the
    // way up the cells before x do not count, and nor may x itself. On the way down, x is the
    // first.
    template <bool RISING>
    static INLINE void scan(const Tree& tree, Walk& walk, int64_t level, bool with_x) {
        const int64_t first_lane = RISING ? (walk.x & 7) + !with_x : 0;
        const L line = Source::line(tree, walk.path, level, walk.x);
        const V target = splat<V>(walk.target);
        L before;
        L after = line;
        if constexpr (Op::SEARCH == ACCUMULATES) {
            if (RISING) {
                after = line.only(with_x ? lanes_from<true>(walk.x) : lanes_from<false>(walk.x));
            }
            before = after.template scanned<-1>().with(L::filled(walk.before));
            after = before.with(after);
        }
        const unsigned passing = 0xFF << first_lane & after.where([&](V totals) ALWAYS {
            return passes(totals, target);
        });
        const int64_t last = (tree.size - 1) >> 3 * level;
        const int64_t x = (walk.x & ~7) + __builtin_ctz(passing | 0x80);
        walk.passed = (passing != 0) & (x <= last);
        walk.x = x < last ? x : last;
        if (level == 0) {
            walk.item = line.lane(walk.x & 7);
        }
        if constexpr (Op::SEARCH == ACCUMULATES) {
            walk.before = before.lane(walk.x & 7);
            if (RISING) {
                walk.through = after.lane(walk.x & 7);
            }
        }
    }

    static T total(const Tree& tree, int64_t start, int64_t stop) {
        return start < stop ? Source::total(tree, start, stop) : 0;
    }

    // A walk adds in another order than a query. Near the target, the queries have the last word.
    static INLINE int64_t settle_sum(const Tree& tree, const Walk& walk, bool found) {
        const T t = walk.target;
        const T margin = t * 1e-11;
        if (!found) {
            const bool beyond =
                walk.before + margin <= t || total(tree, walk.start, tree.size) <= t;
            return beyond ? tree.size : UNDECIDED;
        }
        if (walk.before + margin <= t && t + margin < walk.before + walk.item) {
            return walk.x;
        }
        const bool agrees =
            total(tree, walk.start, walk.x) <= t && t < total(tree, walk.start, walk.x + 1);
        return agrees && walk.item > 0 ? walk.x : UNDECIDED;
    }

    static INLINE int64_t settle(const Tree& tree, const Walk& walk, bool found) {
        if constexpr (std::is_floating_point_v<T>) {
            return walk.target >= 0 ? settle_sum(tree, walk, found) : UNDECIDED;
        } else {
            if (Op::SEARCH == ACCUMULATES && tree.settings.type.kind != 'u' &&
                int64_t(walk.target) < 0) {
                return UNDECIDED;
            }
            if (!found || !walk.passed) {
                return tree.size;
            }
            return Op::SEARCH == SELECTS && is_missing(tree, walk.item) ? UNDECIDED : walk.x;
        }
    }

    // A group of walks takes each level together, so that their cache misses overlap. Those that
    // are on their way up, and those that have turned, are listed with no branch.
    static int64_t search(const Tree& given, const Search& search) {
        const Tree tree = given;
        constexpr int GROUP = 32;
        const int height = tree.plan->height;
        int64_t undecided = 0;
        for (int64_t done = 0; done < search.count; done += GROUP) {
            const int block = std::min<int64_t>(search.count - done, GROUP);
            Walk walks[GROUP];
            Walk* rising[GROUP];
            Walk* turned[GROUP];
            int rising_count = 0;
            int turned_count = 0;
            int turned_below[MOST_BITS / 3 + 1];
            int64_t start_bits = int64_t(1) << 3 * height;
            for (int q = 0; q < block; q++) {
                int64_t start = read_once(search.starts + (done + q) * search.start_stride);
                if (!is_range(start, tree.size, tree.size)) {
                    start = tree.size;
                }
                Walk& walk = walks[q];
                walk.target = read_target(tree, search.targets + 8 * (done + q));
                walk.before = walk.item = Op::identity, walk.start = start, start_bits |= start;
                rising[rising_count] = &walk, rising_count += start < tree.size;
                for (int level = 0; start && level < std::min(height, 3); level++) {
                    Source::prefetch(tree, level, start >> 3 * level);
                }
            }
            for (int k = 0; k < rising_count; k++) {
                Source::begin(tree, rising[k]->path, rising[k]->start);
            }

            // Below this level, every start is the first of its line.
            const int lowest = __builtin_ctzll(start_bits) / 3;
            int level = 0;
            for (; level < lowest; level++) {
                turned_below[level] = 0;
            }
            for (; level <= height && rising_count; level++) {
                const int count = std::exchange(rising_count, 0);
                turned_below[level] = turned_count;
                for (int k = 0; k < count; k++) {
                    Walk& walk = *rising[k];
                    walk.x = walk.start >> 3 * level;
                    scan<true>(tree, walk, level, level == lowest);
                    if constexpr (Op::SEARCH == ACCUMULATES) {
                        walk.before = choose(mask_of(walk.passed), walk.before, walk.through);
                    }
                    turned[turned_count] = rising[rising_count] = &walk;
                    turned_count += walk.passed, rising_count += !walk.passed;
                }
            }
            while (--level > 0) {
                for (int k = turned_below[level]; k < turned_count; k++) {
                    Source::prefetch(tree, level - 1, turned[k]->x * 8);
                }
                for (int k = turned_below[level]; k < turned_count; k++) {
                    Walk& walk = *turned[k];
                    Source::enter(tree, walk.path, level, walk.x);
                    walk.x *= 8;
                    scan<false>(tree, walk, level - 1, true);
                }
            }

            bool found[GROUP] = {};
            for (int k = 0; k < turned_count; k++) {
                found[turned[k] - walks] = true;
            }
            for (int q = 0; q < block; q++) {
                const bool is_beyond = search.stops && found[q] && Op::SEARCH == SELECTS &&
                                       walks[q].x >= search.stops[(done + q) * search.start_stride];
                search.out[done + q] = settle(tree, walks[q], found[q] && !is_beyond);
                undecided += search.out[done + q] == UNDECIDED;
            }
        }
        return undecided;
    }
};
