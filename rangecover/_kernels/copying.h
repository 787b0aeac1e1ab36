// Copies items whose size is known only at run time. All strides count bytes.
//
// A memcpy of a constant size is a load and a store, but any other is a call. So each loop here is
// compiled once for each common size.
#pragma once
#include <algorithm>
#include <cstdint>
#include <cstring>
#include <type_traits>

#include "_operations/settings.h"

namespace rangecover {

// A number that can be passed as an argument, and that the compiler still knows.
template <int64_t NUMBER>
using KnownSize = std::integral_constant<int64_t, NUMBER>;

// Call copy(bytes). If that is a common size, it is passed as a `KnownSize`.
template <class Copy>
INLINE void with_size(int64_t bytes, Copy copy) {
    if (bytes == 8) {
        copy(KnownSize<8>());
    } else if (bytes == 4) {
        copy(KnownSize<4>());
    } else if (bytes == 2) {
        copy(KnownSize<2>());
    } else if (bytes == 1) {
        copy(KnownSize<1>());
    } else if (bytes == 16) {
        copy(KnownSize<16>());
    } else if (bytes == 32) {
        copy(KnownSize<32>());
    } else if (bytes == 64) {
        copy(KnownSize<64>());
    } else {
        copy(bytes);
    }
}

// Copy `count` items of `bytes` each.
inline void copy_strided(const char* from, int64_t from_stride, char* to, int64_t to_stride,
                         int64_t count, int64_t bytes) {
    // Items that are adjacent on both sides are copied as one.
    if (count > 1 && from_stride == bytes && to_stride == bytes) {
        bytes *= count;
        count = 1;
    }
    with_size(bytes, [&](auto size) {
        for (int64_t i = 0; i < count; i++) {
            std::memcpy(to + i * to_stride, from + i * from_stride, size);
        }
    });
}

// Copy a table of numbers of `bytes` each. Each side has two strides: between its rows, and between
// its columns. The copy goes a tile at a time. NumPy would take a row or a column at a time, and so
// miss the cache at each number if the layouts differ.
template <class Length>
void copy_table(const char* from, const Length* from_strides, char* to, const Length* to_strides,
                int64_t rows, int64_t columns, int64_t bytes) {
    constexpr int64_t TILE_ROWS = 256;
    constexpr int64_t TILE_COLUMNS = 8;
    const int64_t from_row = from_strides[0];
    const int64_t from_column = from_strides[1];
    const int64_t to_row = to_strides[0];
    const int64_t to_column = to_strides[1];
    with_size(bytes, [&](auto size) {
        auto copy_tile = [=](int64_t first_row, int64_t column, auto width) {
            const int64_t stop_row = std::min(first_row + TILE_ROWS, rows);
            for (int64_t row = first_row; row < stop_row; row++) {
                UNROLL
                for (int64_t k = 0; k < decltype(width)::value; k++) {
                    std::memcpy(to + row * to_row + (column + k) * to_column,
                                from + row * from_row + (column + k) * from_column, size);
                }
            }
        };
        for (int64_t row = 0; row < rows; row += TILE_ROWS) {
            int64_t column = 0;
            for (; column + TILE_COLUMNS <= columns; column += TILE_COLUMNS) {
                copy_tile(row, column, KnownSize<TILE_COLUMNS>());
            }
            for (; column < columns; column++) {
                copy_tile(row, column, KnownSize<1>());
            }
        }
    });
}

}  // namespace rangecover
