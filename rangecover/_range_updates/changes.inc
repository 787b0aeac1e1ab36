// What a change is, and what the lazy tree asks of an operation.
//
// A *change* is a factor and an amount. It turns an item into factor · item + amount. Two factors
// are special, and each operation chooses the numbers that stand for them:
//
//   KEEP   leaves the item as it is, so that the change adds its amount
//   WIPE   drops the item whatever it is, so that the change assigns its amount
//
// All the arithmetic is on whole vectors, with a change, an item or a total in each lane.

template <class V>
struct ChangeOf {
    V factor;
    V amount;
};

// The number of items below a whole node. An operation may shift by it, and need not multiply.
struct PowerOfTwo {
    int64_t exponent;

    INLINE operator int64_t() const { return int64_t(1) << exponent; }
};

// The base of the lazy tree's operations. Each call of a kernel makes one from the settings.
//
// T is the type of the items, and a total has FIELD_COUNT numbers of that type. KIND is the last
// kind of change, in the order ADD, ASSIGN, MULTIPLY, that has been made to the tree so far. An
// operation is faster if it has fewer kinds to allow for.
//
// Every operation defines KEEP, WIPE and these functions:
//
//   identity()                             the total of no items
//   combine(left, right)                   the total of two totals
//   product(factor, factor)                the factor of two changes that are made in turn
//   changed(change, items)                 the items after a change
//   changed_total(change, total, length)   the total of `length` items, after a change to each
//
// It may also replace any of the defaults below.
template <class T, ChangeKind KIND, int FIELD_COUNT = 1>
struct LazyOperation {
    using Number = T;
    using V = Vector<T>;
    using Change = ChangeOf<V>;
    using Total = std::conditional_t<FIELD_COUNT == 1, V, Fields<V, FIELD_COUNT>>;

    // The same operation in the wide tree, or void if this one cannot be searched.
    using Searched = void;

    static constexpr ChangeKind LAST_KIND = KIND;
    static constexpr int FIELDS = FIELD_COUNT;

    // The field of a total that is the result of a query.
    static constexpr int RESULT_FIELD = 0;

    // Whether a result may not fit. Then define `checked_result` and `safe_length`.
    static constexpr bool IS_CHECKED = false;

    // Whether an update may overflow an item. Then define `overflows`.
    static constexpr bool CAN_OVERFLOW = false;

    // Whether some factors are too large or too small to stay pending. Then define `is_extreme`.
    static constexpr bool LIMITS_FACTORS = false;

    explicit LazyOperation(const Settings&) {}

    // Return the total of one item, in each lane.
    static INLINE V lift(V items) { return items; }

    // Return a number from the user in the form that the arithmetic needs.
    static INLINE T admitted(T number) { return number; }

    // Whether an update with this number may stay pending: that is, whether `changed_total` can
    // tell the new total from the old one. If not, the tree changes each item of the range.
    static INLINE bool can_be_pending(ChangeKind, T) { return true; }
};
