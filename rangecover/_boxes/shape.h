// The shape of a grid, and the way from positions to coordinates.
//
// A grid's items have *positions*, which count them with the last axis fastest. A *box* is a range
// along each axis. The rest of the library passes a box as a start and a stop: the position of its
// first item, and one more than the position of its last.
//
// The *coordinates* that `Shape` gives are not in the user's order of axes. They have the longest
// axis last, since wide_grid.h keeps that one in lines. The other axes keep their order.
#pragma once
#include <algorithm>
#include <cassert>

#include "_operations/settings.h"

namespace rangecover {

constexpr int MOST_AXES = 32;

// The first and the last coordinate on each axis.
struct Box {
    int64_t first[MOST_AXES];
    int64_t last[MOST_AXES];
};

class Shape {
    // In the user's order of axes.
    int64_t user_lengths[MOST_AXES];
    int coordinate_of_axis[MOST_AXES];

    // Many CPUs divide 32 bits several times faster than 64.
    INLINE uint64_t divide(uint64_t position, uint64_t length) const {
        const bool needs_64_bits = size >> 32 != 0;
        return needs_64_bits ? position / length : uint32_t(position) / uint32_t(length);
    }

  public:
    int axis_count;
    int longest;                 // which of the user's axes; of equally long ones, the last
    int64_t size;                // the number of items
    int64_t lengths[MOST_AXES];  // in the order of the coordinates

    // Set the shape from the user's.
    void arrange(const int64_t* shape, int count) {
        assert(0 < count && count <= MOST_AXES);
        axis_count = count;
        size = 1;
        longest = 0;
        for (int axis = 0; axis < count; axis++) {
            user_lengths[axis] = shape[axis];
            size *= shape[axis];
            if (shape[axis] >= shape[longest]) {
                longest = axis;
            }
        }
        for (int axis = 0; axis < count; axis++) {
            if (axis < longest) {
                coordinate_of_axis[axis] = axis;
            } else if (axis > longest) {
                coordinate_of_axis[axis] = axis - 1;
            } else {
                coordinate_of_axis[axis] = count - 1;
            }
            lengths[coordinate_of_axis[axis]] = shape[axis];
        }
    }

    // Write the coordinates of an item.
    INLINE void locate_item(uint64_t position, int64_t* coordinates) const {
        assert(position < uint64_t(size));
        for (int axis = axis_count - 1; axis > 0; axis--) {
            const uint64_t length = user_lengths[axis];
            const uint64_t quotient = divide(position, length);
            coordinates[coordinate_of_axis[axis]] = position - quotient * length;
            position = quotient;
        }
        coordinates[coordinate_of_axis[0]] = position;
    }

    // Write the coordinates of a box that is not empty, and return the number of its items.
    INLINE int64_t locate_box(int64_t start, int64_t stop, Box& box) const {
        locate_item(start, box.first);
        locate_item(stop - 1, box.last);
        int64_t volume = 1;
        for (int k = 0; k < axis_count; k++) {
            assert(box.first[k] <= box.last[k]);
            volume *= box.last[k] + 1 - box.first[k];
        }
        return volume;
    }

    Box whole_box() const {
        Box box;
        locate_box(0, size, box);
        return box;
    }

    // Say whether some changed items are *dense*: whether to recompute all that is above their
    // bounding box costs less than to do so for each item in turn. If so, write that box.
    bool are_dense(const int64_t* positions, int64_t count, Box& bounds) const {
        assert(count > 0);
        constexpr int64_t MOST_VOLUME_PER_ITEM = 64;
        const int64_t most_volume = MOST_VOLUME_PER_ITEM * count;
        int64_t coordinates[MOST_AXES];
        int64_t volume = 1;
        locate_box(positions[0], positions[0] + 1, bounds);
        for (int64_t i = 1; i < count && volume <= most_volume; i++) {
            locate_item(positions[i], coordinates);
            volume = 1;
            for (int k = 0; k < axis_count; k++) {
                bounds.first[k] = std::min(bounds.first[k], coordinates[k]);
                bounds.last[k] = std::max(bounds.last[k], coordinates[k]);
                volume *= bounds.last[k] + 1 - bounds.first[k];
            }
        }
        return count > 1 && volume <= most_volume;
    }
};

}  // namespace rangecover
