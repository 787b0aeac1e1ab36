// A `Forest` is a tree of numbers for each column of an array, all on one plan.
//
// The kernels know one column, and give promoted results. The forest runs them on each column, so
// that items go in and results come out in the user's own layout and types: an item or a result is
// a row, with the numbers of all columns together.
//
// The trees share one buffer, which the caller owns. A column's leaves lie together, followed by
// its cells, and then comes the next column. The forest takes no lock.
#pragma once
#include "binary_tree/cover.h"
#include "simd/cpu.h"

namespace rangecover {

struct Forest {
    Plan plan;
    Tree tree;  // of the first column
    int64_t columns;
    int64_t column_bytes;  // of one column's leaves and cells
    int64_t leaves_bytes;  // of one column's leaves
    NumberType result_type;
    bool converts;  // whether the kernels give larger numbers than the results, or their positions

    // The caller sets these two first. They say where to find the kernels.
    int path;                 // the CPU path
    const char* struct_name;  // of the operation, as its table has it

    // ---- Setting up: `arrange`, `place`, and then `build`

    // The operation's kernels of some kind, or null if it is an operation of the binary tree.
    template <class Kind>
    const Kind* find_kernels() const {
        return on_cpu_path<const Kind*(const char*)>[path](struct_name);
    }

    // Plan the trees. The caller has checked that the sizes cannot overflow.
    void arrange(const Kernels* kernels, Settings settings, NumberType type_of_results,
                 int64_t column_count, int64_t capacity, int r) {
        assert(kernels);
        tree = {.plan = &plan, .kernels = kernels};
        tree.settings = settings;
        tree.leaf_bytes = settings.width * settings.type.bytes;
        plan = kernels->arrange(tree, capacity, r);

        columns = column_count;
        result_type = type_of_results;
        converts = result_type.bytes < 8 || tree.picks;

        const int64_t working_cells = kernels->semigroup ? binary_tree::SCRATCH_CELLS : 0;
        const int64_t cells_bytes = (plan.cells + working_cells) * tree.cell_bytes;
        leaves_bytes = in_whole_cache_lines(plan.leaves * tree.leaf_bytes);
        column_bytes = leaves_bytes + in_whole_cache_lines(cells_bytes);
    }

    // Put the trees in a buffer, which has `column_bytes` for each column.
    void place(char* buffer) {
        tree.leaves = buffer;
        tree.cells = buffer + leaves_bytes;
    }

    // The tree of one column.
    INLINE Tree column(int64_t index) const {
        Tree column_tree = tree;
        column_tree.leaves += index * column_bytes;
        column_tree.cells += index * column_bytes;
        return column_tree;
    }

    // Zero the leaves from `first` up to `stop` that hold no item. The size is set.
    void clear_unused_leaves(int64_t first, int64_t stop) const {
        const int64_t zero_from = std::max(first, tree.size) * tree.leaf_bytes;
        const int64_t zero_to = stop < plan.capacity ? stop * tree.leaf_bytes : leaves_bytes;
        if (zero_from >= zero_to) {
            return;
        }
        for (int64_t index = 0; index < columns; index++) {
            std::memset(column(index).leaves + zero_from, 0, zero_to - zero_from);
        }
    }

    // As `Kernels::build`, for all columns. Returns 0 or NO_MEMORY.
    int64_t build(int64_t first, int64_t stop, Reach reach) const {
        assert(0 <= first && first <= stop && stop <= plan.capacity);
        const Scratch scratch(binary_tree::SCRATCH_CELLS * tree.cell_bytes);
        if (!scratch.data) {
            return NO_MEMORY;
        }
        for (int64_t index = 0; index < columns; index++) {
            Tree column_tree = column(index);
            column_tree.scratch = scratch.data;
            column_tree.kernels->build(column_tree, first, stop, reach);
        }
        return 0;
    }

    // ---- Results

    // The size of one column's result, in the user's type.
    INLINE int64_t column_result_bytes() const {
        return converts ? result_type.bytes * tree.settings.width : tree.result_bytes;
    }

    // Copy the leaves of column `index` at some positions to `out`, `stride` bytes apart. The
    // position that an empty range gave is arbitrary, so it is checked.
    void pick(int64_t index, const char* positions, int64_t count, char* out,
              int64_t stride) const {
        const char* const leaves = tree.leaves + index * column_bytes;
        const uint64_t size = tree.size;
        with_size(tree.leaf_bytes, [&](auto bytes) {
            for (int64_t i = 0; i < count; i++) {
                const uint64_t position = load<uint64_t>(positions + 8 * i);
                const uint64_t safe_position = position < size ? position : 0;
                std::memcpy(out + i * stride, leaves + safe_position * bytes, bytes);
            }
        });
    }

    // Turn what the kernels gave for column `index` into results, `stride` bytes apart in `out`.
    //
    // One result does not fit a narrow type: the gcd of the least integer alone, such as int8's
    // -128. It wraps back to that integer, which serves as its sentinel.
    INLINE void put_results(int64_t index, const char* promoted, int64_t count, char* out,
                            int64_t stride) const {
        if (tree.picks) {
            pick(index, promoted, count, out, stride);
        } else if (converts && tree.settings.width > 1) {
            // Each result is a whole row, so all the numbers are adjacent.
            convert_promoted(promoted_type(result_type), promoted, count * tree.settings.width,
                             result_type, out, result_type.bytes);
        } else if (converts) {
            convert_promoted(promoted_type(result_type), promoted, count, result_type, out, stride);
        } else {
            copy_strided(promoted, tree.result_bytes, out, stride, count, tree.result_bytes);
        }
    }

    // ---- Queries

    // Start the cache misses for a leaf of column `index`, and for the lowest total above it.
    INLINE void prefetch_path(int64_t index, int64_t position) const {
        const int64_t cell = plan.lowest_totals + (position >> plan.bucket_bits);
        __builtin_prefetch(tree.leaves + index * column_bytes + position * tree.leaf_bytes);
        __builtin_prefetch(tree.cells + index * column_bytes + cell * tree.cell_bytes);
    }

    // As `Kernels::query`, for all columns.
    int64_t query(int64_t start, int64_t stop, double ddof, char* out) const {
        assert(0 <= start && start < stop);
        if (converts && tree.settings.width > 1) {  // a promoted row needs scratch memory
            return query_batch(&start, &stop, 1, ddof, out);
        }
        for (int64_t index = 1; index < columns; index++) {
            prefetch_path(index, start);
            prefetch_path(index, stop - 1);
        }
        for (int64_t index = 0; index < columns; index++) {
            alignas(16) char promoted[MOST_PROMOTED_BYTES];
            char* const destination = converts ? promoted : out;
            if (tree.kernels->query(column(index), start, stop, ddof, destination) != 0) {
                return NO_MEMORY;
            }
            if (converts) {
                put_results(index, promoted, 1, out, 0);
            }
            out += column_result_bytes();
        }
        return 0;
    }

    // As `Kernels::query_batch`, for all columns.
    int64_t query_batch(const int64_t* starts, const int64_t* stops, int64_t count, double ddof,
                        char* out) const {
        if (columns == 1 && !converts) {
            return tree.kernels->query_batch(tree, starts, stops, count, ddof, out);
        }
        const int64_t chunk = std::min(count, ranges_per_chunk());
        const int64_t result_bytes = column_result_bytes();
        const int64_t row_bytes = columns * result_bytes;
        const Scratch promoted(chunk * tree.result_bytes);
        if (!promoted.data) {
            return NO_MEMORY;
        }
        int64_t empty_count = 0;
        for (int64_t done = 0; done < count; done += chunk) {
            const int64_t length = std::min(chunk, count - done);
            for (int64_t index = 0; index < columns; index++) {
                const int64_t empty_or_error = tree.kernels->query_batch(
                    column(index), starts + done, stops + done, length, ddof, promoted.data);
                if (empty_or_error < 0) {
                    return empty_or_error;
                }
                if (index == 0) {
                    empty_count += empty_or_error;
                }
                char* const first_result = out + done * row_bytes + index * result_bytes;
                put_results(index, promoted.data, length, first_result, row_bytes);
            }
        }
        return empty_count;
    }

    // ---- For a walk down a binary tree. Each argument holds a cell for each column, adjacent.

    // Copy the cells of a node. Level 0 is the leaves, which are lifted.
    void copy_node(int level, int64_t node, char* out) const {
        assert(tree.kernels->semigroup);
        for (int64_t index = 0; index < columns; index++) {
            if (level == 0) {
                tree.kernels->semigroup->lift(column(index), node, 1, out);
            } else {
                const char* const cell =
                    binary_tree::cell(column(index), plan.levels[level] + node);
                std::memcpy(out, cell, tree.cell_bytes);
            }
            out += tree.cell_bytes;
        }
    }

    // Combine the cells of two adjacent ranges.
    void join(const char* left, const char* right, char* out) const {
        assert(tree.kernels->semigroup);
        for (int64_t offset = 0; offset < columns * tree.cell_bytes; offset += tree.cell_bytes) {
            const char* const pair[] = {left + offset, right + offset};
            tree.kernels->semigroup->fold(tree, pair, 2, out + offset, nullptr);
        }
    }

    // Write the results of a range of `length` items, given its cells.
    void finish(const char* cells, int64_t length, char* out) const {
        assert(tree.kernels->semigroup);
        for (int64_t index = 0; index < columns; index++) {
            alignas(16) char promoted[MOST_PROMOTED_BYTES];
            char* const destination = converts ? promoted : out;
            const char* const cell = cells + index * tree.cell_bytes;
            tree.kernels->semigroup->finish(tree, cell, length, /*ddof=*/0, destination);
            if (converts) {
                put_results(index, promoted, 1, out, 0);
            }
            out += column_result_bytes();
        }
    }

    // ---- Items. They are passed as the rows of a contiguous array.

    INLINE void read(int64_t position, char* item) const {
        const int64_t bytes = tree.leaf_bytes;
        copy_strided(tree.leaves + position * bytes, column_bytes, item, bytes, columns, bytes);
    }

    // Set `count` items from `first` on, which may go past the size but not the capacity. The cells
    // of the `moved` items after them, which the caller has put in place, are recomputed too.
    void write_range(int64_t first, const char* items, int64_t count, int64_t moved = 0) {
        const int64_t bytes = tree.leaf_bytes;
        const int64_t stop = first + count + moved;
        assert(0 <= first && stop <= plan.capacity);
        const int64_t new_size = std::max(tree.size, stop);
        for (int64_t index = 1; index < columns; index++) {
            prefetch_path(index, first);
        }
        for (int64_t index = 0; index < columns; index++) {
            Tree column_tree = column(index);
            column_tree.size = new_size;
            copy_strided(items + index * bytes, columns * bytes, column_tree.leaves + first * bytes,
                         bytes, count, bytes);
            column_tree.kernels->refresh_range(column_tree, first, stop - 1);
        }
        tree.size = new_size;  // only now, since other threads read the size without the lock
    }

    // Set or append one item. The commonest case, one number in place of another, has a fast path.
    INLINE void write_one(int64_t position, const char* item) {
        if (columns > 1 || position >= tree.size) {
            write_range(position, item, 1);
            return;
        }
        if (tree.kernels->write_one) {
            tree.kernels->write_one(tree, position, item);
            return;
        }
        with_size(tree.leaf_bytes,
                  [&](auto bytes) { std::memcpy(tree.leaves + position * bytes, item, bytes); });
        tree.kernels->refresh_range(tree, position, position);
    }

    // Put an item at a position, and move those from there on up by one.
    void insert(int64_t position, const char* item) {
        assert(0 <= position && position <= tree.size && tree.size < plan.capacity);
        const int64_t moved = tree.size - position;
        for (int64_t index = 0; index < columns; index++) {
            char* const leaf = column(index).leaves + position * tree.leaf_bytes;
            std::memmove(leaf + tree.leaf_bytes, leaf, moved * tree.leaf_bytes);
        }
        write_range(position, item, 1, moved);
    }

    // Set the items at valid positions, in order. Returns 0 or NO_MEMORY.
    int64_t write_batch(const int64_t* positions, const char* items, int64_t count) {
        const Scratch scratch(count * sizeof(int64_t));
        if (!scratch.data) {
            return NO_MEMORY;
        }
        // The kernel overwrites its positions, so each column gets a fresh copy.
        int64_t* const copied_positions = reinterpret_cast<int64_t*>(scratch.data);
        const int64_t row_bytes = columns * tree.leaf_bytes;
        for (int64_t index = 0; index < columns; index++) {
            std::copy_n(positions, count, copied_positions);
            const Values values{.first = items, .stride = row_bytes};
            tree.kernels->write_batch(column(index), copied_positions, values, count);
            items += tree.leaf_bytes;
        }
        return 0;
    }

  private:
    static constexpr int MOST_PROMOTED_BYTES = 16;  // of one number that has to be converted

    static INLINE int64_t in_whole_cache_lines(int64_t bytes) { return (bytes + 63) & ~63; }

    // How many ranges of a batch one column answers before its results are converted.
    INLINE int64_t ranges_per_chunk() const {
        // Of several columns, each answers many ranges in turn, since its tree may have to come
        // from memory first. A single column takes few, so that its results stay in the cache.
        constexpr int64_t MANY_RANGES = 1 << 18;
        constexpr int64_t CACHED_NUMBERS = 512;
        if (columns != 1) {
            return MANY_RANGES;
        }
        return 1 + (CACHED_NUMBERS - 1) / tree.settings.width;
    }
};

// ---- Finding kernels. Only the module that the trees' kernels are linked into may call these.

// Whether this CPU runs a CPU path, and this build has it.
inline bool has_cpu_path(int cpu_path) {
    return cpu_path < usable_cpu_paths() && on_cpu_path<const Kernels*(const char*)>[cpu_path];
}

// The kernels of a tree for each column, or null if the forest's struct has not been compiled.
inline const Kernels* tree_kernels(const Forest& forest) {
    const Kernels* const of_wide_tree = forest.find_kernels<Kernels>();
    if (of_wide_tree) {
        return of_wide_tree;
    }
    return binary_tree::find_kernels(forest.struct_name);
}

// The kernels that take a table's rows whole, or null if a tree for each column is better: where
// the rows are short, or where the cells would take too much memory beside the values.
inline const Kernels* row_kernels(const Forest& forest, int64_t columns, int64_t number_bytes) {
    constexpr int64_t LEAST_COLUMNS = 32;
    constexpr int64_t MOST_NUMBERS_PER_CELL = 4;
    const RowKernels* const rows = forest.find_kernels<RowKernels>();
    if (!rows || rows->cell_bytes == 0) {
        return nullptr;
    }
    if (rows->cell_bytes > MOST_NUMBERS_PER_CELL * number_bytes || columns < LEAST_COLUMNS) {
        return nullptr;
    }
    return &rows->kernels;
}

}  // namespace rangecover
