// Puts items in the order of their groups, and within a group in that of their keys.
//
// An item's *place* is its position in that order. Items whose keys tie keep their own order.
#pragma once
#include <numeric>

#include "_kernels/buffer.h"
#include "_kernels/tree.h"
#include "_threads/watch.h"

namespace rangecover {

// A counting sort. Each item's group number becomes its place, and `ends`, which were zeros, become
// the places where the groups end.
inline void place_in_groups(uint32_t* numbers, int64_t count, uint32_t* ends, int64_t groups,
                            Watch& watch) {
    auto each_item = [&](auto visit) {
        watch.in_steps(count, [&](int64_t i) {
            __builtin_prefetch(ends + numbers[std::min(i + 32, count - 1)]);
            visit(numbers[i]);
        });
    };
    each_item([=](uint32_t number) { ends[number]++; });
    std::exclusive_scan(ends, ends + groups, ends, uint32_t(0));
    each_item([=](uint32_t& number) { number = ends[number]++; });
}

// Copy rows to their places in `sorted`, or else from there back into the order that they had.
template <bool TO_PLACES>
void move_rows(char* rows, int64_t stride, int64_t bytes, const uint32_t* places, int64_t count,
               char* sorted, Watch& watch) {
    with_size(bytes, [&](auto size) {
        watch.in_steps(count, [=](int64_t i) {
            __builtin_prefetch(sorted + places[std::min(i + 48, count - 1)] * size, TO_PLACES);
            char* const own = rows + i * stride;
            char* const place = sorted + places[i] * size;
            std::memcpy(TO_PLACES ? place : own, TO_PLACES ? own : place, size);
        });
    });
}

// Sorts codes, and the items that they belong to along with them.
template <class Item>
class CodeSorter {
    Buffer spare;
    int64_t room = 0;  // for so many codes, and then as many items

    static void by_insertion(int64_t* codes, Item* items, int64_t count) {
        for (int64_t i = 1; i < count; i++) {
            const int64_t code = codes[i];
            const Item item = items[i];
            int64_t j = i;
            for (; j > 0 && codes[j - 1] > code; j--) {
                codes[j] = codes[j - 1], items[j] = items[j - 1];
            }
            codes[j] = code, items[j] = item;
        }
    }

  public:
    // A radix sort from the highest digit down, with a few codes for each value of a digit.
    void sort(int64_t* codes, Item* items, int64_t count, Watch& watch) {
        if (count <= 32) {
            return by_insertion(codes, items, count);
        }
        if (std::is_sorted(codes, codes + count) || !watch.tick()) {
            return;
        }
        int64_t least = codes[0];
        int64_t most = codes[0];
        for (int64_t i = 0; i < count; i++) {
            least = std::min(least, codes[i]), most = std::max(most, codes[i]);
        }
        const int bits = std::min(highest_bit(count) + 1, 11);
        const int shift = std::max(highest_bit(uint64_t(most) - least) + 1 - bits, 0);
        auto digit = [=](int64_t code) { return (uint64_t(code) - least) >> shift; };

        std::vector<uint32_t> ends(1 << bits);
        for (int64_t i = 0; i < count; i++) {
            ends[digit(codes[i])]++;
        }
        std::exclusive_scan(ends.begin(), ends.end(), ends.begin(), uint32_t(0));
        if (count > room) {
            spare = Buffer((8 + sizeof(Item)) * count), room = count;
        }
        int64_t* const spare_codes = reinterpret_cast<int64_t*>(spare.data);
        Item* const spare_items = reinterpret_cast<Item*>(spare_codes + count);
        std::copy_n(codes, count, spare_codes), std::copy_n(items, count, spare_items);
        watch.in_steps(count, [&](int64_t i) {
            const uint32_t place = ends[digit(spare_codes[i])]++;
            codes[place] = spare_codes[i], items[place] = spare_items[i];
            // No hardware follows so many streams.
            __builtin_prefetch(codes + place + 8, 1), __builtin_prefetch(items + place + 8, 1);
        });
        if (watch.check()) {
            return;
        }
        // Adjacent digits that have few codes are finished together.
        int64_t sorted = 0;
        int64_t start = 0;
        for (const int64_t end : ends) {
            if (end - start > 32) {
                by_insertion(codes + sorted, items + sorted, start - sorted);
                sort(codes + start, items + start, end - start, watch), sorted = end;
            }
            start = end;
        }
        by_insertion(codes + sorted, items + sorted, count - sorted);
    }
};

// Sort the codes within each group, where they lie at their items' places, and mend those places.
inline void sort_in_groups(int64_t* codes, uint32_t* places, int64_t count, const uint32_t* ends,
                           int64_t groups, Watch& watch) {
    int64_t group = 0;
    auto start = [&] { return group ? ends[group - 1] : 0; };
    while (group < groups && std::is_sorted(codes + start(), codes + ends[group])) {
        group++;
    }
    if (group == groups) {
        return;
    }
    std::vector<uint32_t> items(count);
    watch.in_steps(count, [&](int64_t i) { items[places[i]] = i; });
    for (CodeSorter<uint32_t> sorter; group < groups && watch.tick(); group++) {
        sorter.sort(codes + start(), items.data() + start(), ends[group] - start(), watch);
    }
    watch.in_steps(count, [&](int64_t place) { places[items[place]] = place; });
}

// Whether keys are sorted, with none missing. NaT is the least int64.
inline bool are_in_order(char kind, const char* keys, int64_t count) {
    auto in_order = [&](auto least) {
        const auto* const key = reinterpret_cast<const decltype(least)*>(keys);
        int64_t i = 1;
        while (i < count && key[i - 1] <= key[i]) {
            i++;
        }
        return count == 0 || (i == count && key[0] >= least);
    };
    if (kind == 'f') {
        return in_order(-double(INFINITY));
    }
    return kind == 'u' ? in_order(uint64_t(0)) : in_order(int64_t(INT64_MIN + (kind != 'i')));
}

}  // namespace rangecover
