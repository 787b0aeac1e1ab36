// Where moving windows start and stop, and which of them have too few items.
#pragma once
#include <vector>

#include "kernels.h"

namespace rangecover {

// The windows that end at each item. Their starts never decrease, nor do their stops.
struct Windows {
    // Without keys, the window of item i starts at i - reach. With keys, it starts at the first
    // whose difference from key i is at most `reach`, or for floats, within `width` of it.
    const int64_t* keys;  // sorted, as int64, uint64 or float64; or null
    bool keys_are_floats;
    uint64_t reach;
    double width;
    bool closed_left;   // for floats
    bool closed_right;  // else a window stops before its item, and before any that tie with it
    // If they have been listed already.
    const int64_t *starts, *stops;

    bool is_fixed() const { return !keys && !starts; }
    int64_t fixed_start(int64_t i) const { return i - std::min<uint64_t>(i, reach); }

    // List the windows of some items, at least one. `start` and `stop` are those of an earlier
    // item, or 0, and become those of the last.
    void list(int64_t first, int64_t count, int64_t& start, int64_t& stop, int64_t* to_starts,
              int64_t* to_stops) const {
        if (starts) {
            std::copy_n(starts + first, count, to_starts);
            std::copy_n(stops + first, count, to_stops);
            return;
        }
        const int64_t *const key = keys, after = closed_right;
        for (int64_t q = 0; q < count; q++) to_stops[q] = first + q + after;
        if (!key) {
            const int64_t behind = first - reach;
            for (int64_t q = 0; q < count; q++) to_starts[q] = (behind + q) & ~((behind + q) >> 63);
            return;
        }
        if (keys_are_floats)
            list_by(reinterpret_cast<const double*>(key), first, count, start, stop, to_starts,
                    to_stops, [width = width, closed = closed_left](double own, double other) {
                        return (other < own - width) |
                               (!closed & (other == own - width) & (other < own));
                    });
        else
            list_by(reinterpret_cast<const uint64_t*>(key), first, count, start, stop, to_starts,
                    to_stops,
                    [reach = reach](uint64_t own, uint64_t other) { return own - other > reach; });
    }

  private:
    // The start of the window of item i, which is known to be `low` or later.
    template <class Key, class TooOld>
    __attribute__((noinline)) static int64_t find_start(const Key* key, int64_t i, int64_t low,
                                                        TooOld too_old) {
        int64_t high = low;
        for (int64_t leap = 512; high < i && too_old(key[i], key[high]); leap *= 2)
            low = high + 1, high = std::min(high + leap, i);
        while (low < high) {
            const int64_t middle = (low + high) / 2, old = too_old(key[i], key[middle]);
            low = old ? middle + 1 : low, high = old ? high : middle;
        }
        return low;
    }

    // Finding the starts is a merge of the keys with themselves. Its branch could not be predicted,
    // and without one each step waits for the last. So four parts of the items are merged in turn.
    // If another thread changes the keys, the starts are wrong, but stay within the items.
    template <class Key, class TooOld>
    __attribute__((noinline)) void list_by(const Key* key, int64_t first, int64_t count,
                                           int64_t& start, int64_t& stop, int64_t* to_starts,
                                           int64_t* to_stops, TooOld too_old) const {
        struct Part {
            int64_t item, oldest, end;
            int64_t safe_steps() const { return end - std::max(item, oldest); }
        };
        auto part = [&](int k) ALWAYS {
            const int64_t item = first + count * k / 4;
            start = find_start(key, item, start, too_old);
            return Part{item, start, first + count * (k + 1) / 4};
        };
        int64_t* const by_item = reinterpret_cast<int64_t*>(uintptr_t(to_starts) - 8 * first);
        auto step = [=](Part& part) ALWAYS {
            by_item[part.item] = part.oldest;
            const int64_t old = too_old(key[part.item], key[part.oldest]);
            part.oldest += old, part.item += 1 - old;
        };
        auto complete = [=](Part part) ALWAYS {
            while (part.item < part.end && part.oldest <= part.item) step(part);
            for (; part.item < part.end; part.item++) by_item[part.item] = part.item;
        };
        Part a = part(0), b = part(1), c = part(2), d = part(3);
        while (int64_t steps = std::min(std::min(a.safe_steps(), b.safe_steps()),
                                        std::min(c.safe_steps(), d.safe_steps())))
            while (steps--) step(a), step(b), step(c), step(d);
        complete(a), complete(b), complete(c), complete(d);

        start = std::min(to_starts[count - 1], first + count - 1);
        if (closed_right) return;
        int64_t tie = stop;  // the first item with the same key
        for (int64_t i = std::max<int64_t>(first, 1); i < first + count; i++)
            to_stops[i - first] = tie ^= (tie ^ i) & -int64_t(key[i] != key[i - 1]);
        stop = tie;
    }
};

// Marks the windows that have fewer than `least` items that are not missing. Those are rare, and
// rough counts mostly show that a run of windows has none.
class ShortWindows {
    static constexpr int GROUP = 128;
    static constexpr uint64_t ONES = 0x0101010101010101;

    uint8_t* const missing;
    const int64_t least;
    uint8_t* const is_short;
    std::vector<int64_t> before;  // the missing items before each group, and before the end
    // Once a group is counted, each of its bytes says how many of its items before are missing.
    std::vector<bool> counted;

    void count_groups(int64_t first, int64_t last) {
        for (int64_t group = first / GROUP; missing && group <= last / GROUP; group++) {
            if (counted[group]) continue;
            counted[group] = true;
            uint64_t count = 0;
            for (uint8_t* at = missing + group * GROUP; at < missing + (group + 1) * GROUP;
                 at += 8) {
                // Multiplying by ONES gives each byte the sum of those up to it.
                const uint64_t bytes = load<uint64_t>(at), sums = bytes * ONES;
                save(at, sums - bytes + count * ONES);
                count += sums >> 56;
            }
        }
    }

    // Whether so many missing items, up to 8, lie together anywhere. No group may be counted yet.
    bool has_run(int64_t size, int length) const {
        uint64_t runs = 0;
        for (int64_t x = 0; x < size; x += 8) {
            uint64_t all = ONES;
            UNROLL for (int k = 0; k < 8; k++) all &=
                load<uint64_t>(missing + x + std::min(k, length - 1));
            runs |= all;
        }
        return runs;
    }

  public:
    bool any = false;

    // `missing` is null, or a 0 or 1 for each item and then 128 zeros. It is overwritten.
    ShortWindows(uint8_t* missing, int64_t size, int64_t least, uint8_t* is_short)
        : missing(missing),
          least(least),
          is_short(is_short),
          before(size / GROUP + 2),
          counted(before.size()) {
        for (int64_t group = 0; missing && group <= size / GROUP; group++) {
            uint64_t sums = 0;
            for (int k = 0; k < GROUP; k += 8) sums += load<uint64_t>(missing + group * GROUP + k);
            before[group + 1] = before[group] + (sums * ONES >> 56);
        }
    }

    // Whether windows of at least some length, which lie between two positions, are sure to pass.
    bool are_full(int64_t length, uint64_t start, uint64_t stop) const {
        return length - (before[stop / GROUP + 1] - before[start / GROUP]) >= least;
    }

    // Mark some windows, at least one, from that of item `first` on.
    void mark(int64_t first, int64_t count, const int64_t* starts, const int64_t* stops) {
        const int64_t last = count - 1;
        if (are_full(stops[0] - starts[last], starts[0], stops[last])) return;
        const int64_t needed = least + before[stops[last] / GROUP + 1] - before[starts[0] / GROUP];
        int64_t signs = 0;
        for (int64_t q = 0; q < count; q++) signs |= stops[q] - starts[q] - needed;
        if (signs >= 0) return;

        count_groups(starts[0], starts[last]), count_groups(stops[0], stops[last]);
        auto mark_by = [&, least = least, marks = is_short + first](auto present_before) {
            uint8_t found = 0;
            for (int64_t q = 0; q < count; q++)
                found |= marks[q] = present_before(stops[q]) - present_before(starts[q]) < least;
            any |= found;
        };
        if (!missing) return mark_by([](int64_t x) { return x; });
        mark_by([groups = before.data(), within = missing](uint64_t x) {
            return int64_t(x) - groups[x / GROUP] - within[x];
        });
    }

    // Returns `any`.
    bool mark_all(const Windows& windows, int64_t size) {
        // For narrow windows the rough counts say nothing. But mostly only the first can be short.
        const uint64_t length = windows.reach + windows.closed_right;
        if (windows.is_fixed() && missing && least == 1 && length - 1 < 32 &&
            !has_run(size, std::min<int>(length, 8)))
            size = std::min<int64_t>(size, BLOCK);
        int64_t starts[BLOCK], stops[BLOCK], start = 0, stop = 0;
        for (int64_t first = 0; first < size; first += BLOCK) {
            const int64_t count = std::min<int64_t>(BLOCK, size - first);
            const int64_t from = windows.fixed_start(first);
            if (windows.is_fixed() && are_full(first - from, from, first + count)) continue;
            windows.list(first, count, start, stop, starts, stops);
            mark(first, count, starts, stops);
        }
        return any;
    }
};

}  // namespace rangecover
