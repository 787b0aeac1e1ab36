// Batches of queries in the prefix tree. tables.inc has the layout.
//
// A batch is as slow as its cache misses, as long as it never stops asking for more of them. So it
// is one loop, which prefetches for a later range while it answers the present one. The loop is
// compiled for each way of reading the leaves, and for the common numbers of tables.

enum class LeafAccess {
    NONE,       // the lowest digit has a table
    IN_PLACE,   // the leaves are promoted already
    BY_READER,  // the leaves are narrow, or stand for other numbers
};

// In place of a number of tables, for a loop that reads that number from the plan.
constexpr int ANY_TABLE_COUNT = 0;

template <class Op, LeafAccess ACCESS, int TABLE_COUNT>
class PrefixBatch {
    using Base = Prefixes<Op>;
    using T = typename Op::Field;

    static constexpr bool READS_LEAVES = ACCESS != LeafAccess::NONE;
    static constexpr bool HAS_READER = ACCESS == LeafAccess::BY_READER;
    static constexpr bool HAS_FIXED_COUNT = TABLE_COUNT != ANY_TABLE_COUNT;
    static constexpr int LOWEST_SHIFT = READS_LEAVES ? 3 : 0;  // of the lowest table
    static constexpr int AHEAD = 32;                           // how many ranges early to prefetch
    // The ranges that are taken together. A reader promotes all their leaves in one call.
    static constexpr int CHUNK = HAS_READER ? 16 : 1;

    enum class Prefetch { AHEAD_OF_RANGES, NOTHING };

    // What the loop needs of the tree, as copies that the compiler can keep in registers.
    const Tree& tree;
    const int table_count;
    const int digit_bits;  // of each digit but the top one
    const uint64_t size;
    const uint64_t leaf_bytes;
    const T* const leaves;
    const T** const tables;

    // The batch, and how far the loop has come.
    const int64_t* const starts;
    const int64_t* const stops;
    const int64_t count;
    char* const out;
    int64_t done = 0;
    int64_t empty_count = 0;

    // `tables` has room for the address of each table, and is filled in here.
    INLINE PrefixBatch(const Tree& tree, const T** tables, const int64_t* starts,
                       const int64_t* stops, int64_t count, char* out)
        : tree(tree),
          table_count(HAS_FIXED_COUNT ? TABLE_COUNT : tree.plan->prefix_count),
          digit_bits(tree.plan->prefixes[0].bits),
          size(tree.size),
          leaf_bytes(HAS_READER ? tree.leaf_bytes : sizeof(T)),
          leaves(reinterpret_cast<const T*>(tree.leaves)),
          tables(tables),
          starts(starts),
          stops(stops),
          count(count),
          out(out) {
        assert(table_count == tree.plan->prefix_count);
        assert(LOWEST_SHIFT == tree.plan->prefixes[0].shift);
        UNROLL
        for (int k = 0; k < table_count; k++) {
            tables[k] = Base::cells_of(tree, tree.plan->prefixes[k]);
        }
    }

    // Prefetch the lowest two digits of a position that has not been checked.
    INLINE void prefetch_position(uint64_t position) const {
        if (READS_LEAVES) {
            Base::prefetch_unchecked(leaves, leaf_bytes * position);
        }
        Base::prefetch_unchecked(tables[0], sizeof(T) * (position >> LOWEST_SHIFT));
        if constexpr (!READS_LEAVES && TABLE_COUNT == 3) {
            Base::prefetch_unchecked(tables[1], sizeof(T) * (position >> digit_bits));
        }
    }

    INLINE void prefetch_range(int64_t index) const {
        prefetch_position(starts[index]);
        prefetch_position(stops[index]);
    }

    // What the tables hold of a range.
    INLINE T from_tables(uint64_t start, uint64_t stop) const {
        uint64_t start_cell = start >> LOWEST_SHIFT;
        uint64_t stop_cell = stop >> LOWEST_SHIFT;
        T total = Op::without(tables[0][stop_cell], tables[0][start_cell]);
        UNROLL
        for (int k = 1; k < (HAS_FIXED_COUNT ? TABLE_COUNT : table_count); k++) {
            start_cell >>= digit_bits;
            stop_cell >>= digit_bits;
            total = Op::combine(total, Op::without(tables[k][stop_cell], tables[k][start_cell]));
        }
        return total;
    }

    // Copy the start and the stop of each range of the next chunk to `bounds`, and count the empty
    // ranges. Returns whether all are valid.
    template <Prefetch PREFETCH>
    INLINE bool read_bounds(int length, int64_t* bounds) {
        for (int64_t i = 0; i < length; i++) {
            const int64_t index = done + i;
            if (PREFETCH == Prefetch::AHEAD_OF_RANGES) {
                prefetch_range(index + AHEAD);
            }
            const uint64_t start = read_once(starts + index);
            const uint64_t stop = read_once(stops + index);
            if (__builtin_expect(start >= stop || stop > size, false)) {
                if (!is_range(start, stop, size)) {
                    return false;
                }
                empty_count++;
            }
            bounds[2 * i] = start;
            bounds[2 * i + 1] = stop;
        }
        return true;
    }

    // Write the totals of the next chunk.
    INLINE void write_totals(int length, const int64_t* bounds) const {
        alignas(64) T promoted[2 * CHUNK][8];
        if constexpr (HAS_READER) {
            tree.read_lines(tree.leaves, bounds, 2 * length, promoted);
        }
        auto line_of_bound = [&](int bound) ALWAYS {
            return HAS_READER ? promoted[bound] : leaves + line_start(bounds[bound]);
        };
        for (int i = 0; i < length; i++) {
            const uint64_t start = bounds[2 * i];
            const uint64_t stop = bounds[2 * i + 1];
            T total = from_tables(start, stop);
            if constexpr (READS_LEAVES) {
                const T of_leaves =
                    Base::from_leaves(line_of_bound(2 * i), line_of_bound(2 * i + 1), start, stop);
                total = Op::combine(total, of_leaves);
            }
            write(out + sizeof(T) * (done + i), total);
        }
    }

    // Answer each chunk that begins before range `end`. Returns whether all ranges were valid.
    template <Prefetch PREFETCH>
    INLINE bool answer_up_to(int64_t end) {
        for (; done < end; done += CHUNK) {
            const int length = CHUNK > 1 ? std::min<int64_t>(CHUNK, count - done) : 1;
            int64_t bounds[2 * CHUNK];
            if (!read_bounds<PREFETCH>(length, bounds)) {
                return false;
            }
            write_totals(length, bounds);
        }
        return true;
    }

  public:
    // Returns how many ranges are empty, or BAD_RANGE.
    static int64_t answer(const Tree& tree, const int64_t* starts, const int64_t* stops,
                          int64_t count, char* out) {
        const T* tables[HAS_FIXED_COUNT ? TABLE_COUNT : MOST_PREFIX_TABLES];
        PrefixBatch batch(tree, tables, starts, stops, count, out);
        // The last ranges have none AHEAD of them, so they get a loop that does not prefetch.
        const bool is_large = batch.size > Base::MOST_CACHED_ITEMS;
        const int64_t prefetch_stop = is_large ? count - AHEAD - CHUNK : 0;
        if (prefetch_stop > 0) {
            for (int64_t index = 0; index < AHEAD; index++) {
                batch.prefetch_range(index);
            }
        }
        if (!batch.template answer_up_to<Prefetch::AHEAD_OF_RANGES>(prefetch_stop)) {
            return BAD_RANGE;
        }
        if (!batch.template answer_up_to<Prefetch::NOTHING>(count)) {
            return BAD_RANGE;
        }
        return batch.empty_count;
    }
};

// The loop that suits a number of tables, where the leaves need no reader.
template <class Op, LeafAccess ACCESS>
INLINE auto prefix_loop_for(int table_count) {
    if (table_count == 2) {
        return PrefixBatch<Op, ACCESS, 2>::answer;
    }
    if (table_count == 3) {
        return PrefixBatch<Op, ACCESS, 3>::answer;
    }
    if constexpr (ACCESS == LeafAccess::IN_PLACE) {
        if (table_count == 4) {
            return PrefixBatch<Op, ACCESS, 4>::answer;
        }
    }
    return PrefixBatch<Op, ACCESS, ANY_TABLE_COUNT>::answer;
}

template <class Op>
INLINE auto prefix_loop_for(const Tree& tree) {
    const int table_count = tree.plan->prefix_count;
    if (!Prefixes<Op>::reads_leaves(*tree.plan)) {
        return prefix_loop_for<Op, LeafAccess::NONE>(table_count);
    }
    if (tree.read_lines) {
        return PrefixBatch<Op, LeafAccess::BY_READER, ANY_TABLE_COUNT>::answer;
    }
    return prefix_loop_for<Op, LeafAccess::IN_PLACE>(table_count);
}

// See `Kernels::query_batch`.
template <class Op>
int64_t query_prefix_batch(const Tree& tree, const int64_t* starts, const int64_t* stops,
                           int64_t count, double, char* out) {
    const auto answer = prefix_loop_for<Op>(tree);
    return answer(tree, starts, stops, count, out);
}
