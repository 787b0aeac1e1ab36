// The kernels that count the present items of windows, find the short ones, and fill those in.
// short_windows.h has the rule, and kernels.h says what each kernel does.

// ---- Counts that an operation's own cells hold, as doubles.

INLINE Bits are_short(Doubles present, double min_count) { return mask_of(present < min_count); }

// Return the results of a vector of totals, with the filler where the cells count too few items.
template <class Op, class Cells>
INLINE Bits finish_or_fill(const Settings& settings, Cells totals, Bits lengths, double ddof,
                           CellCountRule rule) {
    const Bits results = finish_lanes<Op>(settings, totals, lengths, ddof);
    if constexpr (Op::COUNT_FIELD >= 0) {
        const Bits is_short = are_short(field(totals, Op::COUNT_FIELD), rule.min_count);
        return choose(is_short, splat<Bits>(rule.filler), results);
    }
    return results;
}

template <int COUNT_FIELD>
bool find_short_totals(const char* totals, const int64_t* lengths, int64_t count, int64_t min_count,
                       int64_t* is_short) {
    const char* const counts = totals + LANE_BYTES * COUNT_FIELD * CHUNK_ITEMS;
    Bits any_short{};
    for (int64_t q = 0; q < count; q += LANES) {
        const Bits has_too_few = are_short(read<Doubles>(counts + LANE_BYTES * q), min_count);
        const Bits is_empty = equal(read<Bits>(lengths + q), Bits{});  // so it has no total
        const Bits short_lanes = has_too_few | is_empty;
        write(is_short + q, short_lanes);
        const Bits is_a_window = less(counting(q), splat<Bits>(count));
        any_short |= short_lanes & is_a_window;
    }
    return true_lanes(any_short);
}

// ---- Counts from prefix sums. Integers are exact, so here, unlike in a total, we may subtract.

inline void prefix_sums(char* cells, int64_t count, int lanes, int64_t* carry) {
    using Counts = Line<Sum<uint64_t>>;
    Counts before = Counts::load(reinterpret_cast<uint64_t*>(carry));
    uint64_t* const first = reinterpret_cast<uint64_t*>(cells);
    for (uint64_t* address = first; address < first + count; address += 8) {
        const Counts line = Counts::load(address);
        if (lanes == 8) {
            before.store(address);
            before = before.with(line);
        } else {
            before.with(line.scanned<LANES_BEFORE>()).store(address);
            before = before.with(Counts::filled(line.total()));
        }
    }
    before.store(reinterpret_cast<uint64_t*>(carry));
}

inline void list_lengths(const int64_t* starts, const int64_t* stops, int64_t count,
                         int64_t* __restrict lengths) {
    const int64_t last_line_start = (count - 1) & ~7;
    std::fill_n(lengths + last_line_start, 8, 1);
    for (int64_t q = 0; q < count; q++) {
        lengths[q] = stops[q] - starts[q];
    }
}

// A ring with the counts of the present items before each item.
struct PresentCounts {
    const int64_t* ring;  // or null if all items are present
    int64_t ring_mask;
    int lanes;

    // The counts of an item, one for each lane.
    INLINE const int64_t* before(int64_t item) const { return ring + (item & ring_mask) * lanes; }

    // The most items that are missing from [start, stop) in any lane.
    INLINE int64_t most_missing(int64_t start, int64_t stop) const {
        if (!ring) {
            return 0;
        }
        int64_t most = 0;
        for (int lane = 0; lane < lanes; lane++) {
            const int64_t present = before(stop)[lane] - before(start)[lane];
            most = std::max(most, stop - start - present);
        }
        return most;
    }

    // Write how many items are present in each of some windows, if there is one lane.
    INLINE void count_in_one_lane(const int64_t* starts, const int64_t* stops, int64_t count,
                                  int64_t* __restrict present) const {
        list_lengths(starts, stops, count, present);
        if (!ring) {
            return;
        }
        for (int64_t q = 0; q < count; q++) {
            present[q] = *before(stops[q]) - *before(starts[q]);
        }
    }

    // The same for eight lanes, with a line for each window.
    INLINE void count_in_eight_lanes(const int64_t* starts, const int64_t* stops, int64_t count,
                                     int64_t* __restrict present) const {
        for (int64_t q = 0; q < count; q++) {
            UNROLL
            for (int lane = 0; lane < 8; lane += LANES) {
                if (ring) {
                    const Bits before_stop = read<Bits>(before(stops[q]) + lane);
                    const Bits before_start = read<Bits>(before(starts[q]) + lane);
                    write(present + 8 * q + lane, before_stop - before_start);
                } else {
                    write(present + 8 * q + lane, splat<Bits>(stops[q] - starts[q]));
                }
            }
        }
    }
};

inline bool find_short(const char* ring, int64_t ring_mask, int lanes, const int64_t* starts,
                       const int64_t* stops, int64_t count, int64_t min_count,
                       int64_t* __restrict is_short) {
    assert(lanes == 1 || lanes == 8);
    const PresentCounts counts{
        .ring = reinterpret_cast<const int64_t*>(ring), .ring_mask = ring_mask, .lanes = lanes};

    // Mostly no window would be short even if each had all the missing items of the whole chunk.
    const int64_t most_missing = counts.most_missing(starts[0], stops[count - 1]);
    int64_t signs = 0;  // negative if any surplus is
    for (int64_t q = 0; q < count; q++) {
        signs |= surplus(stops[q] - starts[q] - most_missing, min_count);
    }
    if (signs >= 0) {
        return false;
    }

    // `is_short` first gets the counts, and then each of those becomes a mask.
    if (lanes == 1) {
        counts.count_in_one_lane(starts, stops, count, is_short);
    } else {
        counts.count_in_eight_lanes(starts, stops, count, is_short);
    }
    int64_t any_short = 0;
    for (int64_t i = 0; i < count * lanes; i++) {
        is_short[i] = surplus(is_short[i], min_count) >> 63;  // all ones if it is negative
        any_short |= is_short[i];
    }
    return any_short;
}

inline void fill_short(const int64_t* is_short, int64_t count, int64_t filler, char* results,
                       int64_t line_stride) {
    for (int64_t q = 0; q < count; q += LANES) {
        const int64_t line = q >> 3;
        const int64_t lane = q & 7;
        char* const address = results + line * line_stride + LANE_BYTES * lane;
        write(address, choose(read<Bits>(is_short + q), splat<Bits>(filler), read<Bits>(address)));
    }
}
