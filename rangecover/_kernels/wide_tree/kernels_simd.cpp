// The wide tree, an eight-way segment tree, for each cheap and commutative operation; and the
// prefix tree, for those that can also be undone.
#include "_kernels/simd/path.h"
#include "_kernels/tree.h"

#include "_kernels/simd/begin_path.inc"

#include "basics.inc"
#include "queries.inc"
#include "updates.inc"
#include "search.inc"
#include "_kernels/prefix_tree/tables.inc"
#include "_kernels/prefix_tree/updates.inc"
#include "_kernels/prefix_tree/checked.inc"

// The `Source` of search.inc.
template <class Op>
struct SearchedTree {
    struct Path {};

    static INLINE void begin(const Tree&, Path&, int64_t) {}

    static INLINE void enter(const Tree&, Path&, int64_t, int64_t) {}

    static INLINE auto line(const Tree& tree, const Path&, int64_t level, int64_t x) {
        return Levels<Op>::line(tree, level, x);
    }

    static INLINE void prefetch(const Tree& tree, int level, int64_t x) {
        if (level == 0) {
            return __builtin_prefetch(tree.leaves + x * tree.leaf_bytes);
        }
        __builtin_prefetch(Levels<Op>::line_address(tree, tree.plan->levels[level], x));
    }

    static INLINE auto total(const Tree& tree, int64_t start, int64_t stop) {
        typename Op::Field total;
        return query<Op>(tree, start, stop, 0, reinterpret_cast<char*>(&total)), total;
    }
};

template <class Op, bool HAS_PREFIXES = false>
Plan arrange(Tree& tree, int64_t capacity, int r) {
    Op::prepare(tree.settings);
    tree.read_lines = find_reader<Op>(tree.settings);
    tree.all_present = tree.read_lines == read_all_present;
    tree.picks = Op::PICKS;
    tree.cell_bytes = sizeof(typename Op::Cell);
    tree.result_bytes = sizeof(Op::finish(tree.settings, Op::identity, 1, 0));
    if (HAS_PREFIXES) {
        return plan_prefix_tree(capacity, r);
    }
    return plan_wide_tree(capacity, r, {Op::CHEAP_SPAN_BITS, Op::FIELDS == Op::PARTS});
}

template <class Op>
const Kernels* prefix_kernels(const Settings&, int64_t) {
    using Query = Prefixes<typename Op::Totals>;
    using Update = PrefixUpdates<typename Op::Totals>;
    static Kernels kernels{arrange<Op, true>, Query::query,          Query::query_batch,
                           Update::build,     Update::refresh_range, Update::write_batch};
    if constexpr (Op::SEARCH == ACCUMULATES) {
        kernels.search = Query::search;
    }
    kernels.write_one = Update::write_one;
    return &kernels;
}

template <char KIND>
const Kernels* checked_prefix_kernels() {
    using Checked = CheckedPrefixes<KIND>;
    static Kernels kernels{arrange<CheckedSum, true>, Checked::query,
                           Checked::query_batch,      Checked::build,
                           Checked::refresh_range,    Checked::write_batch};
    kernels.search = Checked::search;
    kernels.write_one = Checked::write_one;
    return &kernels;
}

// A NaT that spreads cannot be subtracted, and the high halves of 2^31 items could wrap too.
template <>
const Kernels* prefix_kernels<CheckedSum>(const Settings& settings, int64_t capacity) {
    if (settings.type.bytes < 8 || capacity >> 31) {
        return nullptr;
    }
    if (settings.type.is_time()) {
        return settings.skipna ? checked_prefix_kernels<'m'>() : nullptr;
    }
    if (settings.type.kind == 'u') {
        return checked_prefix_kernels<'u'>();
    }
    return checked_prefix_kernels<'i'>();
}

const Kernels* find_kernels(const char* name) {
    return find_struct<Kernels>(name, [](auto op) -> Kernels {
        using Op = decltype(op);
        using Totals = typename Op::Totals;
        using Update = Updates<Totals>;
        // A maximum differs from a minimum only in its settings, so the two share their queries.
        using Query = std::conditional_t<Op::ONLY_PREPARES, Totals, Op>;
        Kernels kernels{arrange<Op>,   query<Query>,          query_batch<Query>,
                        Update::build, Update::refresh_range, Update::write_batch};
        if constexpr (Op::SEARCH != NOT_SEARCHABLE) {
            kernels.search = Finder<Totals, SearchedTree<Totals>>::search;
        }
        if constexpr (Op::INVERTIBLE || std::is_same_v<Op, CheckedSum>) {
            kernels.with_prefixes = prefix_kernels<Op>;
        }
        return kernels;
    });
}

#include "_kernels/simd/end_path.inc"
