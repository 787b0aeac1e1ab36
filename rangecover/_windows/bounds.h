// Where moving windows start and stop. This is the one way to list them, and the kernels see only
// the starts and the stops, which never decrease.
#pragma once
#include "_input/decimals.h"
#include "kernels.h"

namespace rangecover {

// One end of the window of each item. It is the first position that does not come before some
// point, and it stays within the item's group.
struct Edge {
    enum Kind { COUNTED, BEHIND, AHEAD } kind;

    int64_t items;  // if COUNTED, it is so many positions after the item's own
    // For integer keys: it is the first key that is at most so far BEHIND the item's own, or the
    // first that is more than so far AHEAD.
    uint64_t reach;
    // For floats: the point is the item's key plus this, as decimals if both are. A key that
    // equals it may come before.
    double shift;
    bool passes_equal;
};

struct Windows {
    static constexpr int64_t MOST_LISTED = 2048;

    Edge start, stop;
    int64_t size;
    const char* keys;  // int64, uint64 or float64, sorted within each group; or null
    bool keys_are_floats;
    const uint32_t* group_ends;  // or null for one group
    int64_t groups;

    // Whether all have one length, but at the ends of the data.
    bool are_fixed() const { return !(start.kind | stop.kind) && !group_ends; }

    // List the windows of up to MOST_LISTED items. An empty one has its start at its stop.
    void list(int64_t first, int64_t count, int64_t* starts, int64_t* stops) const {
        if (group_ends) {
            uint32_t lows[MOST_LISTED + 8];
            uint32_t highs[MOST_LISTED + 8];
            list_groups(first, count, lows, highs);
            const Groups own{lows, highs, first};
            list_edges(start, first, count, own, starts),
                list_edges(stop, first, count, own, stops);
        } else {
            const OneGroup all{size};
            list_edges(start, first, count, all, starts),
                list_edges(stop, first, count, all, stops);
        }
        if (stop.kind == Edge::COUNTED && start.items <= stop.items) {
            return;  // none pass each other
        }
        for (int64_t q = 0; q < count; q++) {
            starts[q] = lesser(starts[q], stops[q]);
        }
    }

    // Whether each of some listed windows is the one before, moved on by an item.
    bool are_steady(const int64_t* starts, const int64_t* stops, int64_t count) const {
        const int64_t last = count - 1;  // a fixed window never moves by more
        return are_fixed() && starts[last] - starts[0] == last && stops[last] - stops[0] == last;
    }

    int64_t length_at(int64_t item) const {
        int64_t first;
        int64_t end;
        return list(item, 1, &first, &end), end - first;
    }

  private:
    // Unlike std::min, this vectorises on every CPU.
    static INLINE int64_t lesser(int64_t a, int64_t b) { return b + ((a - b) & (a - b) >> 63); }

    // Where the group of an item starts and stops.
    struct OneGroup {
        static constexpr bool IS_ALL = true;
        int64_t size;

        int64_t low(int64_t) const { return 0; }

        int64_t high(int64_t) const { return size; }
    };

    struct Groups {
        static constexpr bool IS_ALL = false;
        const uint32_t *lows, *highs;
        int64_t first;

        int64_t low(int64_t item) const { return lows[item - first]; }

        int64_t high(int64_t item) const { return highs[item - first]; }
    };

    // Eight at a time, so that a small group takes no loop whose length is hard to predict.
    void list_groups(int64_t first, int64_t count, uint32_t* lows, uint32_t* highs) const {
        const uint32_t* end = std::upper_bound(group_ends, group_ends + groups, first);
        uint32_t low = end == group_ends ? 0 : end[-1];
        for (int64_t q = 0; q < count; low = *end++) {
            const int64_t group_stop = std::min(*end - first, count);
            for (; q < group_stop; q += 8) {
                std::fill_n(lows + q, 8, low), std::fill_n(highs + q, 8, *end);
            }
            q = group_stop;
        }
    }

    template <class Group>
    void list_edges(const Edge edge, int64_t first, int64_t count, Group group,
                    int64_t* out) const {
        if (edge.kind == Edge::COUNTED && Group::IS_ALL) {
            const int64_t own = first + edge.items;
            const int64_t end = size;
            for (int64_t q = 0; q < count; q++) {
                out[q] = own + q;
            }
            std::fill(out, out + std::clamp<int64_t>(-own, 0, count), 0);
            return std::fill(out + std::clamp<int64_t>(end - own, 0, count), out + count, end);
        }
        if (edge.kind == Edge::COUNTED) {
            for (int64_t i = first; i < first + count; i++) {
                out[i - first] = -lesser(-lesser(i + edge.items, group.high(i)), -group.low(i));
            }
            return;
        }
        // Given whether key j comes before the edge of item i, if the two are in one group.
        auto merge_by = [=](auto before) {
            merge(first, count, out, [=](int64_t i, int64_t j) -> bool {
                if (Group::IS_ALL) {
                    return before(i, j);
                }
                const int64_t low = group.low(i);
                const int64_t high = group.high(i);
                const bool is_before = before(i, j);
                return (j < low) | ((j < high) & is_before);  // without a branch
            });
        };
        const auto* const whole = reinterpret_cast<const uint64_t*>(keys);
        if (edge.kind == Edge::BEHIND && !keys_are_floats) {
            return merge_by([=](int64_t i, int64_t j) { return whole[i] - whole[j] > edge.reach; });
        }
        if (!keys_are_floats) {
            return merge_by([=](int64_t i, int64_t j) {
                return (j <= i) | (whole[j] - whole[i] <= edge.reach);
            });
        }
        list_among_floats(edge, first, count, merge_by);
    }

    template <class MergeBy>
    __attribute__((noinline)) void list_among_floats(const Edge edge, int64_t first, int64_t count,
                                                     MergeBy merge_by) const {
        const auto* const real = reinterpret_cast<const double*>(keys);
        double points[MOST_LISTED];
        if (edge.shift) {
            add_as_typed(real + first, count, edge.shift, points);
        }
        const double* const point_of = edge.shift ? points : real + first;
        // The point may have been rounded to the item's own key, which is on a known side of it.
        if (edge.kind == Edge::BEHIND) {
            return merge_by([=](int64_t i, int64_t j) {
                const double point = point_of[i - first];
                const double key = real[j];
                return (key < point) | (edge.passes_equal & (key == point) & (key < real[i]));
            });
        }
        merge_by([=](int64_t i, int64_t j) {
            const double point = point_of[i - first];
            const double key = real[j];
            return !((key > point) | (!edge.passes_equal & (key == point) & (key > real[i])));
        });
    }

    // The edge of one item: leap away from the item until it is passed, and then bisect.
    template <class Before>
    __attribute__((noinline)) int64_t find(int64_t item, Before before) const {
        int64_t low = item;
        int64_t high = item;
        for (int64_t leap = 8; high < size && before(item, high); leap *= 8) {
            low = high + 1, high = std::min(high + leap, size);
        }
        for (int64_t leap = 8; low > 0 && !before(item, low - 1); leap *= 8) {
            high = low - 1, low = std::max<int64_t>(high - leap, 0);
        }
        while (low < high) {
            const int64_t middle = (low + high) / 2;
            const int64_t is_before = before(item, middle);
            low = is_before ? middle + 1 : low, high = is_before ? high : middle;
        }
        return low;
    }

    // Finding the edges is a merge of the keys with themselves. Its branch could not be predicted,
    // and without one each step waits for the last. So four parts of the items are merged in turn.
    // If another thread changes the keys, the edges are wrong, but stay within the items.
    template <class Before>
    __attribute__((noinline)) void merge(int64_t first, int64_t count, int64_t* out,
                                         Before before) const {
        struct Part {
            int64_t item, edge, end;
        };

        auto part = [&](int k) ALWAYS {
            const int64_t item = first + count * k / 4;
            return Part{item, find(item, before), first + count * (k + 1) / 4};
        };
        auto safe_steps = [size = size](Part p) { return std::min(p.end - p.item, size - p.edge); };
        int64_t* const by_item = reinterpret_cast<int64_t*>(uintptr_t(out) - 8 * first);
        auto step = [=](Part& part) ALWAYS {
            const int64_t moves = before(part.item, part.edge);
            by_item[part.item] = part.edge;
            part.edge += moves, part.item += 1 - moves;
        };
        auto complete = [&](Part part) ALWAYS {
            while (safe_steps(part)) {
                step(part);
            }
            std::fill(by_item + part.item, by_item + part.end, part.edge);
        };
        Part a = part(0);
        Part b = part(1);
        Part c = part(2);
        Part d = part(3);
        while (int64_t steps = std::min(std::min(safe_steps(a), safe_steps(b)),
                                        std::min(safe_steps(c), safe_steps(d)))) {
            while (steps--) {
                step(a), step(b), step(c), step(d);
            }
        }
        complete(a), complete(b), complete(c), complete(d);
    }
};

}  // namespace rangecover
