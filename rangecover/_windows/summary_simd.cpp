// The `SummaryKernels`: one pass of Two-Stacks for the sums, moments and extremes of some floats.
//
// It is quicker than the same operations one by one, and than a variance by itself, for three
// reasons. Values are read where they lie, with no lift. The fields go in pairs, each in one
// register. And the suffixes take the prefix's pivot, so that most merges are plain additions.
//
// That pivot is the value at the split, which is inside every window until the split next moves.
// If it is missing, each side takes its own first value instead. So a value outside a window never
// has any effect on it. A side moves its pivot to its mean only if it proves to be an outlier.
#include "_kernels/simd/path.h"
#include "summary_kernels.h"

#include "_kernels/simd/begin_path.inc"

#include "_kernels/wide_tree/basics.inc"
#include "two_stacks.inc"

using Pair = Vector<double, 16>;
using PairMask = Vector<int64_t, 16>;

// The summary of some items. A pass neither computes nor stores the pairs that it does not need.
template <bool MOMENTS, bool EXTREMES>
struct Summary {
    static constexpr int COUNT_AND_SUM = 0;
    static constexpr int PIVOT = 1;                                     // in both halves
    static constexpr int DISTANCES_AND_SQUARES = 2;                     // their sums
    static constexpr int LOWEST_AND_NEGATED_HIGHEST = MOMENTS ? 3 : 1;  // so both are minima
    static constexpr int PAIRS = LOWEST_AND_NEGATED_HIGHEST + (EXTREMES ? 1 : 0);

    Pair at[PAIRS];

    // The summary of no items. Its pivot is NaN until it has one.
    static INLINE Summary empty() {
        Summary summary;
        summary.at[COUNT_AND_SUM] = Pair{0, -0.0};
        if constexpr (MOMENTS) {
            summary.at[PIVOT] = Pair{NAN, NAN};
            summary.at[DISTANCES_AND_SQUARES] = Pair{0, 0};
        }
        if constexpr (EXTREMES) {
            summary.at[LOWEST_AND_NEGATED_HIGHEST] = Pair{INFINITY, INFINITY};
        }
        return summary;
    }

    // The first value that is present becomes the pivot.
    INLINE void offer_pivot(double value) {
        if (!has_pivot()) {
            at[PIVOT] = Pair{value, value};
        }
    }

    // Take in one more value, which is skipped if it is NaN. Otherwise there must be a pivot.
    INLINE void add(double value) {
        const Pair twice{value, value};
        const PairMask is_present = twice == twice;
        at[COUNT_AND_SUM] += Pair(PairMask(Pair{1, value}) & is_present);
        if constexpr (MOMENTS) {
            const Pair distance = Pair(PairMask(twice - at[PIVOT]) & is_present);
            at[DISTANCES_AND_SQUARES] += distance * Pair{1, distance[1]};
        }
        if constexpr (EXTREMES) {
            const Pair candidates = twice * Pair{1, -1};
            at[LOWEST_AND_NEGATED_HIGHEST] = minima(candidates, at[LOWEST_AND_NEGATED_HIGHEST]);
        }
    }

    // Take in the summary of other items.
    INLINE void add(const Summary& other, bool pivots_agree) {
        if constexpr (MOMENTS) {
            if (__builtin_expect(pivots_agree, 1)) {
                at[DISTANCES_AND_SQUARES] += other.at[DISTANCES_AND_SQUARES];
            } else if (!has_pivot()) {
                set_moments(other.moments());
            } else if (other.has_pivot()) {
                set_moments(Variance::merge_into(moments(), other.moments()));
            }
        }
        at[COUNT_AND_SUM] += other.at[COUNT_AND_SUM];
        if constexpr (EXTREMES) {
            at[LOWEST_AND_NEGATED_HIGHEST] =
                minima(other.at[LOWEST_AND_NEGATED_HIGHEST], at[LOWEST_AND_NEGATED_HIGHEST]);
        }
    }

    // If the pivot is far from the mean, the variance is a small difference of large numbers. This
    // says whether more than about one digit would be lost in that way.
    INLINE bool pivot_is_outlier() const {
        const Pair sums = at[DISTANCES_AND_SQUARES];
        return sums[0] * sums[0] > 0.95 * at[COUNT_AND_SUM][0] * sums[1];
    }

    INLINE void move_pivot_to_mean() {
        const Variance::Cell cell = moments();
        const double mean = cell.at[Variance::PIVOT] + cell.at[Variance::SUM] / cell.at[0];
        if (std::isfinite(mean)) {
            set_moments(Variance::about(cell, [=](int) ALWAYS { return mean; }));
        }
    }

    INLINE void store(Summaries& summaries, int64_t window) const {
        summaries.count[window] = at[COUNT_AND_SUM][0];
        summaries.sum[window] = at[COUNT_AND_SUM][1];
        if constexpr (MOMENTS) {
            summaries.distances[window] = at[DISTANCES_AND_SQUARES][0];
            summaries.squares[window] = at[DISTANCES_AND_SQUARES][1];
        }
        if constexpr (EXTREMES) {
            summaries.lowest[window] = at[LOWEST_AND_NEGATED_HIGHEST][0];
            summaries.negated_highest[window] = at[LOWEST_AND_NEGATED_HIGHEST][1];
        }
    }

  private:
    // A candidate that is NaN changes nothing.
    static INLINE Pair minima(Pair candidates, Pair so_far) {
        return candidates < so_far ? candidates : so_far;
    }

    INLINE bool has_pivot() const { return !std::isnan(at[PIVOT][0]); }

    INLINE Variance::Cell moments() const {
        const Pair sums = at[DISTANCES_AND_SQUARES];
        return {at[COUNT_AND_SUM][0], at[PIVOT][0], sums[0], sums[1]};
    }

    // This leaves the count alone.
    INLINE void set_moments(Variance::Cell cell) {
        at[PIVOT] = splat<Pair>(cell.at[Variance::PIVOT]);
        at[DISTANCES_AND_SQUARES] = Pair{cell.at[Variance::SUM], cell.at[Variance::SQUARES]};
    }
};

// The `Cells` of two_stacks.inc.
template <bool MOMENTS, bool EXTREMES>
struct SummaryCells {
    using Cell = Summary<MOMENTS, EXTREMES>;
    static constexpr bool failed = false;
    static constexpr uint64_t ITEMS_BETWEEN_CHECKS = 128;  // of a pivot, counted from the split

    const double* const values;
    Cell* const suffixes;
    const int64_t mask;  // this matters only if another thread spoils the keys, and so the windows
    Summaries& summaries;
    int64_t split;
    Cell prefix;
    bool pivots_agree;  // whether the prefix and all the suffixes have one and the same pivot

    INLINE void add_item(Cell& cell, int64_t item) {
        if constexpr (MOMENTS) {
            if (__builtin_expect(!pivots_agree, 0)) {
                cell.offer_pivot(values[item]);
            }
        }
        cell.add(values[item]);
        if constexpr (MOMENTS) {
            const bool is_due = uint64_t(item - split) % ITEMS_BETWEEN_CHECKS == 0;
            if (__builtin_expect(is_due, 0) && cell.pivot_is_outlier()) {
                cell.move_pivot_to_mean();
                pivots_agree = false;
            }
        }
    }

    INLINE void start_prefix(int64_t item) {
        split = item;
        prefix = Cell::empty();
        if constexpr (MOMENTS) {
            prefix.offer_pivot(values[item]);
            pivots_agree = !std::isnan(values[item]);
        }
        prefix.add(values[item]);
    }

    INLINE void extend_prefix(int64_t item) { add_item(prefix, item); }

    INLINE Cell& suffix_at(int64_t item) { return suffixes[(split - 1 - item) & mask]; }

    INLINE Cell start_suffix(int64_t item) {
        Cell suffix = Cell::empty();
        if constexpr (MOMENTS) {
            suffix.at[Cell::PIVOT] = prefix.at[Cell::PIVOT];
        }
        return extend_suffix(item, suffix);
    }

    INLINE Cell extend_suffix(int64_t item, Cell suffix) {
        add_item(suffix, item);
        suffix_at(item) = suffix;
        return suffix;
    }

    INLINE void put_prefix(int64_t window) { prefix.store(summaries, window); }

    INLINE void put_joined(int64_t window, const Cell& suffix) {
        Cell total = prefix;
        total.add(suffix, pivots_agree);
        total.store(summaries, window);
    }
};

template <bool MOMENTS, bool EXTREMES>
void slide_summaries(const double* values, Stacks& stacks, const int64_t* starts,
                     const int64_t* stops, int64_t count, Summaries& summaries) {
    using Cell = Summary<MOMENTS, EXTREMES>;
    // Between chunks, the scratch keeps the prefix and then the flag.
    char* const saved_flag = stacks.scratch + sizeof(Cell);
    SummaryCells<MOMENTS, EXTREMES> cells{.values = values,
                                          .suffixes = reinterpret_cast<Cell*>(stacks.ring),
                                          .mask = stacks.ring_mask,
                                          .summaries = summaries,
                                          .split = stacks.split,
                                          .prefix = read<Cell>(stacks.scratch),
                                          .pivots_agree = read<bool>(saved_flag)};
    slide(cells, stacks, starts, stops, count);
    write(stacks.scratch, cells.prefix);
    write(saved_flag, cells.pivots_agree);
}

void finish_summaries(Readout readout, bool skipna, double ddof,
                      const Summaries& __restrict summaries, const int64_t* __restrict lengths,
                      int64_t count, double* __restrict results) {
    // Whole lines, so that each vector loop needs no scalar loop after it.
    const uint64_t padded_count = padded_to_lines(count);
    auto write_each = [&](auto result_of) ALWAYS {
        for (uint64_t q = 0; q < padded_count; q++) {
            results[q] = result_of(q);
        }
    };
    Settings settings{};
    settings.skipna = skipna;
    auto moments = [&](uint64_t q) ALWAYS {
        const double any_pivot = 0;  // a result does not depend on it
        return Variance::Cell{summaries.count[q], any_pivot, summaries.distances[q],
                              summaries.squares[q]};
    };
    auto nan_if_none = [&](uint64_t q, double extreme) ALWAYS {
        return Variance::nan_unless(mask_of(summaries.count[q] > 0), extreme);
    };

    switch (readout) {
        case Readout::TOTAL:
            write_each([&](uint64_t q) ALWAYS { return summaries.sum[q]; });
            break;
        case Readout::AVERAGE:
            write_each([&](uint64_t q) ALWAYS { return summaries.sum[q] / summaries.count[q]; });
            break;
        case Readout::VARIANCE:
            write_each([&](uint64_t q)
                           ALWAYS { return Variance::finish(settings, moments(q), 0, ddof); });
            break;
        case Readout::DEVIATION:
            write_each([&](uint64_t q)
                           ALWAYS { return Deviation::finish(settings, moments(q), 0, ddof); });
            break;
        case Readout::LOWEST:
            write_each([&](uint64_t q) ALWAYS { return nan_if_none(q, summaries.lowest[q]); });
            break;
        case Readout::HIGHEST:
            write_each([&](uint64_t q)
                           ALWAYS { return nan_if_none(q, -summaries.negated_highest[q]); });
            break;
    }
    if (!skipna) {
        write_each([&](uint64_t q) ALWAYS {
            const bool has_all = summaries.count[q] == Mean::as_double(lengths[q]);
            return Variance::nan_unless(mask_of(has_all), results[q]);
        });
    }
}

template <bool MOMENTS, bool EXTREMES>
constexpr SummaryKernels KERNELS{.cell_bytes = sizeof(Summary<MOMENTS, EXTREMES>),
                                 .slide = slide_summaries<MOMENTS, EXTREMES>,
                                 .finish = finish_summaries};

const SummaryKernels* find_kernels(SummaryFields fields) {
    if (fields.has_moments) {
        return fields.has_extremes ? &KERNELS<true, true> : &KERNELS<true, false>;
    }
    return fields.has_extremes ? &KERNELS<false, true> : &KERNELS<false, false>;
}

#include "_kernels/simd/end_path.inc"
