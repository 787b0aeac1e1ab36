// The operations on numbers, as the structs that table.py names.
//
// Each struct is one operation on some types of numbers, and has only static members. Three
// functions define it:
//
//   lift      makes a *cell*, the stored form of a partial result, from one value
//   combine   makes one cell from the cells of two ranges
//   finish    makes the user's result from a *total*, which is the cell of a whole range
//
// A struct's base chooses its kind of tree. `OnWideTree`, below, is for cheap and commutative
// operations. `OnBinaryTree`, in ordered.inc, is for all others.
//
// Include this file inside the namespace of a CPU path, after vectors.inc.

// How the wide tree can search an operation's running totals.
enum Searching {
    NOT_SEARCHABLE,
    ACCUMULATES,  // a running total is the sum of the items so far
    SELECTS,      // a running total is the best of the items so far
};

// What `lift` is given for each leaf.
enum Reading {
    VALUES,    // the leaf's value
    PRESENCE,  // 1 if the leaf is present, and 0 if it is missing
};

// The base of the wide tree's operations. `Self` is the derived struct, and a cell is N numbers of
// the type T. The derived struct must define `identity`, the cell of an empty range. It may replace
// any member below. Two more functions are needed only by some operations:
//
//   without(total, part)    if INVERTIBLE: the cell that combines with `part` to give `total`
//   changes(total, cell)    if IDEMPOTENT: whether combine(total, cell) differs from `total`
template <class Self, class T, int N = 1>
struct OnWideTree {
    static constexpr bool ON_WIDE_TREE = true;

    // The struct that defines `lift` and `combine`. Structs that derive from it, and replace only
    // `prepare` and `finish`, share its kernels.
    using Totals = Self;
    // Whether this struct has the `finish` of `Totals` too, and so shares the kernels that call it.
    static constexpr bool SHARES_FINISH = false;

    // ---- Leaves

    // Before it is lifted, a leaf is promoted to PARTS numbers of the type `Value`.
    using Value = T;
    static constexpr int PARTS = 1;
    // Whether two PARTS are a pair of separate numbers, rather than one complex number.
    static constexpr bool TAKES_PAIRS = false;
    static constexpr Reading READS = VALUES;
    // Whether `lift` uses the positions of the leaves.
    static constexpr bool POSITIONAL = false;

    // ---- Cells

    // A cell is FIELDS numbers of the type `Field`.
    using Field = T;
    static constexpr int FIELDS = N;
    // One cell if V is a number. If V is a vector, one cell in each lane.
    template <class V>
    using Cells = std::conditional_t<N == 1, V, Fields<V, N>>;
    using Cell = Cells<T>;
    // The field, a double, that counts the items present under skipna. -1 if there is none.
    static constexpr int COUNT_FIELD = -1;

    // ---- Properties that the kernels exploit

    static constexpr Searching SEARCH = NOT_SEARCHABLE;
    // Whether `finish` gives a position, and the user's result is the leaf at that position.
    static constexpr bool PICKS = false;
    // Whether a total stays the same when an item is counted twice.
    static constexpr bool IDEMPOTENT = false;
    // Whether `combine` can be undone exactly.
    static constexpr bool INVERTIBLE = false;
    // Whether combine(a, b) and combine(b, a) have the very same bits.
    static constexpr bool SYMMETRIC = true;
    // Spans over up to 2^CHEAP_SPAN_BITS blocks add little to an update's cost: see _trees/plan.h.
    static constexpr int CHEAP_SPAN_BITS = 6;

    // ---- Functions

    // Derive the settings that the other functions need. It is called once, before any of them.
    static void prepare(Settings&) {}

    // The cells of a vector of leaves.
    static INLINE Vector<T> lift(const Settings&, Vector<T> leaves, Bits /*positions*/) {
        return leaves;
    }

    // The total of two cells, or of two vectors of cells.
    template <class C>
    static INLINE C combine(C a, C b) {
        return a + b;
    }

    // The result of a range of `length` items.
    static INLINE Cell finish(const Settings&, Cell total, int64_t /*length*/, double /*ddof*/) {
        return total;
    }

    // Windows and scans keep running totals. They call the next two functions instead of `combine`,
    // so that an operation can offer a cheaper way.

    // A running total with one more leaf. `place` is that leaf's number in the run.
    template <class C>
    static INLINE C extended(C total, C leaf, int64_t /*place*/) {
        return Self::combine(total, leaf);
    }

    // The total of two running totals.
    template <class C>
    static INLINE C joined(C a, C b) {
        return Self::combine(a, b);
    }
};

// The operations of the wide tree.
#include "arithmetic.inc"
#include "moments.inc"
#include "extremes.inc"
#include "presence.inc"

// The operations of the binary tree.
#include "scalars.inc"
#include "ordered.inc"
#include "long_doubles.inc"

// Find the struct that has this name, and return the kernels that `make_kernels` gives for it. They
// are made once and never freed. Return null if there is no such struct for this kind of tree.
template <class Result, bool ON_WIDE_TREE = true, class MakeKernels>
const Result* find_struct(const char* name, MakeKernels make_kernels) {
    auto use = [&](auto op) -> const Result* {
        if constexpr (decltype(op)::ON_WIDE_TREE == ON_WIDE_TREE) {
            static const Result kernels = make_kernels(op);
            return &kernels;
        }
        return nullptr;
    };
    // setup.py writes this file, with a line such as the following for each struct in table.py:
    //     if (!std::strcmp(name, "Gcd")) return use(Gcd());
#include "find_struct.inc"
    return nullptr;
}
