// What a window with too few items gives. Every slider takes that rule from here.
//
// A window is *short* if fewer than `min_count` of its items are present, that is, not missing. The
// result of a short window is the *filler*. Where the user's default can be the filler, the results
// are then final. Otherwise the filler is zero, the window is also *flagged* in an array of
// booleans, and short_windows.py puts the default in afterwards.
//
// short_windows.inc has the kernels that apply the rule to a chunk of windows at once.
#pragma once
#include "kernels.h"

namespace rangecover {

// The results of a chunk of windows, and the index that each has among all the results.
struct ResultChunk {
    char* results;
    int64_t result_bytes;
    int64_t line_stride;  // the bytes from each eight results of 8 bytes to the next eight
    int64_t items;
    int64_t lanes;  // the results of each item: 1 or 8
    int64_t lanes_in_use;
    int64_t first_index;
    int64_t item_step;  // how far the index moves from one item to the next
    int64_t lane_step;  // and from one lane to the next

    static ResultChunk of_one_column(char* results, int64_t result_bytes, int64_t count,
                                     int64_t first_index) {
        return {.results = results,
                .result_bytes = result_bytes,
                .line_stride = LANE_LINE_BYTES,
                .items = count,
                .lanes = 1,
                .lanes_in_use = 1,
                .first_index = first_index,
                .item_step = 1,
                .lane_step = 0};
    }
};

struct ShortWindows {
    // How a window's present items are counted.
    enum Counting {
        BY_LENGTH,   // all items are taken to be present
        IN_CELLS,    // the operation's cells hold a count anyway, as those of a mean do
        BY_COUNTER,  // the operation "count" runs beside the user's operation
    };

    Counting counting;
    int64_t min_count;  // at least 1, so an empty window is always short
    int64_t filler;     // the bits of a result of 8 bytes
    uint8_t* flags;     // a zeroed byte for each result, or null if the filler is the default

    bool needs_counter() const { return counting == BY_COUNTER; }

    // The kernels that slide eight lanes finish their totals themselves. So they also test any
    // count in the cells, and this is what they test it against.
    CellCountRule rule_for_cells() const {
        const double min_in_cells = counting == IN_CELLS ? double(min_count) : 0;
        return {.min_count = min_in_cells, .filler = filler};
    }

    // What is left to test after such a kernel. An empty window has no total, and so no count.
    int64_t min_count_after_kernel() const { return counting == IN_CELLS ? 1 : min_count; }

    // Apply the rule to the short window that has this index among results of 8 bytes.
    INLINE void apply_to_one(char* all_results, int64_t index) const {
        save(all_results + LANE_BYTES * index, filler);
        if (flags) {
            flags[index] = true;
        }
    }

    // Apply the rule to a chunk. `is_short` has -1 for each window that is short, and 0 for the
    // others, in the order of the results.
    INLINE void apply(const WindowKernels& kernels, const int64_t* is_short,
                      const ResultChunk& chunk) const {
        put_fillers(kernels, is_short, chunk);
        if (flags) {
            put_flags(is_short, chunk);
        }
    }

  private:
    INLINE void put_fillers(const WindowKernels& kernels, const int64_t* is_short,
                            const ResultChunk& chunk) const {
        const int64_t count = chunk.items * chunk.lanes;
        if (chunk.result_bytes == LANE_BYTES) {
            kernels.fill_short(is_short, count, filler, chunk.results, chunk.line_stride);
            return;
        }
        assert(flags && filler == 0);
        for (int64_t i = 0; i < count; i++) {
            if (is_short[i]) {
                std::memset(chunk.results + i * chunk.result_bytes, 0, chunk.result_bytes);
            }
        }
    }

    INLINE void put_flags(const int64_t* is_short, const ResultChunk& chunk) const {
        uint8_t* const first_flag = flags + chunk.first_index;
        for (int64_t item = 0; item < chunk.items; item++) {
            for (int64_t lane = 0; lane < chunk.lanes_in_use; lane++) {
                first_flag[item * chunk.item_step + lane * chunk.lane_step] =
                    is_short[item * chunk.lanes + lane] & 1;
            }
        }
    }
};

}  // namespace rangecover
