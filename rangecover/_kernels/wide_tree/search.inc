// Finds where a running sum, minimum or maximum first passes a target.
//
// One search is a *walk*. It climbs from its start, a line on each level, until a cell of a line
// passes the target. There it *turns*, and goes down into the first passing child on each level.
// The tables and the spans are not needed. A batch of walks takes each level together, so that
// their cache misses overlap.
//
// `Source` is the kind of tree, so that the lazy tree can be searched too. It gives
//
//   Path                             what a walk must know of the nodes above its line
//   begin(tree, path, position)      set the path for a leaf
//   enter(tree, path, level, node)   change the path, to go down into a node
//   line(tree, path, level, node)    the line that holds a node
//   prefetch(tree, level, node)      prefetch that line
//   total(tree, start, stop)         the result of a query, for a range that is not empty

template <class Op, class Source>
struct Finder {
    using T = typename Op::Field;
    using L = Line<Op>;
    using V = Vector<T>;

    static constexpr bool SUMS = Op::SEARCH == ACCUMULATES;  // or else it selects an extreme
    static constexpr int BATCH = 32;                         // walks

    struct Walk {
        T target;
        T item;     // the lifted leaf that the walk has reached
        T before;   // of a sum: the total from the start up to the node, without the node
        T through;  // the same with the node; kept only on the way up
        int64_t start;
        int64_t node;  // on the level that the walk has reached
        bool passed;   // whether that node passes the target
        typename Source::Path path;
    };

    // ---- Targets. Minima and maxima compare keys, and the least wins: see extremes.inc.

    static INLINE bool is_missing(const Tree& tree, int64_t key) {
        const bool has_missing = tree.settings.type.kind == 'f' || tree.settings.type.is_time();
        return has_missing && key == (tree.settings.skipna ? INT64_MAX : INT64_MIN);
    }

    // A target in the form of a total.
    static INLINE T read_target(const Tree& tree, const char* target) {
        if constexpr (SUMS) {
            return read<T>(target);
        } else {
            using Value = typename Op::Value;
            auto key_of = [&](Value value) ALWAYS {
                return Op::lift(tree.settings, splat<Vector<Value>>(value), Bits{})[0];
            };
            const Value value = read<Value>(target);
            if (is_missing(tree, key_of(value))) {
                return INT64_MIN;  // which no key passes
            }
            // The keys of 0.0 and -0.0 differ, but neither zero may pass the other.
            return value == 0 ? std::min(key_of(value), key_of(-value)) : key_of(value);
        }
    }

    // The mask of the totals that pass a target.
    static INLINE Bits passes(V totals, V target) {
        if constexpr (std::is_floating_point_v<T>) {
            return mask_of(totals > target);
        } else if constexpr (SUMS) {
            return less_unsigned(Bits(target), Bits(totals));  // sums of weights are unsigned
        } else {
            return less(Bits(totals), Bits(target));
        }
    }

    // ---- One line of one walk

    enum class Direction { UP, DOWN };

    // Move a walk along its line, to the first node that passes the target, or else to the last.
    //
    // On the way up, the nodes before the walk's own do not count, and its own counts only if
    // `counts_node`. On the way down, the walk is at the first node of the line, and all count.
    template <Direction DIRECTION>
    static INLINE void scan_line(const Tree& tree, Walk& walk, int64_t level, bool counts_node) {
        constexpr bool CLIMBS = DIRECTION == Direction::UP;
        constexpr unsigned ALL_LANES = 0xFF;
        constexpr unsigned LAST_LANE = 0x80;
        const int64_t first_lane = CLIMBS ? lane_of(walk.node) + one_if(!counts_node) : 0;
        const L line = Source::line(tree, walk.path, level, walk.node);
        const V target = splat<V>(walk.target);

        // The running totals without and with each lane. An extreme needs none, since the first
        // cell that passes the target is also where the running extreme does.
        L before;
        L through = line;
        if constexpr (SUMS) {
            if (CLIMBS) {
                through = line.only(counts_node ? lanes_from<INCLUSIVE>(walk.node)
                                                : lanes_from<EXCLUSIVE>(walk.node));
            }
            before = through.template scanned<LANES_BEFORE>().with(L::filled(walk.before));
            through = before.with(through);
        }
        const unsigned counted = ALL_LANES << first_lane;
        const unsigned passing =
            counted & through.where([&](V totals) ALWAYS { return passes(totals, target); });

        const int64_t last_node = node_above(tree.size - 1, level);
        const int64_t node = line_start(walk.node) + __builtin_ctz(passing | LAST_LANE);
        walk.passed = (passing != 0) & (node <= last_node);  // with no branch
        walk.node = node < last_node ? node : last_node;
        if (level == 0) {
            walk.item = line.lane(lane_of(walk.node));
        }
        if constexpr (SUMS) {
            walk.before = before.lane(lane_of(walk.node));
            if (CLIMBS) {
                walk.through = through.lane(lane_of(walk.node));
            }
        }
    }

    // ---- The result of a walk that has ended. It has `turned` if some line passed its target.

    static T sum_of(const Tree& tree, int64_t start, int64_t stop) {
        return start < stop ? Source::total(tree, start, stop) : 0;
    }

    // A walk adds floats in another order than a query does. So where its sums come near the
    // target, queries must confirm its result.
    static INLINE int64_t result_for_floats(const Tree& tree, const Walk& walk, bool turned) {
        constexpr T RELATIVE_MARGIN = 1e-11;
        const T target = walk.target;
        const T margin = target * RELATIVE_MARGIN;
        const bool is_clearly_below = walk.before + margin <= target;
        if (!turned) {
            const bool never_passes =
                is_clearly_below || sum_of(tree, walk.start, tree.size) <= target;
            return never_passes ? tree.size : UNDECIDED;
        }
        if (is_clearly_below && target + margin < walk.before + walk.item) {
            return walk.node;
        }
        const bool queries_agree = sum_of(tree, walk.start, walk.node) <= target &&
                                   target < sum_of(tree, walk.start, walk.node + 1);
        return queries_agree && walk.item > 0 ? walk.node : UNDECIDED;
    }

    // The position that a walk has found, the size if there is none, or UNDECIDED. A sum's target
    // that is negative or NaN is bad input, and so is a missing value that an extreme has found.
    static INLINE int64_t result_of(const Tree& tree, const Walk& walk, bool turned) {
        if constexpr (std::is_floating_point_v<T>) {
            return walk.target >= 0 ? result_for_floats(tree, walk, turned) : UNDECIDED;
        } else {
            if (SUMS && tree.settings.type.kind != 'u' && int64_t(walk.target) < 0) {
                return UNDECIDED;
            }
            if (!turned || !walk.passed) {
                return tree.size;
            }
            return !SUMS && is_missing(tree, walk.item) ? UNDECIDED : walk.node;
        }
    }

    // ---- A batch of walks. `climbing` and `turned` list those that are in each state.

    struct Started {
        int climbing_count;
        int lowest_level;  // below it, every start is the first node of its line
    };

    // Set up `count` walks, for the searches from index `first` on.
    static INLINE Started start_walks(const Tree& tree, int height, const Search& search,
                                      int64_t first, int count, Walk* walks, Walk** climbing) {
        constexpr int PREFETCHED_LEVELS = 3;
        int climbing_count = 0;
        int64_t start_bits = int64_t(1) << (3 * height);  // with those of every start
        for (int i = 0; i < count; i++) {
            const int64_t start = search.start_within(first + i, tree.size);
            Walk& walk = walks[i];
            walk.target = read_target(tree, search.targets + 8 * (first + i));
            walk.item = Op::identity;
            walk.before = Op::identity;
            walk.start = start;
            start_bits |= start;
            append_if(start < tree.size, &walk, climbing, climbing_count);
            if (start != 0) {
                for (int level = 0; level < std::min(height, PREFETCHED_LEVELS); level++) {
                    Source::prefetch(tree, level, node_above(start, level));
                }
            }
        }
        for (int i = 0; i < climbing_count; i++) {
            Source::begin(tree, climbing[i]->path, climbing[i]->start);
        }
        return {.climbing_count = climbing_count, .lowest_level = __builtin_ctzll(start_bits) / 3};
    }

    struct Climbed {
        int turned_count;
        int levels;  // one more than the highest level that a walk has scanned
    };

    // Take the walks up until each has turned or has left the top. They are listed in the order in
    // which they turn, and `turned_below` gets how many did so below each level.
    static INLINE Climbed climb(const Tree& tree, int height, Started started, Walk** climbing,
                                Walk** turned, int* turned_below) {
        int climbing_count = started.climbing_count;
        int turned_count = 0;
        int level = 0;
        for (; level < started.lowest_level; level++) {
            turned_below[level] = 0;
        }
        for (; level <= height && climbing_count != 0; level++) {
            const int count = climbing_count;
            climbing_count = 0;
            turned_below[level] = turned_count;
            // On any higher level, the walk has scanned what lies under its node already.
            const bool counts_node = level == started.lowest_level;
            for (int i = 0; i < count; i++) {
                Walk& walk = *climbing[i];
                walk.node = node_above(walk.start, level);
                scan_line<Direction::UP>(tree, walk, level, counts_node);
                if constexpr (SUMS) {
                    walk.before = choose(mask_of(walk.passed), walk.before, walk.through);
                }
                const bool passed = walk.passed;
                append_if(!passed, &walk, climbing, climbing_count);
                append_if(passed, &walk, turned, turned_count);
            }
        }
        return {.turned_count = turned_count, .levels = level};
    }

    // Take the walks that have turned down to the leaves. Each joins in at the level where it did.
    static INLINE void descend(const Tree& tree, Climbed climbed, Walk* const* turned,
                               const int* turned_below) {
        for (int level = climbed.levels - 1; level > 0; level--) {
            for (int i = turned_below[level]; i < climbed.turned_count; i++) {
                Source::prefetch(tree, level - 1, turned[i]->node * 8);
            }
            for (int i = turned_below[level]; i < climbed.turned_count; i++) {
                Walk& walk = *turned[i];
                Source::enter(tree, walk.path, level, walk.node);
                walk.node *= 8;
                scan_line<Direction::DOWN>(tree, walk, level - 1, /*counts_node=*/true);
            }
        }
    }

    // See `Kernels::search`.
    static int64_t search(const Tree& original, const Search& search) {
        const Tree tree = original;
        const int height = tree.plan->height;
        int64_t undecided_count = 0;
        for (int64_t done = 0; done < search.count; done += BATCH) {
            const int count = std::min<int64_t>(search.count - done, BATCH);
            Walk walks[BATCH];
            Walk* climbing[BATCH];
            Walk* turned[BATCH];
            int turned_below[MOST_WIDE_LEVELS + 1];
            const Started started = start_walks(tree, height, search, done, count, walks, climbing);
            const Climbed climbed = climb(tree, height, started, climbing, turned, turned_below);
            descend(tree, climbed, turned, turned_below);

            bool has_turned[BATCH] = {};
            for (int i = 0; i < climbed.turned_count; i++) {
                has_turned[turned[i] - walks] = true;
            }
            for (int i = 0; i < count; i++) {
                const int64_t index = done + i;
                const bool is_past_stop =
                    !SUMS && search.stops && has_turned[i] &&
                    walks[i].node >= search.stops[index * search.start_stride];
                search.out[index] = result_of(tree, walks[i], has_turned[i] && !is_past_stop);
                undecided_count += one_if(search.out[index] == UNDECIDED);
            }
        }
        return undecided_count;
    }
};
