// The kernels of lazy_tree.h, compiled for each operation and each CPU path.
//
// This file gathers them and chooses among them. The fragments that it includes are best read in
// their order below: first the operations, and then the tree.
#include <cassert>

#include "_kernels/simd/path.h"
#include "lazy_tree.h"

#include "_kernels/simd/begin_path.inc"

#include "_kernels/wide_tree/basics.inc"
#include "_kernels/wide_tree/search.inc"
#include "_operations/adding.inc"

namespace lazy {

#include "changes.inc"
#include "lazy_sums.inc"
#include "lazy_residues.inc"
#include "lazy_extremes.inc"

#include "nodes.inc"
#include "ranges.inc"
#include "batches.inc"
#include "searches.inc"

template <class Op>
void read_range(const Tree& memory, int64_t first, int64_t count, char* out) {
    const LazyTree<Op> tree(memory);
    read_items(tree, first, first + count - 1, reinterpret_cast<typename Op::Number*>(out));
}

template <class Op>
void write_range(const Tree& memory, int64_t first, int64_t count, const char* items) {
    const LazyTree<Op> tree(memory);
    const int64_t last = first + count - 1;
    push_down_paths(tree, first, last);
    write_items(tree, first, last, reinterpret_cast<const typename Op::Number*>(items));
}

template <class Op>
void clear_tree(const Tree& memory) {
    if (memory.size > 0) {
        LazyTree<Op>(memory).clear();
    }
}

template <class Op>
constexpr LazyKernels KERNELS{
    .node_bytes = LazyTree<Op>::NODE_NUMBERS * sizeof(typename Op::Number),
    .query_batch = query_batch<Op>,
    .update = update_batch<Op>,
    .read = read_range<Op>,
    .write = write_range<Op>,
    .clear = clear_tree<Op>,
    .search = search_batch<Op>,
};

// Minima and maxima allow for no multiplication, so they have no kernels beyond those for ASSIGN.
template <Reduction REDUCTION, ChangeKind KIND>
const LazyKernels* kernels_of_extreme(bool are_floats) {
    constexpr ChangeKind ALLOWED_KIND = std::min(KIND, ASSIGN);
    if (are_floats) {
        return &KERNELS<FloatExtremes<REDUCTION, ALLOWED_KIND>>;
    }
    return &KERNELS<IntegerExtremes<REDUCTION, ALLOWED_KIND>>;
}

// Return the kernels that allow for the kinds of change up to KIND, where there is no modulus.
template <ChangeKind KIND>
const LazyKernels* kernels_up_to(Reduction reduction, bool are_floats) {
    if (reduction == MIN) {
        return kernels_of_extreme<MIN, KIND>(are_floats);
    }
    if (reduction == MAX) {
        return kernels_of_extreme<MAX, KIND>(are_floats);
    }
    if (reduction == CHECKED_SUM) {
        // Checked sums have no kernels of their own for ASSIGN.
        constexpr ChangeKind ALLOWED_KIND = KIND == ADD ? ADD : MULTIPLY;
        return &KERNELS<CheckedSums<ALLOWED_KIND>>;
    }
    if (are_floats) {
        return &KERNELS<FloatSums<KIND>>;
    }
    return &KERNELS<WrappingSums<KIND>>;
}

}  // namespace lazy

// `find_lazy_kernels` on this CPU path.
const LazyKernels* find_kernels(Reduction reduction, const Settings& settings,
                                ChangeKind last_kind) {
    if (settings.modulus >= lazy::SmallResidueSums::MODULUS_LIMIT) {
        return &lazy::KERNELS<lazy::LargeResidueSums>;
    }
    if (settings.modulus != 0) {
        return &lazy::KERNELS<lazy::SmallResidueSums>;
    }
    const bool are_floats = settings.type.kind == 'f';
    if (last_kind == ADD) {
        return lazy::kernels_up_to<ADD>(reduction, are_floats);
    }
    if (last_kind == ASSIGN) {
        return lazy::kernels_up_to<ASSIGN>(reduction, are_floats);
    }
    return lazy::kernels_up_to<MULTIPLY>(reduction, are_floats);
}

#include "_kernels/simd/end_path.inc"
