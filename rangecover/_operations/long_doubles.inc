// Sums, means, moments and extremes of long doubles, real or complex.
//
// A long double does not fit in a lane of 64 bits, so these operations run in the binary tree,
// although they are cheap and commutative. "Long" in a struct's name stands for long double.
// ordered.inc says what each member of a struct means.

// ---- Sums and means

template <class T>
struct LongSum : OnBinaryTree<T> {
    static T lift(const Settings& settings, const T* number, int64_t) {
        return is_skipped(settings, *number) ? T(0) : *number;
    }

    static T combine(const Settings&, T left, T right) { return left + right; }
};

template <class T>
struct SumAndCount {
    T sum;
    int64_t count;
};

template <class T>
struct LongMean : OnBinaryTree<T, SumAndCount<T>> {
    using Cell = SumAndCount<T>;

    static Cell lift(const Settings& settings, const T* number, int64_t) {
        if (is_skipped(settings, *number)) {
            return {};
        }
        return {.sum = *number, .count = 1};
    }

    static Cell combine(const Settings&, Cell left, Cell right) {
        return {.sum = left.sum + right.sum, .count = left.count + right.count};
    }

    static T finish(const Settings&, Cell total, int64_t, double) {
        return total.sum / Extended(total.count);
    }
};

// ---- Moments

// An operation `Op` of moments.inc, on long doubles. Its cells are still doubles: as for an integer
// of 64 bits, the pivot is the nearest double, and the distance from it keeps the remaining digits.
template <class Op>
struct LongMoments : OnBinaryTree<Extended, typename Op::Cell, Op::PARTS> {
    using Cell = typename Op::Cell;

    static Cell lift(const Settings& settings, const Extended* numbers, int64_t) {
        Cell cell{};
        cell.at[Op::COUNT] = 1;
        for (int k = 0; k < Op::PARTS; k++) {
            if (is_skipped(settings, numbers[k])) {
                return Op::identity;
            }
            const double nearest = numbers[k];
            cell.at[Op::PIVOT + k] = nearest;
            cell.at[Op::SUM + k] = numbers[k] - nearest;
        }
        Op::set_products(cell);
        return cell;
    }

    __attribute__((noinline)) static Cell combine(const Settings&, Cell left, Cell right) {
        return Op::combine(left, right);
    }

    static double finish(const Settings& settings, Cell total, int64_t length, double ddof) {
        return Op::finish(settings, total, length, ddof);
    }
};

// ---- Extremes. GREATEST is true for a maximum, and false for a minimum.

// Whether the right of two values wins. A NaN loses under skipna, and wins otherwise. The left
// value wins a tie, and so does the left of two NaNs.
template <bool GREATEST>
INLINE bool right_wins(const Settings& settings, Extended left, Extended right) {
    const bool left_is_present = left == left;
    const bool right_is_present = right == right;
    if (!left_is_present || !right_is_present) {
        return settings.skipna ? right_is_present : left_is_present;
    }
    return GREATEST ? right > left : right < left;
}

template <bool GREATEST>
struct LongExtreme : OnBinaryTree<Extended> {
    static Extended combine(const Settings& settings, Extended left, Extended right) {
        return right_wins<GREATEST>(settings, left, right) ? right : left;
    }
};

struct ValueAndPosition {
    Extended value;
    int64_t position;
};

// The position of the extreme, or -1 if all values are skipped.
template <bool GREATEST>
struct LongArgExtreme : OnBinaryTree<Extended, ValueAndPosition> {
    static Cell lift(const Settings&, const Extended* number, int64_t position) {
        return {.value = *number, .position = position};
    }

    static Cell combine(const Settings& settings, Cell left, Cell right) {
        return right_wins<GREATEST>(settings, left.value, right.value) ? right : left;
    }

    static int64_t finish(const Settings& settings, Cell best, int64_t, double) {
        return is_skipped(settings, best.value) ? -1 : best.position;
    }
};
