// Index: totals over values that belong to someone else, and are only read.
//
// The values are cut into buckets of some hundred bytes. The buckets' totals are the leaves of a
// binary tree, and what a range has of a bucket at each end is scanned. Nothing is assumed of the
// values' alignment, and no byte outside them is read.
#pragma once
#include "_kernels/forest.h"
#include "kernels.h"

namespace rangecover {

// Where the values lie.
struct Layout {
    const char* first;
    int64_t size, stride;          // how many items, and the bytes from one to the next
    std::vector<int64_t> offsets;  // of each number in an item
    bool swapped;                  // whether their bytes are in the other order
    int64_t origin;                // the position that the first item is said to have
};

struct Index {
    Forest forest;  // gives the kernels and the types. It has no memory, and its plan is not used
    Layout values;
    bool in_place;  // whether the kernels can read the values where they lie
    int bucket_bits;
    Plan plan;
    ScanKernels scans;
    Kernels over_cells;
    Tree top;  // over the buckets of the first column
    int64_t column_bytes;

    static constexpr int64_t LEAST_BUCKET_BYTES = 512, LEAST_SAVING = 10;

    const Tree& operation() const { return forest.tree; }

    int64_t cell_bytes() const { return forest.tree.cell_bytes; }

    // Once the forest is arranged and the values are set. An r of 0 asks for the default.
    void arrange(int r) {
        const int64_t leaf_bytes = operation().leaf_bytes;
        const int64_t width = operation().settings.width;
        const NumberType type = operation().settings.type;
        in_place = !values.swapped && values.stride == leaf_bytes;
        for (size_t k = 0; k < values.offsets.size(); k++) {
            const int64_t part = k % width;
            const int64_t offset = values.offsets[k];
            in_place &= offset == values.offsets[k - part] + part * type.bytes &&
                        uintptr_t(values.first + offset) % type.part().bytes == 0;
        }
        const Semigroup* const semigroup = operation().kernels->semigroup;
        scans = semigroup ? ScanKernels{*semigroup} : *forest.find_kernels<ScanKernels>();
        scans.semigroup.join = {}, scans.semigroup.climb = {};  // they would lift the cells
        over_cells = {};
        over_cells.semigroup = &scans.semigroup;
        top = operation();
        top.plan = &plan, top.kernels = &over_cells;
        top.leaves_are_cells = true, top.leaf_bytes = cell_bytes();
        // The smallest buckets that keep the index small. Very few values get none.
        for (bucket_bits = count_bits((LEAST_BUCKET_BYTES - 1) / leaf_bytes + 1);; bucket_bits++) {
            top.size = values.size >> bucket_bits;
            plan = plan_binary_tree(top.size, r, {2, true, false});
            const int64_t cells = plan.leaves + plan.cells + binary_tree::WORKING_CELLS;
            column_bytes = top.size ? (cells * cell_bytes() + 63) & ~63 : 0;
            if (column_bytes * LEAST_SAVING <= values.size * leaf_bytes) {
                break;
            }
        }
    }

    void place(char* block) {
        top.leaves = block, top.cells = top.size ? block + plan.leaves * cell_bytes() : block;
    }

    Tree top_of(int64_t column) const {
        Tree tree = top;
        tree.leaves += column * column_bytes, tree.cells += column * column_bytes;
        return tree;
    }

    // The memory that one thread works in.
    struct Work : Scratch {
        char *left, *middle, *right, *total, *spare;  // a cell each, and two for the spare
        char* leaves;                                 // a bucket

        explicit Work(const Index& index)
            : Scratch(6 * index.cell_bytes() + 16 +
                      (index.in_place ? 0 : index.operation().leaf_bytes << index.bucket_bits)) {
            if (!data) {
                return;
            }
            const int64_t bytes = index.cell_bytes();
            left = data, middle = left + bytes, right = middle + bytes, total = right + bytes;
            spare = total + bytes, leaves = data + (6 * bytes + 15) / 16 * 16;
        }
    };

    // ---- The values

    // Of an item's leaf in a column, or of a later number of that leaf.
    const char* address(int64_t column, int64_t position, int64_t part = 0) const {
        return values.first + position * values.stride +
               values.offsets[column * operation().settings.width + part];
    }

    // Of several columns, only what lies near the first.
    INLINE void prefetch_values(int64_t start, int64_t stop) const {
        if (values.stride > 64) {
            return;
        }
        for (int64_t byte = start * values.stride; byte < stop * values.stride; byte += 64) {
            prefetch_far(values.first + byte);
        }
    }

    // Copy some of a column's leaves to where they lie together, in this machine's byte order.
    void gather(int64_t column, int64_t first, int64_t count, char* to) const {
        const Settings& settings = operation().settings;
        const int64_t bytes = settings.type.bytes;
        const int64_t part = settings.type.part().bytes;
        if (settings.width == 1 && values.stride == 2 * bytes && bytes <= 4) {
            // Stereo sound, for one. With a stride that it knows, the compiler makes a vector loop.
            with_size(bytes, [&, from = address(column, first)](auto size) {
                for (int64_t i = 0; i < count; i++) {
                    std::memcpy(to + i * size, from + 2 * i * size, size);
                }
            });
        } else {
            for (int64_t k = 0; k < settings.width; k++) {
                copy_strided(address(column, first, k), values.stride, to + k * bytes,
                             settings.width * bytes, count, bytes);
            }
        }
        if (!values.swapped) {
            return;
        }
        char* const end = to + count * settings.width * bytes;
        auto swap = [&](auto word, auto swapped) {
            for (int64_t i = 0, words = (end - to) / sizeof word; i < words; i++) {
                save(to + i * sizeof word, swapped(load<decltype(word)>(to + i * sizeof word)));
            }
        };
        if (part == 2) {
            return swap(uint16_t(), [](uint16_t x) { return uint16_t(x << 8 | x >> 8); });
        }
        if (part == 4) {
            return swap(uint32_t(), [](uint32_t x) { return __builtin_bswap32(x); });
        }
        if (part == 8) {
            return swap(uint64_t(), [](uint64_t x) { return __builtin_bswap64(x); });
        }
        for (char* at = to; at < end; at += part) {
            std::reverse(at, at + part);
        }
    }

    // Write the cell of a range within one bucket.
    void scan(int64_t column, int64_t start, int64_t stop, char* cell, Work& work) const {
        if (!in_place) {
            gather(column, start, stop - start, work.leaves);
        }
        scans.semigroup.scan(operation(), in_place ? address(column, start) : work.leaves,
                             values.origin + start, stop - start, cell, work.spare);
    }

    // ---- Building

    bool has_whole_rows() const {
        const int64_t bytes = operation().leaf_bytes;
        for (int64_t column = 0; column < forest.columns; column++) {
            if (address(column, 0) != values.first + column * bytes) {
                return false;
            }
        }
        return forest.columns > 1 && !values.swapped && values.stride == forest.columns * bytes;
    }

    // Returns false if the columns must be scanned one by one.
    bool scan_rows(int64_t first, int64_t end) {
        if (!scans.scan_rows || !has_whole_rows()) {
            return false;
        }
        const Scratch spare(Bucket::SPARE_BYTES * forest.columns);
        const int64_t count = int64_t(1) << bucket_bits;
        for (int64_t k = first; k < end; k++) {
            Bucket bucket{address(0, k * count), values.origin + k * count, count, forest.columns};
            bucket.spare = spare.data;
            bucket.cells = top.leaves + k * cell_bytes(), bucket.cell_stride = column_bytes;
            bucket.ahead = uintptr_t(bucket.rows) + std::max<int64_t>(count * values.stride, 4096);
            if (!spare.data || !scans.scan_rows(operation(), bucket)) {
                return false;
            }
        }
        return true;
    }

    // The hardware's own prefetching stops at the end of each page. Where a bucket's rows lie
    // together, each column asks for a share of them, so that the waiting overlaps the work.
    INLINE void prefetch_share(int64_t column, int64_t start) const {
        const int64_t bytes = operation().leaf_bytes;
        const int64_t share = bytes << bucket_bits;
        const bool column_is_together = values.stride == bytes;
        if (!column_is_together && values.stride != bytes * forest.columns) {
            return;
        }
        const char* const from =
            column_is_together ? address(column, start) : address(0, start) + column * share;
        for (int64_t byte = 0; byte < share; byte += 64) {
            prefetch_far(from + byte);
        }
    }

    // Take the values in the order in which they lie. This and `build` return 0 or NO_MEMORY.
    int64_t scan_buckets(int64_t first, int64_t end) {
        if (scan_rows(first, end)) {
            return 0;
        }
        Work work(*this);
        if (!work.data) {
            return NO_MEMORY;
        }
        const bool by_columns = values.stride == operation().leaf_bytes;
        const int64_t count = int64_t(1) << bucket_bits;
        const int64_t turn = by_columns ? end - first : 1;
        const int64_t ahead = by_columns ? 4 : std::max<int64_t>(4 / forest.columns, 1);
        for (; first < end; first += turn) {
            for (int64_t column = 0; column < forest.columns; column++) {
                for (int64_t bucket = first; bucket < first + turn; bucket++) {
                    if (bucket + ahead < top.size) {
                        prefetch_share(column, (bucket + ahead) * count);
                    }
                    scan(column, bucket * count, (bucket + 1) * count,
                         top.leaves + column * column_bytes + bucket * cell_bytes(), work);
                }
            }
        }
        return 0;
    }

    // Add the buckets from `first` up to `end` to the trees, which have those before.
    int64_t build(int64_t first, int64_t end) {
        if (scan_buckets(first, end)) {
            return NO_MEMORY;
        }
        for (int64_t column = 0; column < forest.columns; column++) {
            Tree tree = top_of(column);
            tree.size = end;
            binary_tree::refresh_range(tree, first, end - 1);
        }
        return 0;
    }

    // ---- Queries

    void fold(const char* const* cells, int count, char* out, char* spare) const {
        scans.semigroup.fold(operation(), cells, count, out, spare);
    }

    // If counting an item twice does no harm, an end matters only if its whole bucket would change
    // the total of the middle, as in _kernels/wide_tree/queries.inc.
    bool matters(const Tree& tree, int64_t bucket, Work& work) const {
        if (!scans.idempotent || bucket == tree.size) {
            return true;
        }
        const char* const both[] = {work.middle, tree.leaves + bucket * cell_bytes()};
        fold(both, 2, work.total, work.spare);
        return std::memcmp(work.total, work.middle, cell_bytes()) != 0;
    }

    // Leave the cell of a valid range that is not empty in `work.total`.
    void total(int64_t column, int64_t start, int64_t stop, Work& work) const {
        // The whole buckets are from `first` up to `end`.
        const int64_t first = ((start - 1) >> bucket_bits) + 1;
        const int64_t end = stop >> bucket_bits;
        if (first > end) {
            return scan(column, start, stop, work.total, work);
        }
        bool has_left = start < first << bucket_bits;
        bool has_right = end << bucket_bits < stop;
        if (first < end) {
            const Tree tree = top_of(column);
            const char* pieces[binary_tree::MOST_PIECES];
            fold(pieces, binary_tree::list_cover(tree, first, end, pieces, nullptr), work.middle,
                 work.spare);
            has_left = has_left && matters(tree, first - 1, work);
            has_right = has_right && matters(tree, end, work);
        }
        const char* parts[3];
        int count = 0;
        if (has_left) {
            scan(column, start, first << bucket_bits, work.left, work);
        }
        if (has_right) {
            scan(column, end << bucket_bits, stop, work.right, work);
        }
        if (has_left) {
            parts[count++] = work.left;
        }
        if (first < end) {
            parts[count++] = work.middle;
        }
        if (has_right) {
            parts[count++] = work.right;
        }
        fold(parts, count, work.total, work.spare);
    }

    // Write a cell's result, in the type that users get. Of an operation that picks an item, write
    // that item's position to `work.left` instead.
    void finish(const char* cell, int64_t length, double ddof, char* out, Work& work) const {
        scans.semigroup.finish(operation(), cell, length, ddof, work.left);
        if (!operation().picks) {
            forest.put_results(0, work.left, 1, out, 0);
        }
    }

    // Write the item that the cell in `work.total` picks.
    void pick(int64_t column, char* out, Work& work) const {
        finish(work.total, 1, 0, out, work);
        const uint64_t position = load<int64_t>(work.left) - values.origin;
        gather(column, position < uint64_t(values.size) ? position : 0, 1, out);
    }

    INLINE void prefetch(int64_t start, int64_t stop) const {
        const int64_t first = ((start - 1) >> bucket_bits) + 1;
        const int64_t end = stop >> bucket_bits;
        if (first < end) {
            binary_tree::prefetch_cover(top, first, end);
        }
        // Such ends seldom matter. One line saves the wait for the page's address when they do.
        if (scans.idempotent && end - first > 8) {
            return prefetch_values(start, start + 1), prefetch_values(stop - 1, stop);
        }
        prefetch_values(start, std::min(first << bucket_bits, stop));
        prefetch_values(std::max(end << bucket_bits, start), stop);
    }

    // As the kernel's.
    int64_t query_batch(const int64_t* starts, const int64_t* stops, int64_t count, double ddof,
                        char* out) const {
        Work work(*this);
        if (!work.data) {
            return NO_MEMORY;
        }
        const int64_t bytes = forest.column_result_bytes();
        auto fetch = [&](int64_t start, int64_t stop) ALWAYS { prefetch(start, stop); };
        auto answer = [&](int64_t, int64_t start, int64_t stop) {
            for (int64_t column = 0; column < forest.columns; column++, out += bytes) {
                if (start < stop) {
                    total(column, start, stop, work);
                }
                if (start == stop) {
                    std::memset(out, 0, bytes);
                } else if (operation().picks) {
                    pick(column, out, work);
                } else {
                    finish(work.total, stop - start, ddof, out, work);
                }
            }
        };
        return each_range(starts, stops, count, values.size, fetch, answer);
    }

    // ---- Partial totals, which can leave the process and be combined elsewhere.
    //
    // For each column there is a cell, and then the item that it picks if the operation picks one.
    // They may have any alignment. All three return 0 or NO_MEMORY.

    int64_t picked_bytes() const { return operation().picks ? operation().leaf_bytes : 0; }

    int64_t partial_bytes() const { return forest.columns * (cell_bytes() + picked_bytes()); }

    int64_t write_partial(int64_t start, int64_t stop, char* out) const {
        Work work(*this);
        if (!work.data) {
            return NO_MEMORY;
        }
        for (int64_t column = 0; column < forest.columns; column++) {
            total(column, start, stop, work);
            std::memcpy(out, work.total, cell_bytes());
            if (operation().picks) {
                pick(column, out + cell_bytes(), work);
            }
            out += cell_bytes() + picked_bytes();
        }
        return 0;
    }

    int64_t join_partials(const char* left, const char* right, char* out) const {
        Work work(*this);
        if (!work.data) {
            return NO_MEMORY;
        }
        const int64_t bytes = cell_bytes();
        for (int64_t at = 0; at < partial_bytes(); at += bytes + picked_bytes()) {
            std::memcpy(work.left, left + at, bytes), std::memcpy(work.right, right + at, bytes);
            const char* const both[] = {work.left, work.right};
            fold(both, 2, work.total, work.spare);
            std::memcpy(out + at, work.total, bytes);
            const char* const winner = std::memcmp(work.total, work.left, bytes) ? right : left;
            std::memcpy(out + at + bytes, winner + at + bytes, picked_bytes());
        }
        return 0;
    }

    int64_t finish_partial(const char* partial, int64_t length, double ddof, char* out) const {
        Work work(*this);
        if (!work.data) {
            return NO_MEMORY;
        }
        for (int64_t column = 0; column < forest.columns; column++) {
            std::memcpy(work.total, partial, cell_bytes());
            finish(work.total, length, ddof, out, work);
            std::memcpy(out, partial + cell_bytes(), picked_bytes());
            partial += cell_bytes() + picked_bytes(), out += forest.column_result_bytes();
        }
        return 0;
    }
};

}  // namespace rangecover
