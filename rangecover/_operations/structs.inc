// The structs that table.py names. Each is an operation on some types of numbers.
//
// This file is included inside the namespace of each CPU path, after vectors.inc.

enum Searching { NOT_SEARCHABLE, ACCUMULATES, SELECTS };

// What `lift` is given of each leaf: its value, or 1 if it is present and 0 if it is missing.
enum Reading { VALUES, PRESENCE };

// The base of the wide tree's operations, which are cheap and commutative. Each gives
//
//   Value, PARTS        what a leaf is widened to: PARTS numbers of that type
//   Field, FIELDS       what a cell holds
//   identity            the cell of an empty range
//   lift(settings, leaves, positions)       cells, from a vector of leaves
//   combine(a, b)                           for cells or vectors of them; by default, a + b
//   finish(settings, cell, length, ddof)    the result of a range
//   without(a, b)                           if INVERTIBLE: what combines with b to give a
//   changes(total, cell)                    if IDEMPOTENT: whether they combine to something new
//
// `Totals` names the struct that gives lift and combine. Structs that differ from it only in
// `prepare` and `finish` share its kernels.
template <class Self, class T, int N = 1>
struct OnWideTree {
    using Totals = Self;
    using Value = T;
    using Field = T;
    static constexpr int PARTS = 1, FIELDS = N;
    template <class V>
    using Cells = std::conditional_t<N == 1, V, Fields<V, N>>;
    using Cell = Cells<T>;

    static constexpr bool ON_WIDE_TREE = true;
    static constexpr Searching SEARCH = NOT_SEARCHABLE;
    static constexpr Reading READS = VALUES;
    static constexpr bool PICKS = false;        // whether the result is the leaf that finish names
    static constexpr bool IDEMPOTENT = false;   // whether to count an item twice does no harm
    static constexpr bool INVERTIBLE = false;   // whether combine can be undone exactly
    static constexpr bool TAKES_PAIRS = false;  // whether the two PARTS are numbers of their own
    static constexpr bool SYMMETRIC = true;     // whether a, b and b, a combine to the same bits
    static constexpr bool POSITIONAL = false;   // whether lift uses the positions
    static constexpr bool ONLY_PREPARES = false;  // whether `finish` too is that of `Totals`
    static constexpr int COUNT_FIELD = -1;  // under skipna, a double that counts the items present
    static constexpr int CHEAP_SPAN_BITS = 6;  // see plan.h

    static void prepare(Settings&) {}

    static INLINE Vector<T> lift(const Settings&, Vector<T> leaves, Bits) { return leaves; }

    template <class C>
    static INLINE C combine(C a, C b) {
        return a + b;
    }

    static INLINE Cell finish(const Settings&, Cell total, int64_t, double) { return total; }

    // A running total and one more leaf, the `place`th; and two running totals. Windows and scans
    // use these, so that an operation can have a cheaper way than `combine`.
    template <class C>
    static INLINE C extended(C total, C leaf, int64_t) {
        return Self::combine(total, leaf);
    }

    template <class C>
    static INLINE C joined(C a, C b) {
        return Self::combine(a, b);
    }
};

#include "arithmetic.inc"
#include "moments.inc"
#include "extremes.inc"
#include "presence.inc"
#include "ordered.inc"

// Return the kernels that make(struct) gives for the struct of a name, or null if that struct is
// for the other kind of tree. setup.py writes a call of `use` for each one in the table.
template <class Result, bool WIDE = true, class Make>
const Result* find_struct(const char* name, Make make) {
    auto use = [&](auto op) -> const Result* {
        if constexpr (decltype(op)::ON_WIDE_TREE == WIDE) {
            static const Result kernels = make(op);
            return &kernels;
        }
        return nullptr;
    };
#include "find_struct.inc"
    return nullptr;
}
