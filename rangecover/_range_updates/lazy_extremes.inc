// Minima and maxima in the lazy tree. changes.inc says what an operation must define.
//
// These allow only for additions and assignments. So a factor is a mask: KEEP has all its bits set,
// and WIPE has none. REDUCTION is MIN or MAX.

// The same operation in the wide tree.
template <class Keys, Reduction REDUCTION>
using WideTreeExtreme = std::conditional_t<REDUCTION == MAX, Greatest<Min<Keys>>, Min<Keys>>;

// A total has both extremes, since it takes both to tell whether an addition would overflow.
template <Reduction REDUCTION, ChangeKind KIND>
struct IntegerExtremes : LazyOperation<int64_t, KIND, 2> {
    static_assert(KIND != MULTIPLY);
    using LazyOperation<int64_t, KIND, 2>::LazyOperation;
    using V = Bits;
    using Change = ChangeOf<V>;
    using Total = Fields<V, 2>;
    using Searched = WideTreeExtreme<IntegerKeys, REDUCTION>;

    // The fields of a total.
    enum { LEAST, GREATEST };

    static constexpr int64_t KEEP = -1;
    static constexpr int64_t WIPE = 0;
    static constexpr int RESULT_FIELD = REDUCTION == MAX ? GREATEST : LEAST;
    static constexpr bool CAN_OVERFLOW = true;

    static INLINE Total identity() { return {splat<V>(INT64_MAX), splat<V>(INT64_MIN)}; }

    static INLINE Total lift(V items) { return {items, items}; }

    static INLINE Total combine(Total left, Total right) {
        return {least(left.at[LEAST], right.at[LEAST]),
                greatest(left.at[GREATEST], right.at[GREATEST])};
    }

    static INLINE V product(V earlier, V later) { return earlier & later; }

    static INLINE V changed(Change change, V items) {
        const V kept = KIND == ADD ? items : items & change.factor;
        return plus(kept, change.amount);
    }

    static INLINE Total changed_total(Change change, Total total, int64_t) {
        return {changed(change, total.at[LEAST]), changed(change, total.at[GREATEST])};
    }

    // Whether an addition would take an item of this total beyond int64.
    static INLINE bool overflows(Total total, ChangeKind, int64_t amount) {
        return overflows_int64(total.at[LEAST][0], total.at[GREATEST][0], amount);
    }
};

template <Reduction REDUCTION, ChangeKind KIND>
struct FloatExtremes : LazyOperation<double, KIND> {
    static_assert(KIND != MULTIPLY);
    using LazyOperation<double, KIND>::LazyOperation;
    using V = Doubles;
    using Change = ChangeOf<V>;
    using Searched = WideTreeExtreme<FloatKeys, REDUCTION>;

    // These are the bits of a factor, and not its value as a float.
    static constexpr int64_t KEEP = -1;
    static constexpr int64_t WIPE = 0;

    static constexpr double NEVER_WINS = REDUCTION == MAX ? -INFINITY : INFINITY;
    static constexpr double ALWAYS_WINS = -NEVER_WINS;

    static INLINE V identity() { return splat<V>(NEVER_WINS); }

    static INLINE V combine(V left, V right) {
        return REDUCTION == MAX ? highest(left, right) : lowest(left, right);
    }

    static INLINE V product(V earlier, V later) { return V(Bits(earlier) & Bits(later)); }

    static INLINE V changed(Change change, V items) {
        if constexpr (KIND == ADD) {
            return items + change.amount;
        }
        return choose(Bits(change.factor), items + change.amount, change.amount);
    }

    static INLINE V changed_total(Change change, V total, int64_t) {
        return changed(change, total);
    }

    // Adding -inf turns an item that is inf into NaN, and a minimum does not show whether there is
    // such an item. The same goes for adding inf under a maximum.
    static INLINE bool can_be_pending(ChangeKind kind, double number) {
        return kind != ADD || number != ALWAYS_WINS;
    }
};
