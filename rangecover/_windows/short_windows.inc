// The kernels of short_windows.h.

INLINE Bits are_short(Doubles present, double min_count) { return mask_of(present < min_count); }

// The results of some totals, or the filler where the cells count fewer than `least` items.
template <class Op, class Cells>
INLINE Bits finish_or_fill(const Settings& settings, Cells totals, Bits lengths, double ddof,
                           CellCountRule rule) {
    const Bits results = finish_lanes<Op>(settings, totals, lengths, ddof);
    if constexpr (Op::COUNT_FIELD >= 0) {
        return choose(are_short(field(totals, Op::COUNT_FIELD), rule.min_count),
                      splat<Bits>(rule.filler), results);
    }
    return results;
}

// ---- Counts of the items that are present. Integers are exact, so these may subtract.

using Counts = Line<Sum<uint64_t>>;

inline void add_up(char* cells, int64_t count, bool in_lanes, int64_t* before) {
    Counts total = Counts::load(reinterpret_cast<uint64_t*>(before));
    for (uint64_t *at = reinterpret_cast<uint64_t*>(cells), *end = at + count; at < end; at += 8) {
        const Counts line = Counts::load(at);
        (in_lanes ? total : total.with(line.scanned<-1>())).store(at);
        total = total.with(in_lanes ? line : Counts::filled(line.total()));
    }
    total.store(reinterpret_cast<uint64_t*>(before));
}

// Those up to the next multiple of eight are 1.
inline void list_lengths(const int64_t* starts, const int64_t* stops, int64_t count,
                         int64_t* __restrict lengths) {
    std::fill_n(lengths + ((count - 1) & ~7), 8, 1);
    for (int64_t q = 0; q < count; q++) {
        lengths[q] = stops[q] - starts[q];
    }
}

inline bool find_short(const char* ring, int64_t mask, int lanes, const int64_t* starts,
                       const int64_t* stops, int64_t count, int64_t least,
                       int64_t* __restrict marks) {
    auto before = [=](int64_t x) ALWAYS {
        return reinterpret_cast<const int64_t*>(ring) + (x & mask) * lanes;
    };
    // Mostly the windows would pass even if each had all the missing items of the block.
    const int64_t first = starts[0];
    const int64_t end = stops[count - 1];
    int64_t missing = 0;
    int64_t signs = 0;
    for (int lane = 0; ring && lane < lanes; lane++) {
        missing = std::max(missing, end - first - (before(end)[lane] - before(first)[lane]));
    }
    for (int64_t q = 0; q < count; q++) {
        signs |= surplus(stops[q] - starts[q] - missing, least);
    }
    if (signs >= 0) {
        return false;
    }

    if (lanes == 1) {
        list_lengths(starts, stops, count, marks);
    }
    for (int64_t q = 0; ring && lanes == 1 && q < count; q++) {
        marks[q] = *before(stops[q]) - *before(starts[q]);
    }
    for (int64_t q = 0; lanes == 8 && q < count; q++) {
        UNROLL
        for (int lane = 0; lane < 8; lane += LANES) {
            write(marks + 8 * q + lane,
                  ring ? read<Bits>(before(stops[q]) + lane) - read<Bits>(before(starts[q]) + lane)
                       : splat<Bits>(stops[q] - starts[q]));
        }
    }
    signs = 0;
    for (int64_t k = 0; k < count * lanes; k++) {
        signs |= marks[k] = surplus(marks[k], least) >> 63;
    }
    return signs;
}

template <int FIELD>
bool find_short_totals(const char* totals, const int64_t* lengths, int64_t count, int64_t least,
                       int64_t* marks) {
    Bits any{};
    for (int64_t q = 0; q < count; q += LANES) {
        const Bits is_short = are_short(read<Doubles>(totals + 8 * (FIELD * BLOCK + q)), least) |
                              equal(read<Bits>(lengths + q), Bits{});
        write(marks + q, is_short), any |= is_short & less(counting(q), splat<Bits>(count));
    }
    return true_lanes(any);
}

inline void fill_short(const int64_t* marks, int64_t count, int64_t filler, char* results,
                       int64_t stride) {
    for (int64_t q = 0; q < count; q += LANES) {
        char* const at = results + (q >> 3) * stride + 8 * (q & 7);
        write(at, choose(read<Bits>(marks + q), splat<Bits>(filler), read<Bits>(at)));
    }
}
