// Forest: a tree of numbers for each column of an array, all on one plan.
//
// This is where values go in and results come out in the user's own layout and types. A column's
// leaves lie together, followed by its cells.
#pragma once
#include "binary_tree/cover.h"
#include "simd/cpu.h"

namespace rangecover {

inline void copy_strided(const char* from, int64_t from_stride, char* to, int64_t to_stride,
                         int64_t count, int64_t bytes) {
    if (count > 1 && from_stride == bytes && to_stride == bytes) {
        bytes *= count, count = 1;
    }
    with_size(bytes, [&](auto size) {
        for (int64_t i = 0; i < count; i++) {
            std::memcpy(to + i * to_stride, from + i * from_stride, size);
        }
    });
}

// Copy a table of numbers, whose strides between rows and between columns are given. NumPy would
// take a row or a column at a time, and so miss the cache at each number if the layouts differ.
template <class Length>
void copy_table(const char* from, const Length* from_strides, char* to, const Length* to_strides,
                int64_t rows, int64_t columns, int64_t bytes) {
    constexpr int64_t TALL = 256;
    constexpr int64_t WIDE = 8;
    const int64_t from_row = from_strides[0];
    const int64_t from_column = from_strides[1];
    const int64_t to_row = to_strides[0];
    const int64_t to_column = to_strides[1];
    with_size(bytes, [&](auto size) {
        auto copy_tile = [=](int64_t row, int64_t column, auto width) {
            for (const int64_t end = std::min(row + TALL, rows); row < end; row++) {
                UNROLL
                for (int64_t k = 0; k < decltype(width)::value; k++) {
                    std::memcpy(to + row * to_row + (column + k) * to_column,
                                from + row * from_row + (column + k) * from_column, size);
                }
            }
        };
        for (int64_t row = 0; row < rows; row += TALL) {
            int64_t column = 0;
            for (; column + WIDE <= columns; column += WIDE) {
                copy_tile(row, column, std::integral_constant<int64_t, WIDE>());
            }
            for (; column < columns; column++) {
                copy_tile(row, column, std::integral_constant<int64_t, 1>());
            }
        }
    });
}

struct Forest {
    Plan plan;
    Tree tree;  // of the first column
    int64_t columns, column_bytes, leaves_bytes;
    NumberType result_type;
    bool converts;  // whether the kernels give wider numbers than the results, or their positions

    int path;
    const char* struct_name;

    // The operation's kernels of some kind, or null if it is one of the binary tree.
    template <class Kind>
    const Kind* find_kernels() const {
        return on_path<const Kind*(const char*)>[path](struct_name);
    }

    // Plan the trees. The caller has checked that the sizes cannot overflow.
    void arrange(const Kernels* kernels, Settings settings, NumberType results, int64_t count,
                 int64_t capacity, int r) {
        tree = {&plan, kernels};
        tree.settings = settings;
        tree.leaf_bytes = settings.width * settings.type.bytes;
        plan = kernels->arrange(tree, capacity, r);
        columns = count, result_type = results, converts = results.bytes < 8 || tree.picks;
        auto whole_lines = [](int64_t bytes) { return (bytes + 63) & ~63; };
        const int64_t cells = plan.cells + (kernels->semigroup ? binary_tree::WORKING_CELLS : 0);
        leaves_bytes = whole_lines(plan.leaves * tree.leaf_bytes);
        column_bytes = leaves_bytes + whole_lines(cells * tree.cell_bytes);
    }

    void place(char* block) { tree.leaves = block, tree.cells = block + leaves_bytes; }

    INLINE Tree column(int64_t index) const {
        Tree other = tree;
        other.leaves += index * column_bytes, other.cells += index * column_bytes;
        return other;
    }

    // As the kernel's, once the size is set and the items in the stretch are in place.
    void build(int64_t first, int64_t stop) const {
        const int64_t unused = std::max(first, tree.size) * tree.leaf_bytes;
        const int64_t end = stop < plan.capacity ? stop * tree.leaf_bytes : leaves_bytes;
        for (int64_t index = 0; index < columns; index++) {
            const Tree one = column(index);
            if (unused < end) {
                std::memset(one.leaves + unused, 0, end - unused);
            }
            one.kernels->build(one, first, stop);
        }
    }

    // ---- Queries

    INLINE int64_t column_result_bytes() const {
        return converts ? result_type.bytes * tree.settings.width : tree.result_bytes;
    }

    // Copy a column's leaves at some positions. An empty range may have given any number.
    void pick(int64_t index, const char* positions, int64_t count, char* out,
              int64_t stride) const {
        const char* const leaves = tree.leaves + index * column_bytes;
        const uint64_t size = tree.size;
        with_size(tree.leaf_bytes, [&](auto bytes) {
            for (int64_t i = 0; i < count; i++) {
                const uint64_t position = load<uint64_t>(positions + 8 * i);
                std::memcpy(out + i * stride, leaves + (position < size ? position : 0) * bytes,
                            bytes);
            }
        });
    }

    INLINE void put_results(int64_t index, const char* wide, int64_t count, char* out,
                            int64_t stride) const {
        // The gcd of int8's -128 alone is not held. It wraps to itself, which is its mark.
        if (tree.picks) {
            pick(index, wide, count, out, stride);
        } else if (converts && tree.settings.width > 1) {  // rows, which lie together
            convert_wide(wide_type(result_type), wide, count * tree.settings.width, result_type,
                         out, result_type.bytes);
        } else if (converts) {
            convert_wide(wide_type(result_type), wide, count, result_type, out, stride);
        } else {
            copy_strided(wide, tree.result_bytes, out, stride, count, tree.result_bytes);
        }
    }

    // As the kernel's.
    int64_t query(int64_t start, int64_t stop, double ddof, char* out) const {
        if (converts && tree.settings.width > 1) {
            return query_batch(&start, &stop, 1, ddof, out);
        }
        for (int64_t index = 1; index < columns; index++) {
            prefetch_path(index, start), prefetch_path(index, stop - 1);
        }
        for (int64_t index = 0; index < columns; index++, out += column_result_bytes()) {
            alignas(16) char wide[16];
            if (tree.kernels->query(column(index), start, stop, ddof, converts ? wide : out)) {
                return NO_MEMORY;
            }
            if (converts) {
                put_results(index, wide, 1, out, 0);
            }
        }
        return 0;
    }

    int64_t query_batch(const int64_t* starts, const int64_t* stops, int64_t count, double ddof,
                        char* out) const {
        if (columns == 1 && !converts) {
            return tree.kernels->query_batch(tree, starts, stops, count, ddof, out);
        }
        // One column's wide results stay in the cache. Of several, each answers many ranges in
        // turn, since its tree may have to come from memory first.
        const int64_t chunk =
            std::min<int64_t>(count, columns == 1 ? 1 + 511 / tree.settings.width : 1 << 18);
        const int64_t bytes = column_result_bytes();
        const int64_t stride = columns * bytes;
        const Scratch wide(chunk * tree.result_bytes);
        if (!wide.data) {
            return NO_MEMORY;
        }
        int64_t empty = 0;
        for (int64_t done = 0; done < count; done += chunk) {
            const int64_t some = std::min(chunk, count - done);
            for (int64_t index = 0; index < columns; index++) {
                const int64_t found = tree.kernels->query_batch(
                    column(index), starts + done, stops + done, some, ddof, wide.data);
                if (found < 0) {
                    return found;
                }
                if (index == 0) {
                    empty += found;
                }
                put_results(index, wide.data, some, out + done * stride + index * bytes, stride);
            }
        }
        return empty;
    }

    // Start the misses for a leaf and for its first total.
    INLINE void prefetch_path(int64_t index, int64_t position) const {
        const int64_t cell = plan.lowest_totals + (position >> plan.bucket_bits);
        __builtin_prefetch(tree.leaves + index * column_bytes + position * tree.leaf_bytes);
        __builtin_prefetch(tree.cells + index * column_bytes + cell * tree.cell_bytes);
    }

    // ---- For a walk down a binary tree. The cells of all the columns lie together.

    void copy_node(int level, int64_t x, char* out) const {
        for (int64_t index = 0; index < columns; index++, out += tree.cell_bytes) {
            if (level == 0) {
                tree.kernels->semigroup->lift(column(index), x, 1, out);
            } else {
                std::memcpy(out, binary_tree::cell(column(index), plan.levels[level] + x),
                            tree.cell_bytes);
            }
        }
    }

    void join(const char* left, const char* right, char* out) const {
        for (int64_t at = 0; at < columns * tree.cell_bytes; at += tree.cell_bytes) {
            const char* const both[] = {left + at, right + at};
            tree.kernels->semigroup->fold(tree, both, 2, out + at, nullptr);
        }
    }

    void finish(const char* cells, int64_t length, char* out) const {
        for (int64_t index = 0; index < columns; index++, out += column_result_bytes()) {
            alignas(16) char wide[16];
            tree.kernels->semigroup->finish(tree, cells + index * tree.cell_bytes, length, 0,
                                            converts ? wide : out);
            if (converts) {
                put_results(index, wide, 1, out, 0);
            }
        }
    }

    // ---- Items. They are passed as the rows of a contiguous array.

    INLINE void read(int64_t position, char* item) const {
        const int64_t bytes = tree.leaf_bytes;
        copy_strided(tree.leaves + position * bytes, column_bytes, item, bytes, columns, bytes);
    }

    // Set the items from `first` on, which may go past the size but not the capacity. So many
    // items after them have `moved`.
    void write_range(int64_t first, const char* items, int64_t count, int64_t moved = 0) {
        const int64_t bytes = tree.leaf_bytes;
        const int64_t size = std::max(tree.size, first + count + moved);
        for (int64_t index = 1; index < columns; index++) {
            prefetch_path(index, first);
        }
        for (int64_t index = 0; index < columns; index++) {
            Tree one = column(index);
            one.size = size;
            copy_strided(items + index * bytes, columns * bytes, one.leaves + first * bytes, bytes,
                         count, bytes);
            one.kernels->refresh_range(one, first, first + count + moved - 1);
        }
        tree.size = size;  // only now: other threads read it without the lock
    }

    // The same for one item. Most often that is one number, and no new one.
    INLINE void write_one(int64_t position, const char* item) {
        if (columns > 1 || position >= tree.size) {
            return write_range(position, item, 1);
        }
        if (tree.kernels->write_one) {
            return tree.kernels->write_one(tree, position, item);
        }
        with_size(tree.leaf_bytes,
                  [&](auto bytes) { std::memcpy(tree.leaves + position * bytes, item, bytes); });
        tree.kernels->refresh_range(tree, position, position);
    }

    // Put an item before another. There must be room for one more.
    void insert(int64_t position, const char* item) {
        for (int64_t index = 0; index < columns; index++) {
            char* const leaf = column(index).leaves + position * tree.leaf_bytes;
            std::memmove(leaf + tree.leaf_bytes, leaf, (tree.size - position) * tree.leaf_bytes);
        }
        write_range(position, item, 1, tree.size - position);
    }

    // Set the items at valid positions, in order. Returns 0 or NO_MEMORY.
    int64_t write_batch(const int64_t* positions, const char* items, int64_t count) {
        const Scratch work(8 * count);
        if (!work.data) {
            return NO_MEMORY;
        }
        int64_t* const changed = reinterpret_cast<int64_t*>(work.data);
        const int64_t stride = columns * tree.leaf_bytes;
        for (int64_t index = 0; index < columns; index++, items += tree.leaf_bytes) {
            std::copy_n(positions, count, changed);
            tree.kernels->write_batch(column(index), changed, {items, stride}, count);
        }
        return 0;
    }
};

// These are for the module that the trees' kernels are linked into.
inline bool has_path(int path) {
    return path < usable_paths() && on_path<const Kernels*(const char*)>[path];
}

inline const Kernels* tree_kernels(const Forest& forest) {
    const Kernels* const wide = forest.find_kernels<Kernels>();
    return wide ? wide : binary_tree::find_kernels(forest.struct_name);
}

// Return the kernels that take a table's rows whole, or null if a tree for each column is better:
// where rows are short, or where so many cells would take too much memory.
inline const Kernels* row_kernels(const Forest& forest, int64_t columns, int64_t number_bytes) {
    const RowKernels* const rows = forest.find_kernels<RowKernels>();
    const bool suits = rows && rows->cell_bytes && rows->cell_bytes <= 4 * number_bytes;
    return suits && columns >= 32 ? &rows->kernels : nullptr;
}

}  // namespace rangecover
