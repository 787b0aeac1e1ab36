// A stable radix sort of *codes*, which are int64s that sort as their keys do.
//
// It goes from the highest digit down. A *bin* is the codes that share a value of the digit. An
// *item*, such as the position that a code came from, moves along with each code.
#pragma once
#include <cassert>
#include <numeric>

#include "_kernels/buffer.h"
#include "_kernels/tree.h"
#include "_threads/watch.h"

namespace rangecover {

// The least and the greatest of some codes.
struct CodeExtremes {
    int64_t lowest;
    int64_t highest;

    static CodeExtremes of(const int64_t* codes, int64_t count) {
        assert(count > 0);
        CodeExtremes extremes = {.lowest = codes[0], .highest = codes[0]};
        for (int64_t i = 0; i < count; i++) {
            extremes.include(codes[i]);
        }
        return extremes;
    }

    void include(int64_t code) {
        lowest = std::min(lowest, code);
        highest = std::max(highest, code);
    }
};

// The top bits of a code's distance from the lowest code. They number the code's bin.
struct CodeDigit {
    static constexpr int MOST_BITS = 11;

    int64_t lowest;
    int shift;

    static CodeDigit highest_within(CodeExtremes extremes, int bits) {
        assert(extremes.lowest < extremes.highest);
        const int range_bits = highest_bit(uint64_t(extremes.highest) - extremes.lowest) + 1;
        return {.lowest = extremes.lowest, .shift = std::max(range_bits - bits, 0)};
    }

    uint64_t bin_of(int64_t code) const { return (uint64_t(code) - lowest) >> shift; }

    void count_bins(const int64_t* codes, int64_t count, uint32_t* sizes) const {
        const CodeDigit digit = *this;  // no store can change a copy, so it stays in registers
        for (int64_t i = 0; i < count; i++) {
            sizes[digit.bin_of(codes[i])]++;
        }
    }

    // Copy each code and its item to the next free place of its bin, which `cursors` has.
    template <class Item>
    void scatter(const int64_t* codes, const Item* items, int64_t count, uint32_t* cursors,
                 int64_t* to_codes, Item* to_items) const {
        const CodeDigit digit = *this;
        for (int64_t i = 0; i < count; i++) {
            const int64_t code = codes[i];
            uint32_t& cursor = cursors[digit.bin_of(code)];
            const uint32_t place = cursor;
            cursor++;
            to_codes[place] = code;
            to_items[place] = items[i];
            // Each bin is a stream of writes, and no hardware prefetches for that many.
            __builtin_prefetch(to_codes + place + 8, /*for writing*/ 1);
            __builtin_prefetch(to_items + place + 8, /*for writing*/ 1);
        }
    }
};

// Sorts on one thread, and keeps its scratch from one sort to the next. If the watch stops it, what
// it has written is of no use.
//
// The digit has enough bits to leave few codes in each bin, and small bins go to an insertion sort.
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
        if (bin_ends.empty()) {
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
    static constexpr int64_t CODES_BETWEEN_LOOKS = 1 << 18;  // at the watch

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
    // If the watch stops this, the result is empty.
    INLINE std::vector<uint32_t> distribute(int64_t* codes, Item* items, int64_t count,
                                            Watch& watch) {
        const int digit_bits = std::min(highest_bit(count) + 1, CodeDigit::MOST_BITS);
        const CodeDigit digit =
            CodeDigit::highest_within(CodeExtremes::of(codes, count), digit_bits);

        // `ends` holds each bin's size, then its start, and then its next free place.
        std::vector<uint32_t> ends(1 << digit_bits);
        digit.count_bins(codes, count, ends.data());
        std::exclusive_scan(ends.begin(), ends.end(), ends.begin(), uint32_t(0));

        if (count > capacity) {
            scratch = Buffer((sizeof(int64_t) + sizeof(Item)) * count);
            capacity = count;
        }
        int64_t* const old_codes = reinterpret_cast<int64_t*>(scratch.data);
        Item* const old_items = reinterpret_cast<Item*>(old_codes + count);
        std::copy_n(codes, count, old_codes);
        std::copy_n(items, count, old_items);
        for (int64_t done = 0; done < count; done += CODES_BETWEEN_LOOKS) {
            if (done > 0 && !watch.may_go_on()) {
                return {};
            }
            const int64_t size = std::min(CODES_BETWEEN_LOOKS, count - done);
            digit.scatter(old_codes + done, old_items + done, size, ends.data(), codes, items);
        }
        return ends;
    }
};

}  // namespace rangecover
