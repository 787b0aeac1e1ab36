// Index: range queries over values that belong to someone else, and are only read.
//
// The values are cut into *buckets* of some hundreds of bytes. Each column has a binary tree, the
// *top tree*, whose leaves are the totals of the buckets. A query takes the whole buckets of its
// range from that tree. What remains is part of a bucket at each end, and the query *scans* those
// parts: it reads every value in them.
//
// Nothing is assumed of the values' alignment, and no byte outside the values is read.
//
// To make an index: arrange `forest`, fill in `values`, and call `arrange`, `place` and `build`.
// After that the index does not change, and any number of threads may query it.
#pragma once
#include "_kernels/forest.h"
#include "kernels.h"
#include "layout.h"

namespace rangecover {

struct Index {
    // A bucket has at least this many bytes of each column.
    static constexpr int64_t LEAST_BUCKET_BYTES = 512;
    // The values are at least this many times as large as the index.
    static constexpr int64_t LEAST_SAVING = 10;
    static constexpr int64_t CACHE_LINE_BYTES = 64;
    static constexpr int64_t PAGE_BYTES = 4096;

    // This gives the operation's kernels and types. It has no memory, and its plan is not used.
    Forest forest;
    BorrowedValues values;

    // `arrange` sets the rest.
    bool scans_in_place;   // whether the kernels can read the values where they lie
    int bucket_bits;       // a bucket has 2^bucket_bits items
    Plan plan;             // of each top tree
    ScanKernels scans;     // of the operation
    Kernels top_kernels;   // they have only a semigroup, which folds cells
    Tree top;              // the top tree of the first column. Its size is the number of buckets
    int64_t column_bytes;  // the memory of each top tree

    // The tree to pass to the operation's kernels, for its settings and sizes. It has no leaves.
    const Tree& operation() const { return forest.tree; }

    int64_t cell_bytes() const { return forest.tree.cell_bytes; }

    // ---- Planning

    // Choose the kernels and the size of the buckets. An r of 0 asks for the default.
    void arrange(int r) {
        assert(int64_t(values.offsets.size()) == forest.columns * operation().settings.width);
        scans_in_place = can_scan_in_place();
        choose_kernels();
        top = operation();
        top.plan = &plan;
        top.kernels = &top_kernels;
        top.leaves_are_cells = true;
        top.leaf_bytes = cell_bytes();
        choose_buckets(r);
    }

    // Give the top trees their memory, which is `column_bytes` for each column.
    void place(char* buffer) {
        top.leaves = buffer;
        top.cells = top.size > 0 ? buffer + plan.leaves * cell_bytes() : buffer;
    }

    // Whether each column's numbers are adjacent, aligned, and in this machine's byte order.
    bool can_scan_in_place() const {
        if (values.swapped || values.stride != operation().leaf_bytes) {
            return false;
        }
        const int64_t width = operation().settings.width;
        const NumberType type = operation().settings.type;
        for (size_t k = 0; k < values.offsets.size(); k++) {
            const int64_t place_in_leaf = k % width;
            const int64_t leaf_offset = values.offsets[k - place_in_leaf];
            const int64_t offset = values.offsets[k];
            const bool is_adjacent = offset == leaf_offset + place_in_leaf * type.bytes;
            const bool is_aligned = uintptr_t(values.first + offset) % type.part().bytes == 0;
            if (!is_adjacent || !is_aligned) {
                return false;
            }
        }
        return true;
    }

    void choose_kernels() {
        const Semigroup* const semigroup = operation().kernels->semigroup;
        if (semigroup != nullptr) {
            scans = {.semigroup = *semigroup, .idempotent = false, .scan_rows = nullptr};
        } else {
            scans = *forest.find_kernels<ScanKernels>();
        }
        // These two would lift the top tree's leaves, which are cells already.
        scans.semigroup.join = nullptr;
        scans.semigroup.climb = nullptr;
        top_kernels = {};
        top_kernels.semigroup = &scans.semigroup;
    }

    // Choose the smallest buckets that keep the index small. Very few values get no bucket at all.
    void choose_buckets(int r) {
        const int64_t leaf_bytes = operation().leaf_bytes;
        const int64_t least_items = (LEAST_BUCKET_BYTES - 1) / leaf_bytes + 1;
        bucket_bits = count_bits(least_items);
        plan_top_trees(r);
        while (column_bytes * LEAST_SAVING > values.size * leaf_bytes) {
            bucket_bits++;
            plan_top_trees(r);
        }
    }

    // Set the size, the plan and the memory of the top trees for the current `bucket_bits`.
    void plan_top_trees(int r) {
        const BinaryShape shape{.bucket_bits = 2, .leaf_tables = true, .shortest_covers = false};
        top.size = values.size >> bucket_bits;
        plan = plan_binary_tree(top.size, r, shape);
        if (top.size == 0) {
            column_bytes = 0;
            return;
        }
        const int64_t cells = plan.leaves + plan.cells + binary_tree::SCRATCH_CELLS;
        const int64_t cache_lines =
            (cells * cell_bytes() + CACHE_LINE_BYTES - 1) / CACHE_LINE_BYTES;
        column_bytes = cache_lines * CACHE_LINE_BYTES;
    }

    Tree top_of(int64_t column) const {
        Tree tree = top;
        tree.leaves += column * column_bytes;
        tree.cells += column * column_bytes;
        return tree;
    }

    // ---- Reading the values

    // The memory that one call works in. If it could not be allocated, `data` is null.
    struct Workspace : Scratch {
        // Four single cells, and the two spare cells that a scan needs.
        static constexpr int64_t CELLS = 6;
        static constexpr int64_t LEAF_ALIGNMENT = 16;

        // The totals of the three parts of a range, and the total of all three.
        char* left;
        char* middle;
        char* right;
        char* total;
        char* spare;
        // Room for a copy of one bucket of one column, unless the values are scanned in place.
        char* leaves;

        explicit Workspace(const Index& index) : Scratch(bytes_for(index)) {
            if (!data) {
                return;
            }
            const int64_t cell_bytes = index.cell_bytes();
            left = data;
            middle = left + cell_bytes;
            right = middle + cell_bytes;
            total = right + cell_bytes;
            spare = total + cell_bytes;
            const int64_t aligned_units =
                (CELLS * cell_bytes + LEAF_ALIGNMENT - 1) / LEAF_ALIGNMENT;
            leaves = data + aligned_units * LEAF_ALIGNMENT;
        }

        // Room for a promoted result. The left part's cell is free again by the time there is one.
        INLINE char* result() const { return left; }

        static INLINE int64_t bytes_for(const Index& index) {
            const int64_t bucket_bytes = index.operation().leaf_bytes << index.bucket_bits;
            const int64_t copy_bytes = index.scans_in_place ? 0 : bucket_bytes;
            return CELLS * index.cell_bytes() + LEAF_ALIGNMENT + copy_bytes;
        }
    };

    // The address of an item's leaf in a column, or of a later number of that leaf.
    const char* address(int64_t column, int64_t position, int64_t place_in_leaf = 0) const {
        const int64_t offset = values.offsets[column * operation().settings.width + place_in_leaf];
        return values.first + position * values.stride + offset;
    }

    // Copy `count` leaves of a column, so that they are adjacent and in this machine's byte order.
    void gather(int64_t column, int64_t first, int64_t count, char* to) const {
        assert(0 <= column && column < forest.columns);
        assert(0 <= first && first + count <= values.size);
        const Settings& settings = operation().settings;
        const int64_t number_bytes = settings.type.bytes;
        const int64_t real_bytes = settings.type.part().bytes;
        if (settings.width == 1 && values.stride == 2 * number_bytes && number_bytes <= 4) {
            copy_every_other(address(column, first), to, count, number_bytes);
        } else {
            for (int64_t k = 0; k < settings.width; k++) {
                copy_strided(address(column, first, k), values.stride, to + k * number_bytes,
                             settings.width * number_bytes, count, number_bytes);
            }
        }
        if (values.swapped) {
            swap_byte_order(to, to + count * settings.width * number_bytes, real_bytes);
        }
    }

    // Write the total of a range that is not empty, and is no longer than a bucket.
    void scan(int64_t column, int64_t start, int64_t stop, char* cell, Workspace& work) const {
        const int64_t count = stop - start;
        assert(0 < count && count <= int64_t(1) << bucket_bits);
        const char* leaves;
        if (scans_in_place) {
            leaves = address(column, start);
        } else {
            gather(column, start, count, work.leaves);
            leaves = work.leaves;
        }
        scans.semigroup.scan(operation(), leaves, values.origin + start, count, cell, work.spare);
    }

    // ---- Building
    //
    // These functions work on the buckets from `first` up to `stop`.

    // As `Kernels::build`, for the top trees. The first stage also computes their leaves, by
    // scanning the buckets. Returns 0 or NO_MEMORY.
    int64_t build(int64_t first, int64_t stop, Reach reach) {
        assert(0 <= first && first <= stop && stop <= top.size);
        const bool needs_leaves = reach.includes(0);
        if (needs_leaves && !try_scan_by_rows(first, stop) &&
            scan_by_columns(first, stop) == NO_MEMORY) {
            return NO_MEMORY;
        }
        const Scratch scratch(binary_tree::SCRATCH_CELLS * cell_bytes());
        if (!scratch.data) {
            return NO_MEMORY;
        }
        for (int64_t column = 0; column < forest.columns; column++) {
            Tree tree = top_of(column);
            tree.scratch = scratch.data;
            binary_tree::build(tree, first, stop, reach);
        }
        return 0;
    }

    // Whether the values are a table of several columns, C-contiguous and in native byte order.
    bool has_contiguous_rows() const {
        const int64_t leaf_bytes = operation().leaf_bytes;
        for (int64_t column = 0; column < forest.columns; column++) {
            if (address(column, 0) != values.first + column * leaf_bytes) {
                return false;
            }
        }
        return forest.columns > 1 && !values.swapped &&
               values.stride == forest.columns * leaf_bytes;
    }

    // Compute the totals of some buckets, for all columns at once. Returns false if the columns
    // must be scanned one by one instead.
    bool try_scan_by_rows(int64_t first, int64_t stop) {
        if (!scans.scan_rows || !has_contiguous_rows()) {
            return false;
        }
        const Scratch scratch(RowBucket::SCRATCH_BYTES_PER_COLUMN * forest.columns);
        if (!scratch.data) {
            return false;
        }
        const int64_t bucket_size = int64_t(1) << bucket_bits;
        const int64_t prefetch_distance = std::max(bucket_size * values.stride, PAGE_BYTES);
        for (int64_t bucket = first; bucket < stop; bucket++) {
            const int64_t start = bucket * bucket_size;
            const char* const rows = address(/*column=*/0, start);
            const RowBucket row_bucket{
                .rows = rows,
                .position = values.origin + start,
                .row_count = bucket_size,
                .columns = forest.columns,
                .scratch = scratch.data,
                .cells = top.leaves + bucket * cell_bytes(),
                .cell_stride = column_bytes,
                .prefetch_address = uintptr_t(rows) + prefetch_distance,
            };
            if (!scans.scan_rows(operation(), row_bucket)) {
                return false;
            }
        }
        return true;
    }

    // Compute the totals of some buckets, one column at a time. Returns 0 or NO_MEMORY.
    int64_t scan_by_columns(int64_t first, int64_t stop) {
        constexpr int64_t SCANS_AHEAD = 4;  // how far the prefetching runs ahead
        Workspace work(*this);
        if (!work.data) {
            return NO_MEMORY;
        }
        // Read the values in the order in which they lie. If the columns are contiguous, each takes
        // all the buckets in one turn. Otherwise the columns take turns at each bucket.
        int64_t buckets_per_turn = stop - first;
        int64_t buckets_ahead = SCANS_AHEAD;
        if (!has_contiguous_columns()) {
            buckets_per_turn = 1;
            buckets_ahead = std::max<int64_t>(SCANS_AHEAD / forest.columns, 1);
        }
        const int64_t bucket_size = int64_t(1) << bucket_bits;
        for (int64_t turn_first = first; turn_first < stop; turn_first += buckets_per_turn) {
            const int64_t turn_stop = turn_first + buckets_per_turn;
            for (int64_t column = 0; column < forest.columns; column++) {
                for (int64_t bucket = turn_first; bucket < turn_stop; bucket++) {
                    if (bucket + buckets_ahead < top.size) {
                        prefetch_share(column, (bucket + buckets_ahead) * bucket_size);
                    }
                    char* const cell = top.leaves + column * column_bytes + bucket * cell_bytes();
                    scan(column, bucket * bucket_size, (bucket + 1) * bucket_size, cell, work);
                }
            }
        }
        return 0;
    }

    INLINE bool has_contiguous_columns() const { return values.stride == operation().leaf_bytes; }

    // Prefetch one column's share of the bucket that begins at `start`. The hardware's own
    // prefetching stops at the end of each page, and this makes the waiting overlap the work.
    //
    // If the columns are contiguous, a column's share is its own values. If the rows are
    // contiguous, it is an equal part of the bucket's rows. With any other layout nothing is
    // prefetched.
    INLINE void prefetch_share(int64_t column, int64_t start) const {
        const int64_t leaf_bytes = operation().leaf_bytes;
        const int64_t share_bytes = leaf_bytes << bucket_bits;
        const char* share;
        if (has_contiguous_columns()) {
            share = address(column, start);
        } else if (values.stride == leaf_bytes * forest.columns) {
            share = address(/*column=*/0, start) + column * share_bytes;
        } else {
            return;
        }
        for (int64_t offset = 0; offset < share_bytes; offset += CACHE_LINE_BYTES) {
            prefetch_far(share + offset);
        }
    }

    // ---- Queries

    // The contract is that of `Kernels::query_batch`, with a result for each column of each range.
    int64_t query_batch(const int64_t* starts, const int64_t* stops, int64_t count, double ddof,
                        char* out) const {
        Workspace work(*this);
        if (!work.data) {
            return NO_MEMORY;
        }
        const int64_t result_bytes = forest.column_result_bytes();
        auto prefetch = [&](int64_t start, int64_t stop) ALWAYS { prefetch_range(start, stop); };
        auto answer = [&](int64_t /*index*/, int64_t start, int64_t stop) {
            for (int64_t column = 0; column < forest.columns; column++) {
                if (start == stop) {
                    std::memset(out, 0, result_bytes);
                } else {
                    query_column(column, start, stop, ddof, out, work);
                }
                out += result_bytes;
            }
        };
        return each_range(starts, stops, count, values.size, prefetch, answer);
    }

    // Write one column's result for a valid range that is not empty.
    INLINE void query_column(int64_t column, int64_t start, int64_t stop, double ddof, char* out,
                             Workspace& work) const {
        compute_total(column, start, stop, work);
        if (operation().picks) {
            write_picked_item(column, out, work);
        } else {
            write_result(stop - start, ddof, out, work);
        }
    }

    // The first bucket that begins at or after a position.
    INLINE int64_t first_bucket_from(int64_t position) const {
        return ((position - 1) >> bucket_bits) + 1;
    }

    // Leave the total of a valid range that is not empty in `work.total`.
    void compute_total(int64_t column, int64_t start, int64_t stop, Workspace& work) const {
        assert(0 <= start && start < stop && stop <= values.size);
        // The middle of the range is its whole buckets.
        const int64_t first_bucket = first_bucket_from(start);
        const int64_t stop_bucket = stop >> bucket_bits;
        if (first_bucket > stop_bucket) {
            // The range lies inside one bucket, and touches neither of its edges.
            scan(column, start, stop, work.total, work);
            return;
        }
        const int64_t middle_start = first_bucket << bucket_bits;
        const int64_t middle_stop = stop_bucket << bucket_bits;
        const bool has_middle = first_bucket < stop_bucket;
        bool needs_left = start < middle_start;
        bool needs_right = middle_stop < stop;
        if (has_middle) {
            const Tree tree = top_of(column);
            const char* pieces[binary_tree::MOST_PIECES];
            const int piece_count = binary_tree::list_cover(tree, first_bucket, stop_bucket, pieces,
                                                            /*lifted=*/nullptr);
            fold(pieces, piece_count, work.middle, work);
            needs_left = needs_left && can_change_middle(tree, first_bucket - 1, work);
            needs_right = needs_right && can_change_middle(tree, stop_bucket, work);
        }

        const char* parts[3];
        int part_count = 0;
        if (needs_left) {
            scan(column, start, middle_start, work.left, work);
            parts[part_count] = work.left;
            part_count++;
        }
        if (has_middle) {
            parts[part_count] = work.middle;
            part_count++;
        }
        if (needs_right) {
            scan(column, middle_stop, stop, work.right, work);
            parts[part_count] = work.right;
            part_count++;
        }
        fold(parts, part_count, work.total, work);
    }

    void fold(const char* const* cells, int count, char* out, Workspace& work) const {
        scans.semigroup.fold(operation(), cells, count, out, work.spare);
    }

    // Whether a part of this bucket might change the total in `work.middle`. Under an idempotent
    // operation, it can only if the whole bucket does. _kernels/wide_tree/queries.inc has the same
    // idea. This overwrites `work.total`.
    bool can_change_middle(const Tree& tree, int64_t bucket, Workspace& work) const {
        // The values after the last whole bucket have no total.
        if (!scans.idempotent || bucket == tree.size) {
            return true;
        }
        const char* const both[] = {work.middle, tree.leaves + bucket * cell_bytes()};
        fold(both, /*count=*/2, work.total, work);
        return std::memcmp(work.total, work.middle, cell_bytes()) != 0;
    }

    // Write the result of `work.total` in the type that users get, for an operation that does not
    // pick an item.
    void write_result(int64_t length, double ddof, char* out, Workspace& work) const {
        assert(!operation().picks);
        scans.semigroup.finish(operation(), work.total, length, ddof, work.result());
        forest.put_results(0, work.result(), 1, out, 0);
    }

    // Write the item that `work.total` names, for an operation that picks an item.
    void write_picked_item(int64_t column, char* out, Workspace& work) const {
        assert(operation().picks);
        scans.semigroup.finish(operation(), work.total, /*length=*/1, /*ddof=*/0, work.result());
        const uint64_t position = load<int64_t>(work.result()) - values.origin;
        // Whatever the total holds, nothing outside the values is read.
        const bool is_inside = position < uint64_t(values.size);
        gather(column, is_inside ? position : 0, /*count=*/1, out);
    }

    // Prefetch what a valid range that is not empty will read of the first column.
    INLINE void prefetch_range(int64_t start, int64_t stop) const {
        constexpr int64_t MANY_BUCKETS = 8;
        const int64_t first_bucket = first_bucket_from(start);
        const int64_t stop_bucket = stop >> bucket_bits;
        if (first_bucket < stop_bucket) {
            binary_tree::prefetch_cover(top, first_bucket, stop_bucket);
        }
        if (scans.idempotent && stop_bucket - first_bucket > MANY_BUCKETS) {
            // The ends of such a range are seldom scanned. When they are, one cache line of each
            // has saved the wait for its page's address.
            prefetch_values(start, start + 1);
            prefetch_values(stop - 1, stop);
            return;
        }
        prefetch_values(start, std::min(first_bucket << bucket_bits, stop));
        prefetch_values(std::max(stop_bucket << bucket_bits, start), stop);
    }

    // Prefetch some items, unless they lie far apart. Of several columns, this reaches only those
    // that lie near the first.
    INLINE void prefetch_values(int64_t start, int64_t stop) const {
        if (values.stride > CACHE_LINE_BYTES) {
            return;
        }
        const int64_t end = stop * values.stride;
        for (int64_t offset = start * values.stride; offset < end; offset += CACHE_LINE_BYTES) {
            prefetch_far(values.first + offset);
        }
    }

    // ---- Partial totals
    //
    // A *partial* is the total of a range as plain bytes, so that it can leave the process and be
    // combined elsewhere. It has an entry for each column. An entry is a cell, followed by the item
    // that the cell picks if the operation picks one. A partial may have any alignment.
    //
    // The three functions that work on partials return 0 or NO_MEMORY.

    int64_t picked_bytes() const { return operation().picks ? operation().leaf_bytes : 0; }

    int64_t entry_bytes() const { return cell_bytes() + picked_bytes(); }

    int64_t partial_bytes() const { return forest.columns * entry_bytes(); }

    // Write the partial of a valid range that is not empty.
    int64_t write_partial(int64_t start, int64_t stop, char* out) const {
        Workspace work(*this);
        if (!work.data) {
            return NO_MEMORY;
        }
        for (int64_t column = 0; column < forest.columns; column++) {
            compute_total(column, start, stop, work);
            std::memcpy(out, work.total, cell_bytes());
            if (operation().picks) {
                write_picked_item(column, out + cell_bytes(), work);
            }
            out += entry_bytes();
        }
        return 0;
    }

    // Write the partial of two adjacent ranges, given the partial of each.
    int64_t join_partials(const char* left, const char* right, char* out) const {
        Workspace work(*this);
        if (!work.data) {
            return NO_MEMORY;
        }
        for (int64_t entry = 0; entry < partial_bytes(); entry += entry_bytes()) {
            std::memcpy(work.left, left + entry, cell_bytes());
            std::memcpy(work.right, right + entry, cell_bytes());
            const char* const both[] = {work.left, work.right};
            fold(both, /*count=*/2, work.total, work);
            std::memcpy(out + entry, work.total, cell_bytes());

            // Under an operation that picks, the total is the cell of the side whose item wins.
            const bool left_wins = std::memcmp(work.total, work.left, cell_bytes()) == 0;
            const char* const winner = left_wins ? left : right;
            const int64_t item = entry + cell_bytes();
            std::memcpy(out + item, winner + item, picked_bytes());
        }
        return 0;
    }

    // Write each column's result, given the partial of a range of `length` items.
    int64_t finish_partial(const char* partial, int64_t length, double ddof, char* out) const {
        Workspace work(*this);
        if (!work.data) {
            return NO_MEMORY;
        }
        for (int64_t column = 0; column < forest.columns; column++) {
            if (operation().picks) {
                std::memcpy(out, partial + cell_bytes(), picked_bytes());
            } else {
                std::memcpy(work.total, partial, cell_bytes());
                write_result(length, ddof, out, work);
            }
            partial += entry_bytes();
            out += forest.column_result_bytes();
        }
        return 0;
    }
};

}  // namespace rangecover
