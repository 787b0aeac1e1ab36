// Where a borrowed array's values lie, and how to copy them into the form that the kernels read.
//
// The values may have any strides, any alignment and either byte order. The kernels read only
// numbers that are adjacent, aligned, and in this machine's byte order.
#pragma once
#include <vector>

#include "_kernels/tree.h"

namespace rangecover {

// Number k of item i lies at first + i * stride + offsets[k].
struct BorrowedValues {
    const char* first;
    int64_t size;                  // the number of items
    int64_t stride;                // in bytes
    std::vector<int64_t> offsets;  // in bytes
    bool swapped;                  // whether the byte order is the opposite of this machine's
    int64_t origin;                // the first item's position, if the values are part of more
};

// Copy every other number, such as one channel of stereo sound. The compiler knows this stride, and
// so it makes a vector loop.
INLINE void copy_every_other(const char* from, char* to, int64_t count, int64_t number_bytes) {
    with_size(number_bytes, [&](auto bytes) {
        for (int64_t i = 0; i < count; i++) {
            std::memcpy(to + i * bytes, from + 2 * i * bytes, bytes);
        }
    });
}

INLINE uint16_t byte_swapped(uint16_t word) { return uint16_t((word << 8) | (word >> 8)); }

INLINE uint32_t byte_swapped(uint32_t word) { return __builtin_bswap32(word); }

INLINE uint64_t byte_swapped(uint64_t word) { return __builtin_bswap64(word); }

template <class Word>
INLINE void swap_bytes_of_words(char* begin, char* end) {
    const int64_t count = (end - begin) / sizeof(Word);
    for (int64_t i = 0; i < count; i++) {
        char* const word = begin + i * sizeof(Word);
        save(word, byte_swapped(load<Word>(word)));
    }
}

// Reverse the bytes of each real number from `begin` up to `end`.
INLINE void swap_byte_order(char* begin, char* end, int64_t number_bytes) {
    if (number_bytes == 2) {
        swap_bytes_of_words<uint16_t>(begin, end);
    } else if (number_bytes == 4) {
        swap_bytes_of_words<uint32_t>(begin, end);
    } else if (number_bytes == 8) {
        swap_bytes_of_words<uint64_t>(begin, end);
    } else {
        for (char* number = begin; number < end; number += number_bytes) {
            std::reverse(number, number + number_bytes);
        }
    }
}

}  // namespace rangecover
