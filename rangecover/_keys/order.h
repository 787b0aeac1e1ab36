// Puts items in the order of their groups, and within a group in the order of their keys.
//
// An item's *place* is its position in that order. A *code* is an int64 that sorts as its key does.
// All the sorts are stable, so there is one right result, however the threads divide the work.
//
// Each function stops early if its watch is interrupted, and then what it has written is of no use.
#pragma once
#include <utility>

#include "_threads/team.h"
#include "sorting.h"

namespace rangecover {

constexpr int64_t ITEMS_IN_TASK = 1 << 15;

// Call work(i) for each i from 0 up to `count`, in any order.
template <class Work>
void share_items(int threads, int64_t count, Watch& watch, const Work& work) {
    share_chunks(threads, count, ITEMS_IN_TASK, watch, [&](int64_t first, int64_t end, Watch&) {
        const Work local_work = work;  // no store can change a copy, so it stays in registers
        for (int64_t i = first; i < end; i++) {
            local_work(i);
        }
    });
}

// Say whether holds(first, end) is true of every chunk of `count` items.
template <class Holds>
bool holds_for_all_chunks(int threads, int64_t count, Watch& watch, const Holds& holds) {
    // Most input that fails does so at once, and then no thread need start.
    const int64_t head = std::min(count, ITEMS_IN_TASK);
    if (!holds(0, head)) {
        return false;
    }
    std::atomic<bool> all_hold{true};
    share_chunks(threads, count - head, ITEMS_IN_TASK, watch,
                 [&](int64_t first, int64_t end, Watch&) {
                     if (all_hold && !holds(head + first, head + end)) {
                         all_hold = false;
                     }
                 });
    return all_hold;
}

// ---- The order of the groups

// A counting sort. The items are cut into *parts*, and each part has a *cursor* for each group. A
// cursor first counts the part's items in the group, and then is the place for the next of them.
class GroupCursors {
  public:
    // `ends` must have a zero for each group. It serves as the cursors of the last part.
    GroupCursors(int64_t count, uint32_t* ends, int64_t groups, int threads)
        : count(count),
          groups(groups),
          stride(groups + CURSORS_BETWEEN_PARTS),
          parts(count_parts(count / stride, threads)),
          threads(std::min(threads, parts)),
          ends(ends) {
        if (parts > 1) {
            memory = Buffer((parts - 1) * stride * sizeof(uint32_t));
        }
    }

    void count_items(uint32_t* numbers, Watch& watch) {
        for_each_part(watch, [&](int64_t part, Watch& own_watch) {
            if (part < parts - 1) {
                std::fill_n(cursors_of(part), groups, 0);
            }
            for_each_item(part, numbers, own_watch, [](uint32_t&, uint32_t& cursor) { cursor++; });
        });
    }

    // Turn the counts into places. Each thread takes a chunk of the groups.
    void accumulate(Watch& watch) {
        const int chunks =
            int(std::clamp<int64_t>(parts * groups / CURSORS_PER_THREAD, 1, threads));
        if (chunks == 1) {
            start_groups(0, groups, 0);
            return;
        }
        const int64_t chunk_size = (groups + chunks - 1) / chunks;
        std::vector<uint32_t> starts(chunks);
        share_chunks(chunks, groups, chunk_size, watch, [&](int64_t first, int64_t end, Watch&) {
            starts[first / chunk_size] = items_in_groups(first, end);
        });
        std::exclusive_scan(starts.begin(), starts.end(), starts.begin(), uint32_t(0));
        share_chunks(chunks, groups, chunk_size, watch, [&](int64_t first, int64_t end, Watch&) {
            start_groups(first, end, starts[first / chunk_size]);
        });
    }

    void place_items(uint32_t* numbers, Watch& watch) {
        for_each_part(watch, [&](int64_t part, Watch& own_watch) {
            for_each_item(part, numbers, own_watch, [](uint32_t& number, uint32_t& cursor) {
                const uint32_t place = cursor;
                cursor = place + 1;
                number = place;
            });
        });
    }

  private:
    static constexpr int64_t LEAST_ITEMS_PER_CURSOR = 2;  // this bounds the memory
    static constexpr int64_t CURSORS_BETWEEN_PARTS = 32;  // so that no two share a cache line
    static constexpr int64_t CURSORS_PER_THREAD = 1 << 17;
    static constexpr int64_t PREFETCH_DISTANCE = 32;

    const int64_t count;
    const int64_t groups;
    const int64_t stride;
    const int parts;
    const int threads;
    uint32_t* const ends;
    Buffer memory;

    // More parts than threads let a quick thread relieve a slow one, where the cursors are few.
    static int count_parts(int64_t items_per_group, int threads) {
        constexpr int PARTS_PER_THREAD = 4;
        constexpr int64_t AMPLE_ITEMS_PER_CURSOR = 16;
        if (threads == 1) {
            return 1;
        }
        const int64_t wanted = std::clamp<int64_t>(items_per_group / AMPLE_ITEMS_PER_CURSOR,
                                                   threads, PARTS_PER_THREAD * threads);
        return int(std::clamp<int64_t>(items_per_group / LEAST_ITEMS_PER_CURSOR, 1, wanted));
    }

    uint32_t* cursors_of(int64_t part) const {
        return part == parts - 1 ? ends : reinterpret_cast<uint32_t*>(memory.data) + part * stride;
    }

    template <class Work>
    void for_each_part(Watch& watch, const Work& work) const {
        share_chunks(threads, parts, 1, watch,
                     [&](int64_t part, int64_t, Watch& own_watch) { work(part, own_watch); });
    }

    // Call visit(number, cursor) with the group number of each item of a part.
    template <class Visit>
    void for_each_item(int64_t part, uint32_t* numbers, Watch& watch, Visit visit) const {
        const int64_t first = count * part / parts;
        const int64_t size = count * (part + 1) / parts - first;
        uint32_t* const own_numbers = numbers + first;
        uint32_t* const cursors = cursors_of(part);
        watch.in_steps(size, [=](int64_t i) {
            __builtin_prefetch(cursors + own_numbers[std::min(i + PREFETCH_DISTANCE, size - 1)]);
            visit(own_numbers[i], cursors[own_numbers[i]]);
        });
    }

    uint32_t items_in_groups(int64_t first, int64_t end) const {
        uint32_t items = 0;
        for (int part = 0; part < parts; part++) {
            items = std::accumulate(cursors_of(part) + first, cursors_of(part) + end, items);
        }
        return items;
    }

    void start_groups(int64_t first, int64_t end, uint32_t place) {
        for (int64_t group = first; group < end; group++) {
            for (int part = 0; part < parts; part++) {
                place += std::exchange(cursors_of(part)[group], place);
            }
        }
    }
};

// Replace the number of each item's group by the item's place. `ends` must have a zero for each
// group, and gets the place at which each group ends.
inline void place_in_groups(uint32_t* numbers, int64_t count, uint32_t* ends, int64_t groups,
                            int threads, Watch& watch) {
    if (groups == 1) {  // the numbers are not read
        share_items(threads, count, watch, [=](int64_t i) { numbers[i] = i; });
        ends[0] = count;
        return;
    }
    GroupCursors cursors(count, ends, groups, threads);
    cursors.count_items(numbers, watch);
    if (watch.was_interrupted()) {
        return;
    }
    cursors.accumulate(watch);
    cursors.place_items(numbers, watch);
}

// ---- Moving rows

// Some rows in the order that they came in, and the same rows at their places.
struct Move {
    char* rows;
    int64_t stride;  // of `rows`, in bytes. Those of `ordered` have no gaps
    char* ordered;
    int64_t row_bytes;
    const uint32_t* places;
    int64_t count;
    bool is_into_order;  // otherwise `ordered` is copied to `rows`
};

template <bool INTO_ORDER>
void move_chunk(const Move move, int64_t first, int64_t end) {
    constexpr int64_t PREFETCH_DISTANCE = 48;
    with_size(move.row_bytes, [=](auto bytes) {
        for (int64_t i = first; i < end; i++) {
            const uint32_t later_place = move.places[std::min(i + PREFETCH_DISTANCE, end - 1)];
            __builtin_prefetch(move.ordered + later_place * bytes, /*for writing*/ INTO_ORDER);
            char* const row = move.rows + i * move.stride;
            char* const ordered_row = move.ordered + move.places[i] * bytes;
            if constexpr (INTO_ORDER) {
                std::memcpy(ordered_row, row, bytes);
            } else {
                std::memcpy(row, ordered_row, bytes);
            }
        }
    });
}

inline void move_rows(const Move& move, int threads, Watch& watch) {
    constexpr int64_t BYTES_IN_TASK = 1 << 18;
    if (move.is_into_order) {
        touch_pages(move.ordered, move.count * move.row_bytes, threads, watch);
    }
    const int64_t rows_in_task = 1 + BYTES_IN_TASK / std::max<int64_t>(move.row_bytes, 1);
    share_chunks(threads, move.count, rows_in_task, watch, [&](int64_t first, int64_t end, Watch&) {
        if (move.is_into_order) {
            move_chunk<true>(move, first, end);
        } else {
            move_chunk<false>(move, first, end);
        }
    });
}

// Write the inverse of a permutation of the numbers below `count`.
inline void invert(const uint32_t* permutation, int64_t count, uint32_t* inverse, int threads,
                   Watch& watch) {
    constexpr int64_t PREFETCH_DISTANCE = 48;
    share_items(threads, count, watch, [=](int64_t i) {
        const uint32_t later = permutation[std::min(i + PREFETCH_DISTANCE, count - 1)];
        __builtin_prefetch(inverse + later, /*for writing*/ 1);
        inverse[permutation[i]] = i;
    });
}

// ---- The order of the keys

// Sorts many ranges of one array of codes, and moves an item along with each code.
//
// A *short* range is sorted by one thread. A *long* one would keep the other threads waiting, so
// all of them first *split* it by its highest digit, as `CodeSorter` would. Each bin is then a new
// range. An outlier leaves nearly all codes in one bin, which is long, and is split again.
class RangeSorter {
  public:
    // `spare_items` is scratch with room for `count` items.
    RangeSorter(int64_t* codes, uint32_t* items, uint32_t* spare_items, int64_t count, int threads)
        : codes(codes),
          items(items),
          spare_items(spare_items),
          count(count),
          threads(threads),
          longest_short(std::clamp(count / (PARTS_PER_THREAD * threads), ITEMS_IN_TASK,
                                   MOST_ITEMS_IN_PART)) {}

    // Add the ranges that follow each other from `start` on. Each of `ends` is where one ends.
    void add_ranges(uint32_t start, const uint32_t* ends, int64_t ranges) {
        for (int64_t k = 0; k < ranges; k++) {
            const Range range = {.first = start, .end = ends[k]};
            if (range.size() > longest_short) {
                long_ranges.push_back(range);
            } else if (range.size() > 1) {
                add_short_range(range);
            }
            start = range.end;
        }
    }

    void sort(Watch& watch) {
        if (!long_ranges.empty()) {
            const Buffer spare_codes(count * sizeof(int64_t));
            while (!long_ranges.empty() && !watch.was_interrupted()) {
                split_long_ranges(reinterpret_cast<int64_t*>(spare_codes.data), watch);
            }
        }
        if (!watch.was_interrupted()) {
            sort_short_ranges(watch);
        }
    }

  private:
    static constexpr int64_t PARTS_PER_THREAD = 8;
    static constexpr int64_t MOST_ITEMS_IN_PART = 1 << 20;
    static constexpr int64_t BINS = 1 << CodeDigit::MOST_BITS;

    struct Range {
        uint32_t first;
        uint32_t end;

        int64_t size() const { return end - first; }
    };

    // A long range that is being split. Threads take it in parts, which are as long as short
    // ranges.
    struct Split {
        Range range;
        size_t first_part;
        size_t end_part;
        bool is_sorted;
        CodeDigit digit;
    };

    struct Part {
        Range range;
        size_t split;    // its index
        bool is_sorted;  // together with the code before it in the split
        CodeExtremes extremes;
        std::vector<uint32_t> cursors;  // each bin's count, and then its next free place
    };

    int64_t* const codes;
    uint32_t* const items;
    uint32_t* const spare_items;
    const int64_t count;
    const int threads;
    const int64_t longest_short;

    std::vector<Range> long_ranges;
    std::vector<Range> short_ranges;
    std::vector<size_t> task_ends;  // a task is some adjacent entries of `short_ranges`
    int64_t items_in_last_task = ITEMS_IN_TASK;
    std::vector<Split> splits;
    std::vector<Part> parts;

    void add_short_range(Range range) {
        if (items_in_last_task >= ITEMS_IN_TASK) {
            task_ends.emplace_back();
            items_in_last_task = 0;
        }
        short_ranges.push_back(range);
        task_ends.back() = short_ranges.size();
        items_in_last_task += range.size();
    }

    void sort_short_ranges(Watch& watch) {
        share_tasks(threads, task_ends.size(), watch, [&](Member& member) {
            CodeSorter<uint32_t> sorter;
            while (member.next_task()) {
                const size_t first = member.task == 0 ? 0 : task_ends[member.task - 1];
                for (size_t k = first; k < task_ends[member.task]; k++) {
                    const Range range = short_ranges[k];
                    sorter.sort(codes + range.first, items + range.first, range.size(),
                                member.watch);
                }
            }
        });
    }

    // Call work(entry) for each entry of a list, unless an earlier step was interrupted.
    template <class Entry, class Work>
    void share(std::vector<Entry>& entries, Watch& watch, const Work& work) {
        if (!watch.was_interrupted()) {
            share_chunks(threads, entries.size(), 1, watch,
                         [&](int64_t k, int64_t, Watch&) { work(entries[k]); });
        }
    }

    // Replace each long range by its bins. All the ranges take each step together.
    void split_long_ranges(int64_t* spare_codes, Watch& watch) {
        cut_into_parts();
        share(parts, watch, [&](Part& part) { survey(part); });
        for (Split& split : splits) {
            choose_digit(split);
        }
        share(parts, watch, [&](Part& part) { count_and_copy(part, spare_codes); });
        share(splits, watch, [&](Split& split) { start_bins(split); });
        share(parts, watch, [&](Part& part) { scatter(part, spare_codes); });
        if (watch.was_interrupted()) {
            return;
        }
        for (const Split& split : splits) {
            if (!split.is_sorted) {
                add_ranges(split.range.first, parts[split.end_part - 1].cursors.data(), BINS);
            }
        }
    }

    void cut_into_parts() {
        splits.clear();
        parts.clear();
        for (const Range range : long_ranges) {
            Split split{};
            split.range = range;
            split.first_part = parts.size();
            for (int64_t first = range.first; first < range.end; first += longest_short) {
                const int64_t end = std::min<int64_t>(first + longest_short, range.end);
                Part& part = parts.emplace_back();
                part.range = {.first = uint32_t(first), .end = uint32_t(end)};
                part.split = splits.size();
            }
            split.end_part = parts.size();
            splits.push_back(split);
        }
        long_ranges.clear();
    }

    void survey(Part& part) const {
        const bool is_first = part.range.first == splits[part.split].range.first;
        const int64_t* const first = codes + part.range.first;
        part.is_sorted = std::is_sorted(is_first ? first : first - 1, first + part.range.size());
        part.extremes = CodeExtremes::of(first, part.range.size());
    }

    void choose_digit(Split& split) const {
        CodeExtremes extremes = parts[split.first_part].extremes;
        split.is_sorted = true;
        for (size_t k = split.first_part; k < split.end_part; k++) {
            extremes.include(parts[k].extremes.lowest);
            extremes.include(parts[k].extremes.highest);
            if (!parts[k].is_sorted) {
                split.is_sorted = false;
            }
        }
        if (extremes.lowest == extremes.highest) {
            split.is_sorted = true;
        }
        if (!split.is_sorted) {
            split.digit = CodeDigit::highest_within(extremes, CodeDigit::MOST_BITS);
        }
    }

    void count_and_copy(Part& part, int64_t* spare_codes) const {
        const Split& split = splits[part.split];
        if (split.is_sorted) {
            return;
        }
        const int64_t first = part.range.first;
        part.cursors.resize(BINS);
        split.digit.count_bins(codes + first, part.range.size(), part.cursors.data());
        std::copy_n(codes + first, part.range.size(), spare_codes + first);
        std::copy_n(items + first, part.range.size(), spare_items + first);
    }

    void start_bins(const Split& split) {
        if (split.is_sorted) {
            return;
        }
        uint32_t place = split.range.first;
        for (int64_t bin = 0; bin < BINS; bin++) {
            for (size_t k = split.first_part; k < split.end_part; k++) {
                place += std::exchange(parts[k].cursors[bin], place);
            }
        }
    }

    void scatter(Part& part, const int64_t* spare_codes) const {
        const Split& split = splits[part.split];
        if (split.is_sorted) {
            return;
        }
        const int64_t first = part.range.first;
        split.digit.scatter(spare_codes + first, spare_items + first, part.range.size(),
                            part.cursors.data(), codes, items);
    }
};

// The items of an order, with their groups as `place_in_groups` left them.
struct Grouped {
    uint32_t* places;
    int64_t count;
    const uint32_t* ends;
    int64_t groups;
};

inline bool each_group_is_sorted(const int64_t* codes, const Grouped& grouped, int threads,
                                 Watch& watch) {
    return holds_for_all_chunks(threads, grouped.count, watch, [&](int64_t first, int64_t end) {
        int64_t start = std::max<int64_t>(first - 1, 0);  // the chunks overlap by one code
        const uint32_t* group_end =
            std::upper_bound(grouped.ends, grouped.ends + grouped.groups, start);
        for (; start < end; group_end++) {
            const int64_t stop = std::min<int64_t>(*group_end, end);
            if (!std::is_sorted(codes + start, codes + stop)) {
                return false;
            }
            start = stop;
        }
        return true;
    });
}

// Sort the codes within each group, and update the places to match. Each code must lie at the place
// of its item.
inline void sort_in_groups(int64_t* codes, const Grouped& grouped, int threads, Watch& watch) {
    const int64_t count = grouped.count;
    assert(grouped.groups == 0 || grouped.ends[grouped.groups - 1] == count);
    if (each_group_is_sorted(codes, grouped, threads, watch)) {
        return;
    }
    const Buffer memory(count * sizeof(uint32_t));
    uint32_t* const item_at = reinterpret_cast<uint32_t*>(memory.data);
    touch_pages(memory.data, count * sizeof(uint32_t), threads, watch);
    invert(grouped.places, count, item_at, threads, watch);

    // Until the places are written anew, their memory serves as scratch.
    RangeSorter sorter(codes, item_at, grouped.places, count, threads);
    sorter.add_ranges(0, grouped.ends, grouped.groups);
    sorter.sort(watch);
    if (!watch.was_interrupted()) {
        invert(item_at, count, grouped.places, threads, watch);
    }
}

// Say whether keys never decrease, and none is NaN or below `lowest`.
template <class Key>
bool keys_rise_from(Key lowest, const char* bytes, int64_t count, int threads, Watch& watch) {
    const Key* const keys = reinterpret_cast<const Key*>(bytes);
    return holds_for_all_chunks(threads, count, watch, [=](int64_t first, int64_t end) {
        Key previous = first == 0 ? lowest : keys[first - 1];
        int64_t i = first;
        while (i < end && previous <= keys[i]) {
            previous = keys[i];
            i++;
        }
        return i == end;
    });
}

// Say whether keys of 8 bytes are sorted, with none missing. `kind` is that of NumPy's dtype.
inline bool are_in_order(char kind, const char* keys, int64_t count, int threads, Watch& watch) {
    if (kind == 'f') {
        return keys_rise_from<double>(-INFINITY, keys, count, threads, watch);
    }
    if (kind == 'u') {
        return keys_rise_from<uint64_t>(0, keys, count, threads, watch);
    }
    // Among times, the least int64 is NaT.
    const int64_t lowest = kind == 'i' ? INT64_MIN : INT64_MIN + 1;
    return keys_rise_from<int64_t>(lowest, keys, count, threads, watch);
}

}  // namespace rangecover
