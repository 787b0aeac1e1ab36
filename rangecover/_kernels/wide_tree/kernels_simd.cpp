// Fills in the `Kernels` of each cheap and commutative operation, on one CPU path.
//
// Each such operation gets the wide tree, which is an eight-way segment tree. Those that can be
// undone also get the prefix tree. levels.inc and queries.inc are the files to read first.
#include "_kernels/simd/path.h"
#include "_kernels/tree.h"

#include "_kernels/simd/begin_path.inc"

#include "basics.inc"
#include "queries.inc"
#include "batches.inc"
#include "updates.inc"
#include "search.inc"
#include "_kernels/prefix_tree/tables.inc"
#include "_kernels/prefix_tree/batches.inc"
#include "_kernels/prefix_tree/search.inc"
#include "_kernels/prefix_tree/updates.inc"
#include "_kernels/prefix_tree/checked.inc"

// The part of `Kernels::arrange` that the two trees share.
template <class Op>
INLINE void describe_operation(Tree& tree) {
    Op::prepare(tree.settings);
    tree.read_lines = find_reader<Op>(tree.settings);
    tree.all_present = tree.read_lines == read_all_present;
    tree.picks = Op::PICKS;
    tree.cell_bytes = sizeof(typename Op::Cell);
    tree.result_bytes = sizeof(Op::finish(tree.settings, Op::identity, 1, 0));
}

// ---- The prefix tree

template <class Op>
Plan arrange_prefix_tree(Tree& tree, int64_t capacity, int r) {
    describe_operation<Op>(tree);
    return plan_prefix_tree(capacity, r);
}

// See `Kernels::find_prefix_kernels`.
template <class Op>
const Kernels* prefix_kernels(const Settings&, int64_t) {
    using Totals = typename Op::Totals;
    using Update = PrefixUpdates<Totals>;
    static Kernels kernels{.arrange = arrange_prefix_tree<Op>,
                           .query = Prefixes<Totals>::query,
                           .query_batch = query_prefix_batch<Totals>,
                           .build = Update::build,
                           .refresh_range = Update::refresh_range,
                           .write_batch = Update::write_batch,
                           .write_one = Update::write_one};
    if constexpr (Op::SEARCH == ACCUMULATES) {
        kernels.search = PrefixSearch<Totals>::search;
    }
    return &kernels;
}

template <CheckedLeaves LEAVES>
const Kernels* checked_prefix_kernels() {
    using Checked = CheckedPrefixes<LEAVES>;
    static constexpr Kernels KERNELS{.arrange = arrange_prefix_tree<CheckedSum>,
                                     .query = Checked::query,
                                     .query_batch = Checked::query_batch,
                                     .build = Checked::build,
                                     .refresh_range = Checked::refresh_range,
                                     .write_batch = Checked::write_batch,
                                     .search = Checked::search,
                                     .write_one = Checked::write_one};
    return &KERNELS;
}

template <>
const Kernels* prefix_kernels<CheckedSum>(const Settings& settings, int64_t capacity) {
    // The sum of the high halves of this many items could wrap too.
    constexpr int64_t TOO_MANY_ITEMS = int64_t(1) << 31;
    if (settings.type.bytes < 8 || capacity >= TOO_MANY_ITEMS) {
        return nullptr;
    }
    if (settings.type.is_time()) {
        // A NaT that propagates cannot be subtracted.
        return settings.skipna ? checked_prefix_kernels<CheckedLeaves::DURATIONS>() : nullptr;
    }
    if (settings.type.kind == 'u') {
        return checked_prefix_kernels<CheckedLeaves::UNSIGNED>();
    }
    return checked_prefix_kernels<CheckedLeaves::SIGNED>();
}

// ---- The wide tree

template <class Op>
Plan arrange_wide_tree(Tree& tree, int64_t capacity, int r) {
    describe_operation<Op>(tree);
    const WideShape shape{.cheap_span_bits = Op::CHEAP_SPAN_BITS,
                          .leaf_tables = Op::FIELDS == Op::PARTS};
    return plan_wide_tree(capacity, r, shape);
}

// The `Source` of search.inc. Nothing waits above a line of this tree, so its path is empty.
template <class Op>
struct SearchedTree {
    struct Path {};

    static INLINE void begin(const Tree&, Path&, int64_t) {}

    static INLINE void enter(const Tree&, Path&, int64_t, int64_t) {}

    static INLINE auto line(const Tree& tree, const Path&, int64_t level, int64_t node) {
        return Levels<Op>::line(tree, level, node);
    }

    static INLINE void prefetch(const Tree& tree, int level, int64_t node) {
        if (level == 0) {
            __builtin_prefetch(tree.leaves + node * tree.leaf_bytes);
        } else {
            __builtin_prefetch(Levels<Op>::line_address(tree, tree.plan->levels[level], node));
        }
    }

    static INLINE auto total(const Tree& tree, int64_t start, int64_t stop) {
        typename Op::Field total;
        query<Op>(tree, start, stop, /*ddof=*/0, reinterpret_cast<char*>(&total));
        return total;
    }
};

// The kernels of the struct of a name, or null if that struct is for the binary tree.
const Kernels* find_kernels(const char* name) {
    return find_struct<Kernels>(name, [](auto op) -> Kernels {
        using Op = decltype(op);
        using Totals = typename Op::Totals;
        using Update = Updates<Totals>;
        // A maximum differs from a minimum only in its settings, so the two share their queries.
        using Queried = std::conditional_t<Op::SHARES_FINISH, Totals, Op>;
        Kernels kernels{.arrange = arrange_wide_tree<Op>,
                        .query = query<Queried>,
                        .query_batch = query_batch<Queried>,
                        .build = Update::build,
                        .refresh_range = Update::refresh_range,
                        .write_batch = Update::write_batch};
        if constexpr (Op::SEARCH != NOT_SEARCHABLE) {
            kernels.search = Finder<Totals, SearchedTree<Totals>>::search;
        }
        if constexpr (Op::INVERTIBLE || std::is_same_v<Op, CheckedSum>) {
            kernels.find_prefix_kernels = prefix_kernels<Op>;
        }
        return kernels;
    });
}

#include "_kernels/simd/end_path.inc"
