// ItemCopier: copies items between two arrays of any strides, as NumPy would, but with no GIL.
//
// The first axis of both arrays numbers the items. The others are the *inner* axes, which have the
// same lengths in both. All strides count bytes. Nothing is assumed of the alignment.
#pragma once
#include <cassert>

#include "_kernels/copying.h"

namespace rangecover {

class ItemCopier {
  public:
    // Note the layouts, which the caller may change afterwards.
    template <class Length>
    void arrange(const char* source, const Length* source_strides, char* target,
                 const Length* target_strides, const Length* lengths, int axes,
                 int64_t number_bytes) {
        assert(1 <= axes && axes <= MOST_AXES);
        first_source = source;
        first_target = target;
        source_stride = source_strides[0];
        target_stride = target_strides[0];
        run_bytes = number_bytes;
        inner_count = 0;
        for (int axis = axes - 1; axis > 0; axis--) {
            add_inner_axis({.length = lengths[axis],
                            .source_stride = source_strides[axis],
                            .target_stride = target_strides[axis]});
        }
    }

    // Copy the items from `first` up to `stop`, if there are any.
    void copy(int64_t first, int64_t stop) const {
        if (first < stop) {
            copy_axes(inner_count, first_source + first * source_stride,
                      first_target + first * target_stride, stop - first);
        }
    }

  private:
    static constexpr int MOST_AXES = 64;  // of a NumPy array

    struct Axis {
        int64_t length;
        int64_t source_stride;
        int64_t target_stride;
    };

    const char* first_source;
    char* first_target;
    int64_t source_stride;  // between items
    int64_t target_stride;
    int64_t run_bytes;  // of the numbers of an item that are adjacent in both arrays
    int inner_count;
    Axis inner[MOST_AXES];  // those that are no part of a run, from the last axis backwards

    void add_inner_axis(Axis axis) {
        const bool extends_run =
            inner_count == 0 && axis.source_stride == run_bytes && axis.target_stride == run_bytes;
        if (axis.length == 1 || extends_run) {
            run_bytes *= axis.length;
            return;
        }
        inner[inner_count] = axis;
        inner_count++;
    }

    // Copy what `count` items have along the first `axes` of `inner`.
    void copy_axes(int axes, const char* source, char* target, int64_t count) const {
        if (axes == 0) {
            copy_strided(source, source_stride, target, target_stride, count, run_bytes);
            return;
        }
        const Axis& axis = inner[axes - 1];
        const bool items_are_adjacent = source_stride == run_bytes && target_stride == run_bytes;
        if (axes == 1 && !items_are_adjacent) {
            const int64_t source_strides[] = {source_stride, axis.source_stride};
            const int64_t target_strides[] = {target_stride, axis.target_stride};
            copy_table(source, source_strides, target, target_strides, count, axis.length,
                       run_bytes);
            return;
        }
        for (int64_t k = 0; k < axis.length; k++) {
            copy_axes(axes - 1, source + k * axis.source_stride, target + k * axis.target_stride,
                      count);
        }
    }
};

}  // namespace rangecover
