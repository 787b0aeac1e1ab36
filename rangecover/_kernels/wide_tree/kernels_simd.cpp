// The kernels in the wide tree.
#include "_range_updates/lazy_tree.h"
#include "_kernels/simd/path.h"

BEGIN_PATH
namespace rangecover::PATH {

#include "_operations/table.inc"
#include "_operations/moments.inc"
#include "_range_updates/changes.inc"
#include "_kernels/simd/line.inc"
#include "_kernels/simd/readers.inc"
#include "levels.inc"
#include "queries.inc"
#include "updates.inc"
#include "search.inc"
#include "_windows/two_stacks.inc"
#include "_windows/kernels.inc"
#include "_borrowed/narrow_scans.inc"
#include "_borrowed/scans.inc"
#include "_boxes/kernels.inc"
#include "_range_updates/kernels.inc"

template <class Op>
Plan arrange(Tree& tree, int64_t capacity, int r) {
    Op::prepare(tree.settings);
    tree.read_lines = find_reader<Op>(tree.settings);
    tree.picks = Op::PICKS;
    tree.cell_bytes = sizeof(typename Op::Cell);
    tree.result_bytes = sizeof(Op::finish(tree.settings, Op::identity, 1, 0));
    return plan_wide_tree(capacity, r, {Op::CHEAP_SPAN_BITS, Op::FIELDS == Op::PARTS});
}

template <class Op>
constexpr Kernels kernels_for() {
    using Update = Updates<typename Op::Totals>;
    using Box = Boxes<typename Op::Totals>;
    Kernels kernels{arrange<Op>,           query<Op>,          query_batch<Op>, Update::build,
                    Update::refresh_range, Update::write_batch};
    kernels.windows = window_kernels<InWindows<Op>>();
    kernels.cells = cell_kernels<Op>();
    if constexpr (Op::ON_GRIDS) kernels.boxes = {query_box<Op>, Box::climb, Box::merge};
    if constexpr (Op::SEARCH != NOT_SEARCHABLE)
        kernels.search = Finder<typename Op::Totals>::search;
    return kernels;
}

const Kernels* find_kernels(int row) {
    const Kernels* found = nullptr;
    each_row([&](auto operation, Row) {
        using Op = decltype(operation);
        if constexpr (Op::ON_WIDE_TREE) {
            static constexpr Kernels kernels = kernels_for<Op>();
            if (row == 0) found = &kernels;
        }
        row--;
    });
    return found;
}

}  // namespace rangecover::PATH
END_PATH
PROVIDE(find_kernels);
PROVIDE(find_lazy_kernels);
