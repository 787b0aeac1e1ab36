// Lists where moving windows start and stop. Every kind of window is listed here, so the kernels
// see only starts and stops, which never decrease.
//
// An *edge* says where one end of a window lies, seen from the window's own item. placing.py makes
// the two edges from the user's arguments. An edge either counts items, or names a *point* among
// the keys: then the end is the first position whose key does not come before that point. Either
// way, the end stays within the item's group.
//
// Windows may also be listed for *questions*: other times than the items' own, each in one of the
// same groups. A question's *anchor* is the first item of its group whose key is not below the
// question's. That stands in for the window's own item.
//
// Another thread may change the user's keys meanwhile. The windows are then wrong, but they still
// lie within the items.
#pragma once
#include "_input/decimals.h"
#include "kernels.h"

namespace rangecover {

struct Edge {
    enum Kind {
        COUNTED,  // by a number of items
        BEHIND,   // by keys, at the first item with the item's own key, or before that
        AHEAD,    // by keys, after the last item with the item's own key
    };

    Kind kind;
    // If COUNTED: the end is the item's position plus this.
    int64_t items;
    // For integer keys: the end is the first key that is at most this far BEHIND the item's key,
    // or the first that is more than this far AHEAD of it.
    uint64_t reach;
    // For float keys: the point is the item's key plus this, added as decimals if both are.
    double shift;
    // For float keys: whether a key that equals the point comes before it.
    bool passes_equal;
};

struct Windows {
    static constexpr int64_t MOST_LISTED = 2048;

    Edge start;
    Edge stop;
    int64_t size;      // the number of items
    int64_t count;     // the number of windows: one for each item, or for each question
    const char* keys;  // int64, uint64 or float64, sorted within each group; or null
    char key_kind;     // 'i', 'u' or 'f'
    const uint32_t*
        group_ends;  // or null if all the items are one group and there are no questions
    int64_t groups;

    // These are for the questions what the two above are for the items; or null.
    const char* question_keys;
    const uint32_t* question_group_ends;

    // The starts and the stops, if they have been listed once and for all; or null.
    const uint32_t* stored_starts;
    const uint32_t* stored_stops;

    // Windows are *fixed* if all have one length, except where the ends of the data cut them off.
    bool are_fixed() const {
        return start.kind == Edge::COUNTED && stop.kind == Edge::COUNTED && !group_ends;
    }

    // List `count` windows from `first` on. An empty window has its start at its stop.
    __attribute__((noinline)) void list(int64_t first, int64_t count, int64_t* starts,
                                        int64_t* stops) const {
        assert(0 <= first && first + count <= this->count && count <= MOST_LISTED);
        if (stored_starts) {
            std::copy_n(stored_starts + first, count, starts);
            std::copy_n(stored_stops + first, count, stops);
            return;
        }
        if (group_ends) {
            list_in_groups(first, count, starts, stops);
        } else {
            const OneGroup everything{.size = size};
            list_ends(start, first, count, everything, starts);
            list_ends(stop, first, count, everything, stops);
        }
        if (stop.kind == Edge::COUNTED && start.items <= stop.items) {
            return;  // no start can be after its stop
        }
        for (int64_t q = 0; q < count; q++) {
            starts[q] = lesser(starts[q], stops[q]);
        }
    }

    // Say whether each of some listed windows is the one before, moved on by one item. The ends of
    // a fixed window never move by more than one, so the first window and the last tell.
    bool are_steady(const int64_t* starts, const int64_t* stops, int64_t count) const {
        const int64_t last = count - 1;
        return are_fixed() && starts[last] - starts[0] == last && stops[last] - stops[0] == last;
    }

    int64_t length_at(int64_t window) const {
        int64_t window_start;
        int64_t window_stop;
        list(window, 1, &window_start, &window_stop);
        return window_stop - window_start;
    }

  private:
    // Unlike std::min and std::max, these vectorise on every CPU.
    static INLINE int64_t lesser(int64_t a, int64_t b) {
        const int64_t difference = a - b;
        const int64_t is_negative = difference >> 63;  // all ones, or zero
        return b + (difference & is_negative);
    }

    static INLINE int64_t greater(int64_t a, int64_t b) { return -lesser(-a, -b); }

    // ---- Groups. Below, an "item" is whatever has a window: an item, or a question. Each of these
    // three structs says where the items of its group start and stop, and where its anchor is.

    struct OneGroup {
        static constexpr bool IS_ONE_GROUP = true;
        static constexpr bool ARE_QUESTIONS = false;
        int64_t size;

        int64_t start_of(int64_t) const { return 0; }

        int64_t stop_of(int64_t) const { return size; }

        int64_t anchor_of(int64_t item) const { return item; }
    };

    struct ListedGroups {
        static constexpr bool IS_ONE_GROUP = false;
        static constexpr bool ARE_QUESTIONS = false;
        const uint32_t* starts;
        const uint32_t* stops;
        int64_t first;  // the item that the lists begin with

        int64_t start_of(int64_t item) const { return starts[item - first]; }

        int64_t stop_of(int64_t item) const { return stops[item - first]; }

        int64_t anchor_of(int64_t item) const { return item; }
    };

    struct Questions {
        static constexpr bool IS_ONE_GROUP = false;
        static constexpr bool ARE_QUESTIONS = true;
        ListedGroups groups;
        const int64_t* anchors;

        int64_t start_of(int64_t question) const { return groups.start_of(question); }

        int64_t stop_of(int64_t question) const { return groups.stop_of(question); }

        int64_t anchor_of(int64_t question) const { return anchors[question - groups.first]; }
    };

    // List the groups of `count` items from `first` on. This writes eight entries at a time, so
    // that a small group takes no loop whose length is hard to predict. The lists need room for
    // that.
    void list_groups(int64_t first, int64_t count, uint32_t* starts, uint32_t* stops) const {
        const uint32_t* const window_ends = question_keys ? question_group_ends : group_ends;
        int64_t group = std::upper_bound(window_ends, window_ends + groups, first) - window_ends;
        uint32_t group_start = group == 0 ? 0 : group_ends[group - 1];
        int64_t listed = 0;
        while (listed < count) {
            const uint32_t group_stop = group_ends[group];
            const int64_t listed_with_group = std::min(window_ends[group] - first, count);
            for (int64_t q = listed; q < listed_with_group; q += 8) {
                std::fill_n(starts + q, 8, group_start);
                std::fill_n(stops + q, 8, group_stop);
            }
            listed = listed_with_group;
            group_start = group_stop;
            group++;
        }
    }

    // ---- Finding ends among the keys. Here `is_before(item, position)` says whether a position
    // comes before the end of an item's window. That holds up to some position, and then never.

    // Return the end for one item, by galloping away from a position and then bisecting.
    template <class IsBefore>
    __attribute__((noinline)) int64_t find_end(int64_t item, int64_t origin,
                                               IsBefore is_before) const {
        int64_t low = origin;
        int64_t high = origin;
        for (int64_t leap = 8; high < size && is_before(item, high); leap *= 8) {
            low = high + 1;
            high = std::min(high + leap, size);
        }
        for (int64_t leap = 8; low > 0 && !is_before(item, low - 1); leap *= 8) {
            high = low - 1;
            low = std::max<int64_t>(high - leap, 0);
        }
        while (low < high) {
            // In this form the compiler makes no branch.
            const int64_t middle = (low + high) / 2;
            const int64_t middle_is_before = is_before(item, middle);
            low = middle_is_before ? middle + 1 : low;
            high = middle_is_before ? high : middle;
        }
        return low;
    }

    // How far a merge has got, in one part of the items.
    struct Cursor {
        int64_t item;       // the first whose end is not yet known
        int64_t candidate;  // the first position that may be that end
        int64_t part_stop;  // where the part's items stop
    };

    // List the ends of `count` items from `first` on.
    //
    // That is a merge of the keys with themselves. Its branch could not be predicted, and without a
    // branch each step waits for the last. So four parts of the items take their steps in turn.
    template <class Groups, class IsBefore>
    __attribute__((noinline)) void merge(int64_t first, int64_t count, Groups item_groups,
                                         int64_t* ends, IsBefore is_before) const {
        // This is `ends`, indexed by item. It is made from an integer, since it points outside.
        int64_t* const end_of =
            reinterpret_cast<int64_t*>(uintptr_t(ends) - sizeof(int64_t) * first);
        auto start_part = [&](int part) ALWAYS {
            const int64_t item = first + count * part / 4;
            return Cursor{.item = item,
                          .candidate = find_end(item, item_groups.anchor_of(item), is_before),
                          .part_stop = first + count * (part + 1) / 4};
        };
        // The steps that surely stay within both the part and the keys.
        auto safe_steps = [size = size](Cursor cursor) {
            return std::min(cursor.part_stop - cursor.item, size - cursor.candidate);
        };
        // Move on to the next candidate, or else to the next item, without a branch.
        auto step = [=](Cursor& cursor) ALWAYS {
            const int64_t candidate_step = is_before(cursor.item, cursor.candidate);  // 0 or 1
            end_of[cursor.item] = cursor.candidate;
            cursor.candidate += candidate_step;
            cursor.item += 1 - candidate_step;
        };
        auto finish_part = [&](Cursor cursor) ALWAYS {
            while (safe_steps(cursor)) {
                step(cursor);
            }
            // Any items that are left have their ends after the last key.
            std::fill(end_of + cursor.item, end_of + cursor.part_stop, cursor.candidate);
        };

        Cursor part0 = start_part(0);
        Cursor part1 = start_part(1);
        Cursor part2 = start_part(2);
        Cursor part3 = start_part(3);
        auto safe_steps_for_all = [&]() ALWAYS {
            return std::min(std::min(safe_steps(part0), safe_steps(part1)),
                            std::min(safe_steps(part2), safe_steps(part3)));
        };
        while (int64_t steps = safe_steps_for_all()) {
            for (; steps != 0; steps--) {
                step(part0);
                step(part1);
                step(part2);
                step(part3);
            }
        }
        finish_part(part0);
        finish_part(part1);
        finish_part(part2);
        finish_part(part3);
    }

    // As `merge`, given an `is_before` that need only be right within the item's group. From here
    // on, conditions are joined by & and |, which make no branch.
    template <class Groups, class IsBefore>
    INLINE void merge_in_groups(int64_t first, int64_t count, Groups item_groups, int64_t* ends,
                                IsBefore is_before) const {
        merge(first, count, item_groups, ends, [=](int64_t item, int64_t position) -> bool {
            if (Groups::IS_ONE_GROUP) {
                return is_before(item, position);
            }
            const int64_t group_start = item_groups.start_of(item);
            const int64_t group_stop = item_groups.stop_of(item);
            const bool key_is_before = is_before(item, position);
            return (position < group_start) | ((position < group_stop) & key_is_before);
        });
    }

    // ---- Listing the ends that one edge gives, for `count` items from `first` on.

    INLINE void list_counted(int64_t shift, int64_t first, int64_t count, OneGroup group,
                             int64_t* ends) const {
        const int64_t first_end = first + shift;
        for (int64_t q = 0; q < count; q++) {
            ends[q] = first_end + q;
        }
        // Then mend the few that lie outside the items.
        std::fill(ends, ends + std::clamp<int64_t>(-first_end, 0, count), 0);
        std::fill(ends + std::clamp<int64_t>(group.size - first_end, 0, count), ends + count,
                  group.size);
    }

    template <class Groups>
    INLINE void list_counted(int64_t shift, int64_t first, int64_t count, Groups item_groups,
                             int64_t* ends) const {
        for (int64_t item = first; item < first + count; item++) {
            const int64_t end =
                lesser(item_groups.anchor_of(item) + shift, item_groups.stop_of(item));
            ends[item - first] = greater(end, item_groups.start_of(item));
        }
    }

    // The keys of whatever has the windows.
    template <class Key, class Groups>
    INLINE const Key* window_keys(Groups) const {
        return reinterpret_cast<const Key*>(Groups::ARE_QUESTIONS ? question_keys : keys);
    }

    // A later key less an earlier one is exact as a uint64, whether or not the keys are signed.
    template <class Groups>
    INLINE void list_among_integers(const Edge edge, int64_t first, int64_t count,
                                    Groups item_groups, int64_t* ends) const {
        const auto* const integers = reinterpret_cast<const uint64_t*>(keys);
        const auto* const origins = window_keys<uint64_t>(item_groups);
        const uint64_t reach = edge.reach;
        if (edge.kind == Edge::BEHIND) {
            merge_in_groups(first, count, item_groups, ends, [=](int64_t item, int64_t position) {
                // No search passes an item itself, since the distance there is 0.
                const bool is_earlier =
                    !Groups::ARE_QUESTIONS || position < item_groups.anchor_of(item);
                return is_earlier & (origins[item] - integers[position] > reach);
            });
            return;
        }
        merge_in_groups(first, count, item_groups, ends, [=](int64_t item, int64_t position) {
            const bool is_earlier = position < item_groups.anchor_of(item);
            return is_earlier | (integers[position] - origins[item] <= reach);
        });
    }

    // A point may have been rounded to the item's own key. That key is on a known side of the true
    // point, so `passes_equal` does not apply to it.
    template <class Groups>
    __attribute__((noinline)) void list_among_floats(const Edge edge, int64_t first, int64_t count,
                                                     Groups item_groups, int64_t* ends) const {
        const auto* const floats = reinterpret_cast<const double*>(keys);
        const auto* const origins = window_keys<double>(item_groups);
        const bool passes_equal = edge.passes_equal;
        double shifted_keys[MOST_LISTED];
        const double* points = origins + first;
        if (edge.shift != 0) {
            add_as_typed(origins + first, count, edge.shift, shifted_keys);
            points = shifted_keys;
        }
        if (edge.kind == Edge::BEHIND) {
            merge_in_groups(first, count, item_groups, ends, [=](int64_t item, int64_t position) {
                const double point = points[item - first];
                const double key = floats[position];
                return (key < point) | (passes_equal & (key == point) & (key < origins[item]));
            });
            return;
        }
        merge_in_groups(first, count, item_groups, ends, [=](int64_t item, int64_t position) {
            const double point = points[item - first];
            const double key = floats[position];
            return !((key > point) | (!passes_equal & (key == point) & (key > origins[item])));
        });
    }

    template <class Groups>
    void list_ends(const Edge edge, int64_t first, int64_t count, Groups item_groups,
                   int64_t* ends) const {
        if (edge.kind == Edge::COUNTED) {
            list_counted(edge.items, first, count, item_groups, ends);
        } else if (key_kind == 'f') {
            list_among_floats(edge, first, count, item_groups, ends);
        } else {
            list_among_integers(edge, first, count, item_groups, ends);
        }
    }

    // Find the anchors of some questions. Each search begins where its group starts.
    template <class Key>
    void list_anchors(int64_t first, int64_t count, ListedGroups listed, int64_t* anchors) const {
        int64_t group_starts[MOST_LISTED];
        std::copy_n(listed.starts, count, group_starts);
        const Questions unanchored{.groups = listed, .anchors = group_starts};
        const auto* const item_keys = reinterpret_cast<const Key*>(keys);
        const auto* const asked = window_keys<Key>(unanchored);
        merge_in_groups(first, count, unanchored, anchors, [=](int64_t question, int64_t position) {
            return item_keys[position] < asked[question];
        });
    }

    __attribute__((noinline)) void list_for_questions(int64_t first, int64_t count,
                                                      ListedGroups listed, int64_t* starts,
                                                      int64_t* stops) const {
        int64_t anchors[MOST_LISTED];
        if (key_kind == 'f') {
            list_anchors<double>(first, count, listed, anchors);
        } else if (key_kind == 'u') {
            list_anchors<uint64_t>(first, count, listed, anchors);
        } else {
            list_anchors<int64_t>(first, count, listed, anchors);
        }
        const Questions questions{.groups = listed, .anchors = anchors};
        list_ends(start, first, count, questions, starts);
        list_ends(stop, first, count, questions, stops);
    }

    void list_in_groups(int64_t first, int64_t count, int64_t* starts, int64_t* stops) const {
        uint32_t group_starts[MOST_LISTED + 8];
        uint32_t group_stops[MOST_LISTED + 8];
        list_groups(first, count, group_starts, group_stops);
        const ListedGroups listed{.starts = group_starts, .stops = group_stops, .first = first};
        if (question_keys) {
            list_for_questions(first, count, listed, starts, stops);
            return;
        }
        list_ends(start, first, count, listed, starts);
        list_ends(stop, first, count, listed, stops);
    }
};

}  // namespace rangecover
