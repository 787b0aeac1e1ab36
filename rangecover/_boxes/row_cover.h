// The lines and the spans that make up a range of one row. They are the same in every row of a box.
//
// These are the pieces that _kernels/wide_tree/queries.inc reads. That file combines them as it
// goes, and this one lists them for the kernels of kernels.h.
#pragma once
#include "kernels.h"

namespace rangecover {

// Whether a row is the complete wide tree. Such a row is read by its levels alone, so its spans
// need not be kept up.
inline bool is_complete(const Plan& plan) {
    return plan.block_level == plan.height && plan.tables.empty();
}

// Lists the lines of one range, from its first item to its last.
struct LineLister {
    const Plan& plan;
    int64_t first;
    int64_t last;
    LineRead* lines;
    int count = 0;

    // List some lanes of the line that holds a cell, in the level or table at an offset. If there
    // are no such lanes, the next line overwrites this one, which takes no branch.
    INLINE void add(int64_t offset, int64_t index, int first_lane, int last_lane) {
        lines[count] = {
            .cell = offset + (index & ~7), .first_lane = first_lane, .last_lane = last_lane};
        count += first_lane <= last_lane ? 1 : 0;
    }

    // The leaves give the range's two ends themselves. Each level above gives only the nodes
    // between those above the ends, so its lanes begin and end this much further in.
    static INLINE int inset_on(int level) { return level > 0 ? 1 : 0; }

    // List the line at each end, on a level where those differ.
    INLINE void add_two_lines(int level) {
        const int64_t left = first >> 3 * level;
        const int64_t right = last >> 3 * level;
        const int64_t offset = plan.levels[level];
        add(offset, left, (left & 7) + inset_on(level), 7);
        add(offset, right, 0, (right & 7) - inset_on(level));
    }

    // List the one line that holds both ends, on the level where they meet.
    INLINE void add_shared_line(int level) {
        const int64_t left = first >> 3 * level;
        const int64_t right = last >> 3 * level;
        add(plan.levels[level], left, (left & 7) + inset_on(level), (right & 7) - inset_on(level));
    }

    // List a digit's suffix at the left end and its prefix at the right end. Each is one lane.
    INLINE void add_table_entries(const PlannedDigit& digit) {
        const int64_t left = first >> 3 * digit.level;
        const int64_t right = last >> 3 * digit.level;
        add(digit.suffixes, left, left & 7, left & 7);
        add(digit.prefixes, right, right & 7, right & 7);
    }
};

// List the two spans that cover the whole blocks within a range, or none if there are no such
// blocks.
INLINE void list_spans(const Plan& plan, int64_t first, int64_t last, BoxPieces& box) {
    const int64_t left_block = first >> 3 * plan.block_level;
    const int64_t right_block = last >> 3 * plan.block_level;
    const int64_t span_row = plan.spans + highest_bit(left_block ^ right_block) * plan.span_width;
    box.spans[0] = span_row + left_block;
    box.spans[1] = span_row + right_block;
    box.span_count = right_block > left_block + 1 ? 2 : 0;
}

// Set a box's lines and spans, given its first and its last coordinate along the rows.
inline void list_lines_and_spans(const Plan& plan, int64_t first, int64_t last, BoxPieces& box) {
    assert(first <= last);
    // The lowest level on which one line holds both ends.
    const int meeting_level = highest_bit(first ^ last) / 3u;
    const bool uses_spans = meeting_level >= plan.block_level && !is_complete(plan);
    const int two_line_levels = uses_spans ? plan.line_levels : meeting_level;

    LineLister lister{.plan = plan, .first = first, .last = last, .lines = box.lines};
    for (int level = 0; level < two_line_levels; level++) {
        lister.add_two_lines(level);
    }
    if (uses_spans) {
        for (const PlannedDigit& digit : plan.tables) {
            lister.add_table_entries(digit);
        }
        list_spans(plan, first, last, box);
    } else {
        lister.add_shared_line(meeting_level);
        box.span_count = 0;
    }
    box.line_count = lister.count;
}

}  // namespace rangecover
