// Batches of queries in the wide tree. queries.inc has the pieces of a range, and the terms.
//
// A batch goes a *chunk* of ranges at a time, in two passes. The first pass checks each range and
// takes it through the spans. The second sorts the ranges by the work that they still need, and
// does each kind of work together. So no branch is mispredicted, and the memory of the ranges
// further on in a list is on its way meanwhile.
//
// Most ranges need the *usual* work. That is none if ends can be skipped, or if the first pass
// reads them too, and otherwise it is both ends. The first pass flags the other ranges as
// *unusual*.

// ---- The forms of the first pass
//
// A form that READS_ENDS also completes each range as if it were long. That is one loop in the
// place of several, so the memory is never idle. It is compiled for one value of the plan's
// LINE_LEVELS, and unless that is 0 it needs leaves that have no reader.

struct SpansOnly {
    static constexpr bool READS_ENDS = false;
    static constexpr int LINE_LEVELS = 0;
    static constexpr bool HAS_ONE_TABLE = false;
};

// For a plan whose ends come from one pair of tables on the leaves, as at r = 2.
struct SpansAndOneTable {
    static constexpr bool READS_ENDS = true;
    static constexpr int LINE_LEVELS = 0;
    static constexpr bool HAS_ONE_TABLE = true;
};

// For any other plan that has tables.
template <int LEVELS>
struct SpansTablesAndLines {
    static constexpr bool READS_ENDS = true;
    static constexpr int LINE_LEVELS = LEVELS;
    static constexpr bool HAS_ONE_TABLE = false;
};

template <class Op>
struct Batches : RangeWork {
    using Base = Levels<Op>;
    using Query = Queries<Op>;
    using Cell = typename Op::Cell;
    static constexpr int FIELDS = Op::FIELDS;

    static constexpr int CHUNK = 512;  // ranges
    static constexpr int AHEAD = 16;   // how many ranges early the second pass prefetches

    // A part of a tree is prefetched only if it is unlikely to stay in the cache, which is when the
    // tree's size times FIELDS is over one of these limits.
    static constexpr int64_t MOST_WITH_CACHED_ENDS = 1 << 15;    // for the first pass
    static constexpr int64_t MOST_WITH_CACHED_LEAVES = 1 << 13;  // for level 1 too
    static constexpr int64_t MOST_WITH_CACHED_LEVEL_2 = 1 << 20;

    struct Chunk {
        int64_t first[CHUNK];
        int64_t last[CHUNK];  // first - 1 for an empty range
        Cell total[CHUNK];
        bool had_many_unusual = false;  // of the chunk before
    };

    // A list of ranges, by their indices in the chunk, with room to look AHEAD of its end.
    using Index = uint16_t;
    using IndexList = Index[CHUNK + AHEAD];

    // ---- Flags
    //
    // A chunk's unusual ranges are flagged by bits, since to append them to a list would make each
    // range wait for the one before. A word holds the flags of 64 ranges, with the last one lowest.

    using Flags = uint64_t[CHUNK / 64];
    enum class Ranges { USUAL, UNUSUAL };

    static INLINE uint64_t with_next_flag(uint64_t word, bool is_unusual) {
        return 2 * word + one_if(is_unusual);
    }

    // List the ranges of one sort, among the first `count` of a chunk. Returns their number.
    static INLINE int64_t list_ranges(Ranges sort, const Flags flags, int64_t count, Index* list) {
        Index* next = list;
        for (int64_t begin = 0; begin < count; begin += 64) {
            const int64_t length = std::min<int64_t>(64, count - begin);
            uint64_t word = flags[begin / 64];
            if (sort == Ranges::USUAL) {
                const uint64_t all_flags = UINT64_MAX >> (64 - length);
                word ^= all_flags;
            }
            while (word != 0) {
                *next = begin + length - 1 - __builtin_ctzll(word);
                next++;
                word &= word - 1;  // clears the lowest flag
            }
        }
        return next - list;
    }

    // ---- The first pass

    // Reads the ends of long ranges, for a form that does so. It holds what it needs of the plan,
    // so that the compiler can keep that in registers.
    template <class Form>
    class EndReader {
        static constexpr int LINE_LEVELS = Form::LINE_LEVELS;
        const PlannedDigit* const tables;
        const PlannedDigit* const tables_end;
        PlannedDigit lowest_table = {};
        const int64_t level_1;
        const int64_t level_2;

      public:
        INLINE explicit EndReader(const Plan& plan)
            : tables(plan.tables.data()),
              tables_end(tables + plan.tables.size()),
              level_1(plan.levels[1]),
              level_2(plan.levels[2]) {
            if constexpr (Form::READS_ENDS) {
                assert(tables < tables_end && tables->level == LINE_LEVELS);
                lowest_table = {.level = LINE_LEVELS,
                                .suffixes = tables->suffixes,
                                .prefixes = tables->prefixes};
            }
        }

        // Prefetch the lowest pieces of one end. `side` names the tables that the end reads.
        INLINE void prefetch(const Tree& tree, int64_t position,
                             int64_t PlannedDigit::* side) const {
            // The position has not been checked. This keeps its addresses from overflowing.
            position &= (int64_t(1) << MOST_BITS) - 1;
            if (LINE_LEVELS > 0) {
                Base::prefetch_leaves(tree, position);
            }
            if (LINE_LEVELS > 1) {
                Base::prefetch_line(tree, level_1, node_above(position, 1));
            }
            if (LINE_LEVELS > 2) {
                Base::prefetch_line(tree, level_2, node_above(position, 2));
            }
            if (LINE_LEVELS < 3) {
                Base::prefetch_line(tree, lowest_table.*side, node_above(position, LINE_LEVELS));
            }
            if (LINE_LEVELS == 0 && !Form::HAS_ONE_TABLE) {
                Base::prefetch_line(tree, tables[1].*side, node_above(position, tables[1].level));
            }
        }

        // Add both ends of a long range to a total.
        template <class LeafLines>
        INLINE Cell with_ends(const Tree& tree, Cell total, int64_t first, int64_t last,
                              const LeafLines& leaves) const {
            total = Query::with_table(tree, lowest_table, total, first, last, BOTH_ENDS);
            if (!Form::HAS_ONE_TABLE) {
                for (const PlannedDigit* table = tables + 1; table < tables_end; table++) {
                    total = Query::with_table(tree, *table, total, first, last, BOTH_ENDS);
                }
            }
            if (LINE_LEVELS > 0) {
                total = Query::with_lines(tree, total, first, last, BOTH_ENDS, LINE_LEVELS, leaves,
                                          /*left_line=*/0);
            }
            return total;
        }
    };

    // Whether a range that is not empty is unusual. `blocks` is the offset of the blocks' totals.
    static INLINE bool is_unusual(const Tree& tree, int64_t blocks, int64_t left_block,
                                  int64_t right_block, Cell between) {
        if constexpr (Op::IDEMPOTENT) {
            const Cell end_blocks = Op::combine(Base::cell(tree, blocks, left_block),
                                                Base::cell(tree, blocks, right_block));
            return Op::changes(between, end_blocks);
        } else {
            return left_block == right_block;
        }
    }

    // Prefetch the starts and stops of 64 ranges of the next chunk. The hardware loses track of
    // these two streams during the second pass.
    static INLINE void prefetch_next_bounds(const int64_t* starts, const int64_t* stops,
                                            int64_t index, int64_t remaining) {
        for (int64_t later = index + CHUNK; later < std::min(index + CHUNK + 64, remaining);
             later += 8) {
            prefetch_far(starts + later);
            prefetch_far(stops + later);
        }
    }

    // Fill a chunk with the first `count` of the `remaining` ranges, and flag the unusual ones,
    // which include the empty ones. Returns how many are empty, or BAD_RANGE.
    template <class Form>
    __attribute__((noinline)) static int64_t first_pass(const Tree& original, const int64_t* starts,
                                                        const int64_t* stops, int64_t count,
                                                        int64_t remaining, Chunk& chunk,
                                                        Flags flags) {
        assert(Form::LINE_LEVELS == 0 || !original.read_lines);
        Tree tree = original;
        tree.read_lines = nullptr;  // so that the compiler drops the code for a reader
        const typename Base::template LeafLines<2> leaves(tree, 0, [](int64_t*) {});
        const Plan& plan = *tree.plan;
        const int64_t block_shift = 3 * plan.block_level;
        const int64_t blocks = plan.levels[plan.block_level];
        const EndReader<Form> ends(plan);

        constexpr int ENDS_AHEAD = 2 * AHEAD;
        const bool prefetches = Form::READS_ENDS && tree.size * FIELDS > MOST_WITH_CACHED_ENDS;
        const int64_t prefetch_stop = prefetches ? remaining - ENDS_AHEAD : 0;

        // The rows of the spans, by the leading zeros of the bits in which two blocks differ.
        const Cell* span_rows[64];
        for (int row = 0; row < plan.span_rows; row++) {
            span_rows[63 - row] = Base::span_row(tree, row);
        }

        int64_t empty_count = 0;
        int64_t index = 0;
        while (index < count) {
            prefetch_next_bounds(starts, stops, index, remaining);
            uint64_t word = 0;
            const int64_t word_stop = std::min(index + 64, count);
            for (; index < word_stop; index++) {
                if (index < prefetch_stop) {
                    ends.prefetch(tree, starts[index + ENDS_AHEAD], &PlannedDigit::suffixes);
                    ends.prefetch(tree, uint64_t(stops[index + ENDS_AHEAD]) - 1,
                                  &PlannedDigit::prefixes);
                }
                const uint64_t first = read_once(starts + index);
                const uint64_t last = uint64_t(read_once(stops + index)) - 1;
                chunk.first[index] = first;
                chunk.last[index] = last;
                if (__builtin_expect(first > last || last >= uint64_t(tree.size), false)) {
                    if (!is_range(first, last + 1, tree.size)) {
                        return BAD_RANGE;
                    }
                    chunk.total[index] = Op::identity;
                    empty_count++;
                    word = with_next_flag(word, /*is_unusual=*/true);
                    continue;
                }
                const int64_t left = first >> block_shift;
                const int64_t right = last >> block_shift;
                const Cell* const span_row = span_rows[__builtin_clzll((left ^ right) | 1)];
                Cell total = Query::between_blocks(span_row, left, right);
                if constexpr (Form::READS_ENDS) {
                    total = ends.with_ends(tree, total, first, last, leaves);
                }
                chunk.total[index] = total;
                word = with_next_flag(word, is_unusual(tree, blocks, left, right, total));
            }
            flags[(index - 1) / 64] = word;
        }
        return empty_count;
    }

    using FirstPass = decltype(&first_pass<SpansOnly>);

    static INLINE FirstPass choose_first_pass(const Tree& tree, bool had_many_unusual) {
        const int table_count = tree.plan->tables.size();
        const int line_levels = tree.plan->line_levels;
        if constexpr (!Op::IDEMPOTENT && Op::FIELDS == Op::PARTS) {
            if (line_levels == 0 && table_count == 1) {
                return first_pass<SpansAndOneTable>;
            }
        }
        // Each form takes time to compile, so only the commonest operation has them all.
        if constexpr (std::is_same_v<Op, Sum<double>>) {
            constexpr FirstPass BY_LINE_LEVELS[] = {
                first_pass<SpansTablesAndLines<0>>, first_pass<SpansTablesAndLines<1>>,
                first_pass<SpansTablesAndLines<2>>, first_pass<SpansTablesAndLines<3>>};
            const bool has_form = table_count > 0 && line_levels < 4;
            // The unusual ranges here are the short ones, whose lines would be read in vain.
            const bool avoids_lines = tree.read_lines || had_many_unusual;
            if (has_form && (line_levels == 0 || !avoids_lines)) {
                return BY_LINE_LEVELS[line_levels];
            }
        }
        return first_pass<SpansOnly>;
    }

    // ---- The second pass. Each function takes a list of ranges that all need the same work.

    // Add what the tables hold of some long ranges, a pair of tables at a time.
    static INLINE void add_tables(const Tree& tree, Chunk& chunk, int work, const Index* list,
                                  int64_t count) {
        for (const PlannedDigit table : tree.plan->tables) {
            // While i is negative, the loop only prefetches.
            for (int64_t i = -AHEAD; i < count; i++) {
                const int later = list[i + AHEAD];
                if (Query::needs_left(work)) {
                    const int64_t node = node_above(chunk.first[later], table.level);
                    Base::prefetch_line(tree, table.suffixes, node);
                }
                if (Query::needs_right(work)) {
                    const int64_t node = node_above(chunk.last[later], table.level);
                    Base::prefetch_line(tree, table.prefixes, node);
                }
                if (i < 0) {
                    continue;
                }
                const int index = list[i];
                chunk.total[index] = Query::with_table(tree, table, chunk.total[index],
                                                       chunk.first[index], chunk.last[index], work);
            }
        }
    }

    // Add what the lines hold of some ranges.
    static INLINE void add_lines(const Tree& tree, Chunk& chunk, int work, const Index* list,
                                 int64_t count) {
        constexpr int RANGES_PER_READ = 16;  // whose leaves one call of a reader promotes
        const int line_levels = Query::line_levels_for(tree, work);
        const int top_level = line_levels - one_if(!is_short(work));  // the highest that is read
        const bool prefetches = tree.size * FIELDS > MOST_WITH_CACHED_LEAVES;
        const int64_t level_1 = tree.plan->levels[1];
        const int64_t level_2 = tree.plan->levels[2];
        const bool prefetches_level_2 =
            top_level >= 2 && tree.size * FIELDS > MOST_WITH_CACHED_LEVEL_2;

        auto prefetch_end = [&](int64_t position) ALWAYS {
            Base::prefetch_leaves(tree, position);
            if (top_level >= 1) {
                Base::prefetch_line(tree, level_1, node_above(position, 1));
            }
            if (prefetches_level_2) {
                Base::prefetch_line(tree, level_2, node_above(position, 2));
            }
        };
        auto prefetch_range = [&](int index) ALWAYS {
            if (!prefetches) {
                return;
            }
            if (Query::needs_left(work)) {
                prefetch_end(chunk.first[index]);
            }
            if (Query::needs_right(work)) {
                prefetch_end(chunk.last[index]);
            }
        };

        for (int i = 0; i < std::min<int64_t>(AHEAD, count); i++) {
            prefetch_range(list[i]);
        }
        while (count > 0) {
            const int length = std::min<int64_t>(RANGES_PER_READ, count);
            auto list_all_ends = [&](int64_t* positions) {
                for (int i = 0; i < length; i++) {
                    const int index = list[i];
                    Query::list_ends(chunk.first[index], chunk.last[index], work,
                                     positions + 2 * i);
                }
            };
            const typename Base::template LeafLines<2 * RANGES_PER_READ> leaves(tree, 2 * length,
                                                                                list_all_ends);
            for (int i = 0; i < length; i++) {
                prefetch_range(list[i + AHEAD]);
                const int index = list[i];
                chunk.total[index] =
                    Query::with_lines(tree, chunk.total[index], chunk.first[index],
                                      chunk.last[index], work, line_levels, leaves, 2 * i);
            }
            count -= RANGES_PER_READ;
            list += RANGES_PER_READ;
        }
    }

    // Do the work of some ranges, after which their totals are complete.
    __attribute__((noinline)) static void complete(const Tree& original, Chunk& chunk, int work,
                                                   Index* list, int64_t count) {
        assert(count > 0 && work != NO_END);
        const Tree tree = original;
        // The prefetches look beyond the end of the list, so its last range is repeated there.
        std::fill_n(list + count, AHEAD, list[count - 1]);
        if (!is_short(work)) {
            add_tables(tree, chunk, work, list, count);
        }
        if (is_short(work) || tree.plan->line_levels > 0) {
            add_lines(tree, chunk, work, list, count);
        }
    }

    // Sort the unusual ranges into a list for each kind of work, and complete each list.
    static INLINE void complete_unusual(const Tree& tree, const Plan& plan, Chunk& chunk,
                                        const Index* unusual, int64_t count) {
        uint8_t works[CHUNK];
        for (int64_t i = 0; i < count; i++) {
            const int64_t first = chunk.first[unusual[i]];
            const int64_t last = chunk.last[unusual[i]];
            // A list of short ranges has too few to get its own prefetching under way.
            if (!Op::IDEMPOTENT) {
                Base::prefetch_leaves(tree, first);
                Base::prefetch_leaves(tree, last);
            }
            const bool is_empty = first > last;
            works[i] =
                is_empty ? NO_END : Query::work_for(tree, first, last, chunk.total[unusual[i]]);
        }

        constexpr int MOST_KINDS = SHORT_RANGE + MOST_WIDE_LEVELS;
        const int kinds = SHORT_RANGE + plan.block_level;
        IndexList lists[MOST_KINDS];
        Index* list_ends[MOST_KINDS];
        for (int work = 0; work < kinds; work++) {
            list_ends[work] = lists[work];
        }
        for (int64_t i = 0; i < count; i++) {
            Index* const slot = list_ends[works[i]];
            list_ends[works[i]] = slot + 1;
            *slot = unusual[i];
        }
        for (int work = NO_END + 1; work < kinds; work++) {
            if (list_ends[work] != lists[work]) {
                complete(tree, chunk, work, lists[work], list_ends[work] - lists[work]);
            }
        }
    }

    // ---- Both passes

    // Fill a chunk with the totals of the first `count` of the `remaining` ranges. Returns how many
    // are empty, or BAD_RANGE.
    __attribute__((noinline)) static int64_t totals(const Tree& tree, const int64_t* starts,
                                                    const int64_t* stops, int64_t count,
                                                    int64_t remaining, Chunk& chunk) {
        assert(0 < count && count <= CHUNK && count <= remaining);
        const Plan& plan = *tree.plan;
        const FirstPass pass = choose_first_pass(tree, chunk.had_many_unusual);
        Flags flags;
        const int64_t empty_count = pass(tree, starts, stops, count, remaining, chunk, flags);
        if (empty_count == BAD_RANGE) {
            return BAD_RANGE;
        }

        IndexList list;
        const bool usual_need_both_ends = !Op::IDEMPOTENT && pass == first_pass<SpansOnly>;
        if (usual_need_both_ends) {
            const int64_t usual_count = list_ranges(Ranges::USUAL, flags, count, list);
            if (usual_count != 0) {
                complete(tree, chunk, BOTH_ENDS, list, usual_count);
            }
        }

        const int64_t unusual_count = list_ranges(Ranges::UNUSUAL, flags, count, list);
        chunk.had_many_unusual = 4 * unusual_count > count;  // over a quarter
        complete_unusual(tree, plan, chunk, list, unusual_count);
        return empty_count;
    }
};

// See `Kernels::query_batch`.
template <class Op>
int64_t query_batch(const Tree& tree, const int64_t* starts, const int64_t* stops, int64_t count,
                    double ddof, char* out) {
    using Batch = Batches<typename Op::Totals>;
    const Settings settings = tree.settings;
    typename Batch::Chunk chunk;
    int64_t empty_count = 0;
    for (int64_t done = 0; done < count; done += Batch::CHUNK) {
        const int chunk_count = std::min<int64_t>(Batch::CHUNK, count - done);
        const int64_t empty_or_error =
            Batch::totals(tree, starts + done, stops + done, chunk_count, count - done, chunk);
        if (empty_or_error == BAD_RANGE) {
            return BAD_RANGE;
        }
        empty_count += empty_or_error;
        for (int i = 0; i < chunk_count; i++) {
            const int64_t length = chunk.last[i] + 1 - chunk.first[i];
            const auto result = Op::finish(settings, chunk.total[i], length, ddof);
            write(out + (done + i) * sizeof result, result);
        }
    }
    return empty_count;
}
