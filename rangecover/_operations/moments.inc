// Variances of moving windows. There, totals grow a leaf at a time, and the division in each
// `Variance::combine` would be most of the work.

// A cell is a count, a pivot, and the sums of the values' distances from it and of their squares.
// The pivot starts as one of the cell's own values. That might be an outlier, which would cost
// digits, so every 32 leaves it moves to the mean so far.
struct Moments : OnWideTree<Moments, double, 4> {
    static constexpr Cell identity = {0, 0, 0, 0};

    static INLINE Cells<Doubles> lift(const Settings& settings, Doubles leaves, Bits positions) {
        return Variance::lift(settings, leaves, positions);
    }

    // An empty cell takes the other's pivot.
    static INLINE Doubles pivot_for(Doubles count, Doubles own, Doubles other) {
        return choose(mask_of(count == 0), other, own);
    }
    static INLINE double pivot_for(double count, double own, double other) {
        return __builtin_expect(count > 0, 1) ? own : other;
    }

    template <class V>
    static INLINE Fields<V, 4> about(V pivot, Fields<V, 4> cell) {
        const auto [count, old_pivot, sum, squares] = cell.at;
        const V step = old_pivot - pivot, moved = sum + count * step;
        return {count, pivot, moved, squares + step * (sum + moved)};
    }

    template <class V>
    static INLINE Fields<V, 4> combine(Fields<V, 4> a, Fields<V, 4> b) {
        const auto [count, own_pivot, sum, squares] = a.at;
        const V pivot = pivot_for(count, own_pivot, b.at[1]);
        b = about(pivot, b);
        return {count + b.at[0], pivot, sum + b.at[2], squares + b.at[3]};
    }

    template <class V>
    static INLINE Fields<V, 4> extended(Fields<V, 4> total, Fields<V, 4> leaf, int64_t place) {
        const auto [count, own_pivot, sum, squares] = total.at;
        const V present = leaf.at[0], value = leaf.at[1];
        const V pivot = pivot_for(count, own_pivot, value), distance = (value - pivot) * present;
        total = {count + present, pivot, sum + distance, squares + distance * distance};
        if (__builtin_expect(place & 31, 1)) return total;
        // The tiny term is lost beside any count but 0, and there it avoids 0 / 0.
        return about(pivot + total.at[2] / (total.at[0] + 0x1p-100), total);
    }

    // As Variance's, with one division and no branch, so that a loop of these is a vector loop.
    static INLINE double finish(const Settings& settings, Cell total, int64_t, double ddof) {
        const auto [count, pivot, sum, squares] = total.at;
        const int64_t is_free = mask_of(count > ddof);
        const double scale = 1 / (count * choose(is_free, count - ddof, 1.0));
        const double variance = squares * (count * scale) - sum * (sum * scale);
        const double otherwise = settings.skipna ? NAN : INFINITY;
        return choose(mask_of(variance < 0), 0.0, variance) * choose(is_free, 1.0, otherwise);
    }
};

struct RootOfMoments : Moments {
    static INLINE double finish(const Settings& settings, Cell total, int64_t length, double ddof) {
        return std::sqrt(Moments::finish(settings, total, length, ddof));
    }
};

// The struct that does an operation's moving windows. It has the same sizes and settings.
template <class Op>
using InWindows =
    std::conditional_t<std::is_same_v<Op, Variance>, Moments,
                       std::conditional_t<std::is_same_v<Op, Deviation>, RootOfMoments, Op>>;
