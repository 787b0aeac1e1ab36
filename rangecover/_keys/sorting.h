// Puts items in the order of their groups, and within a group in the order of their keys.
//
// An item's *place* is its position in that order. A *code* is an int64 that sorts as its key does.
// All the sorts are stable: items whose keys tie keep the order that they came in.
//
// Each function stops early if its watch tells it to, and then what it has written is of no use.
#pragma once
#include <cassert>
#include <numeric>

#include "_kernels/buffer.h"
#include "_kernels/tree.h"
#include "_threads/watch.h"

namespace rangecover {

// A counting sort. It replaces the number of each item's group by the item's place. `ends` must
// have a zero for each group, and gets the place at which each group ends.
inline void place_in_groups(uint32_t* numbers, int64_t count, uint32_t* ends, int64_t groups,
                            Watch& watch) {
    constexpr int64_t PREFETCH_DISTANCE = 32;
    auto for_each_number = [&](auto visit) {
        watch.in_steps(count, [&](int64_t i) {
            __builtin_prefetch(ends + numbers[std::min(i + PREFETCH_DISTANCE, count - 1)]);
            visit(numbers[i]);
        });
    };
    // `ends` holds each group's size, then its start, and then its next free place.
    for_each_number([=](uint32_t group) { ends[group]++; });
    std::exclusive_scan(ends, ends + groups, ends, uint32_t(0));
    for_each_number([=](uint32_t& number) {
        const uint32_t place = ends[number];
        ends[number] = place + 1;
        number = place;
    });
}

// Copy each of some rows to its place in `sorted`, or without TO_PLACES, back from there. The rows
// lie `stride` bytes apart, and those of `sorted` have no gaps.
template <bool TO_PLACES>
void move_rows(char* rows, int64_t stride, int64_t row_bytes, const uint32_t* places, int64_t count,
               char* sorted, Watch& watch) {
    constexpr int64_t PREFETCH_DISTANCE = 48;
    with_size(row_bytes, [&](auto bytes) {
        watch.in_steps(count, [=](int64_t i) {
            const uint32_t later_place = places[std::min(i + PREFETCH_DISTANCE, count - 1)];
            __builtin_prefetch(sorted + later_place * bytes, /*for writing*/ TO_PLACES);
            char* const row = rows + i * stride;
            char* const sorted_row = sorted + places[i] * bytes;
            if constexpr (TO_PLACES) {
                std::memcpy(sorted_row, row, bytes);
            } else {
                std::memcpy(row, sorted_row, bytes);
            }
        });
    });
}

// Sorts codes, and moves an item along with each. It keeps its scratch from one sort to the next.
//
// This is a radix sort from the highest digit down. A *bin* is the codes that share a value of the
// digit. The digit has enough bits to leave few codes in each bin, and small bins go to an
// insertion sort.
template <class Item>
class CodeSorter {
  public:
    void sort(int64_t* codes, Item* items, int64_t count, Watch& watch) {
        if (count <= MOST_FOR_INSERTION) {
            insertion_sort(codes, items, count);
            return;
        }
        if (std::is_sorted(codes, codes + count) || !watch.tick()) {
            return;
        }
        const std::vector<uint32_t> bin_ends = distribute(codes, items, count, watch);
        if (watch.check()) {
            return;
        }

        // Adjacent small bins wait, and then share one insertion sort.
        int64_t sorted = 0;
        int64_t bin_start = 0;
        for (const int64_t bin_end : bin_ends) {
            if (bin_end - bin_start > MOST_FOR_INSERTION) {
                insertion_sort(codes + sorted, items + sorted, bin_start - sorted);
                sort(codes + bin_start, items + bin_start, bin_end - bin_start, watch);
                sorted = bin_end;
            }
            bin_start = bin_end;
        }
        insertion_sort(codes + sorted, items + sorted, count - sorted);
    }

  private:
    static constexpr int64_t MOST_FOR_INSERTION = 32;
    static constexpr int MOST_DIGIT_BITS = 11;

    Buffer scratch;        // codes, followed by as many items
    int64_t capacity = 0;  // of the scratch, in codes

    static void insertion_sort(int64_t* codes, Item* items, int64_t count) {
        for (int64_t i = 1; i < count; i++) {
            const int64_t code = codes[i];
            const Item item = items[i];
            int64_t j = i;
            for (; j > 0 && codes[j - 1] > code; j--) {
                codes[j] = codes[j - 1];
                items[j] = items[j - 1];
            }
            codes[j] = code;
            items[j] = item;
        }
    }

    // Order the codes by the highest digit in which they differ, and return where each bin ends.
    INLINE std::vector<uint32_t> distribute(int64_t* codes, Item* items, int64_t count,
                                            Watch& watch) {
        int64_t lowest = codes[0];
        int64_t highest = codes[0];
        for (int64_t i = 0; i < count; i++) {
            lowest = std::min(lowest, codes[i]);
            highest = std::max(highest, codes[i]);
        }
        const int digit_bits = std::min(highest_bit(count) + 1, MOST_DIGIT_BITS);
        const int range_bits = highest_bit(uint64_t(highest) - lowest) + 1;
        const int shift = std::max(range_bits - digit_bits, 0);
        auto bin_of = [=](int64_t code) { return (uint64_t(code) - lowest) >> shift; };

        // `ends` holds each bin's size, then its start, and then its next free place.
        std::vector<uint32_t> ends(1 << digit_bits);
        for (int64_t i = 0; i < count; i++) {
            ends[bin_of(codes[i])]++;
        }
        std::exclusive_scan(ends.begin(), ends.end(), ends.begin(), uint32_t(0));

        if (count > capacity) {
            scratch = Buffer((sizeof(int64_t) + sizeof(Item)) * count);
            capacity = count;
        }
        int64_t* const old_codes = reinterpret_cast<int64_t*>(scratch.data);
        Item* const old_items = reinterpret_cast<Item*>(old_codes + count);
        std::copy_n(codes, count, old_codes);
        std::copy_n(items, count, old_items);
        watch.in_steps(count, [&](int64_t i) {
            uint32_t& next_free = ends[bin_of(old_codes[i])];
            const uint32_t place = next_free;
            next_free++;
            codes[place] = old_codes[i];
            items[place] = old_items[i];
            // Each bin is a stream of writes, and no hardware prefetches for that many.
            __builtin_prefetch(codes + place + 8, /*for writing*/ 1);
            __builtin_prefetch(items + place + 8, /*for writing*/ 1);
        });
        return ends;
    }
};

// Sort the codes within each group, and update `places` to match. Each code must lie at the place
// of its item, and `ends` is as `place_in_groups` left it.
inline void sort_in_groups(int64_t* codes, uint32_t* places, int64_t count, const uint32_t* ends,
                           int64_t groups, Watch& watch) {
    assert(groups == 0 || ends[groups - 1] == count);
    auto start_of = [=](int64_t group) { return group == 0 ? 0 : ends[group - 1]; };
    int64_t first_unsorted = 0;
    while (first_unsorted < groups &&
           std::is_sorted(codes + start_of(first_unsorted), codes + ends[first_unsorted])) {
        first_unsorted++;
    }
    if (first_unsorted == groups) {
        return;
    }

    std::vector<uint32_t> item_at(count);  // the inverse of `places`
    watch.in_steps(count, [&](int64_t item) { item_at[places[item]] = item; });
    CodeSorter<uint32_t> sorter;
    for (int64_t group = first_unsorted; group < groups && watch.tick(); group++) {
        const uint32_t start = start_of(group);
        sorter.sort(codes + start, item_at.data() + start, ends[group] - start, watch);
    }
    watch.in_steps(count, [&](int64_t place) { places[item_at[place]] = place; });
}

// Say whether keys never decrease, and none is NaN or below `lowest`.
template <class Key>
INLINE bool keys_rise_from(Key lowest, const char* bytes, int64_t count) {
    const Key* const keys = reinterpret_cast<const Key*>(bytes);
    if (count == 0) {
        return true;
    }
    int64_t i = 1;
    while (i < count && keys[i - 1] <= keys[i]) {
        i++;
    }
    return i == count && keys[0] >= lowest;
}

// Say whether keys of 8 bytes are sorted, with none missing. `kind` is that of NumPy's dtype.
inline bool are_in_order(char kind, const char* keys, int64_t count) {
    if (kind == 'f') {
        return keys_rise_from<double>(-INFINITY, keys, count);
    }
    if (kind == 'u') {
        return keys_rise_from<uint64_t>(0, keys, count);
    }
    // Among times, the least int64 is NaT.
    const int64_t lowest = kind == 'i' ? INT64_MIN : INT64_MIN + 1;
    return keys_rise_from<int64_t>(lowest, keys, count);
}

}  // namespace rangecover
