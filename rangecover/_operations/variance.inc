// The variance of numbers: in trees, in windows and in scans. moments.py has it for objects.
//
// A cell is a count, a *pivot*, and the sums of the values' distances from the pivot and of their
// squares. Cells with one pivot are merged by adding them, and `about` moves a cell to another.
// The pivot stays among the values, so no accuracy is lost however far they all are from zero.
struct Variance : OnWideTree<Variance, double, 4> {
    static constexpr bool SYMMETRIC = false;
    static constexpr int CHEAP_SPAN_BITS = 5, COUNT_FIELD = 0;
    static constexpr Cell identity = {0, 0, 0, 0};
    static constexpr double TINY = 0x1p-100;  // lost beside any count but 0, where it avoids 0 / 0

    // A double would round an integer of 64 bits. So `lift` gets its bits, and splits it into the
    // nearest double, which is the pivot, and the distance from that.
    static void prepare(Settings& settings) {
        settings.splits_integers = settings.type.bytes == 8 && settings.type.kind != 'f';
    }

    static INLINE Cells<Doubles> lift(const Settings& settings, Doubles leaves, Bits) {
        Doubles count = splat<Doubles>(1.0);
        if (settings.splits_integers) {
            const auto [high, low] = halves_as_doubles(Words(leaves), settings.type.kind == 'i').at;
            const Doubles nearest = high + low, distance = low - (nearest - high);
            return {count, nearest, distance, distance * distance};
        }
        if (settings.skipna) {
            const Bits present = is_present(leaves);
            count = Doubles(Bits(count) & present), leaves = Doubles(Bits(leaves) & present);
        }
        return {count, leaves, leaves - leaves, leaves - leaves};  // inf is at a distance of NaN
    }

    template <class V>
    static INLINE Fields<V, 4> about(V pivot, Fields<V, 4> cell) {
        const auto [count, old_pivot, sum, squares] = cell.at;
        const V step = old_pivot - pivot, moved = sum + count * step;
        return {count, pivot, moved, squares + step * (sum + moved)};
    }

    // The cell of both, about the pivot of the first.
    template <class V>
    static INLINE Fields<V, 4> merged(Fields<V, 4> a, Fields<V, 4> b) {
        const auto [count, pivot, sum, squares] = a.at;
        b = about(pivot, b);
        return {count + b.at[0], pivot, sum + b.at[2], squares + b.at[3]};
    }

    // A tree keeps each pivot near the mean. An empty side, whose pivot is 0, changes nothing.
    template <class V>
    static INLINE Fields<V, 4> combine(Fields<V, 4> a, Fields<V, 4> b) {
        const V share = b.at[0] / (a.at[0] + b.at[0] + TINY);
        return merged(about(a.at[1] + (b.at[1] - a.at[1]) * share, a), b);
    }

    // In a running total that division would be most of the work, so the pivot is the first value.
    // That might be an outlier, which would cost digits. So every 32 leaves it moves to the mean.
    static INLINE Doubles first_pivot(Doubles count, Doubles own, Doubles other) {
        return choose(mask_of(count == 0), other, own);
    }
    static INLINE double first_pivot(double count, double own, double other) {
        return __builtin_expect(count > 0, 1) ? own : other;
    }

    template <class V>
    static INLINE Fields<V, 4> joined(Fields<V, 4> a, Fields<V, 4> b) {
        a.at[1] = first_pivot(a.at[0], a.at[1], b.at[1]);
        return merged(a, b);
    }

    template <class V>
    static INLINE Fields<V, 4> extended(Fields<V, 4> total, Fields<V, 4> leaf, int64_t place) {
        const auto [count, own_pivot, sum, squares] = total.at;
        const V pivot = first_pivot(count, own_pivot, leaf.at[1]);
        const V distance = about(pivot, leaf).at[2];
        total = {count + leaf.at[0], pivot, sum + distance, squares + distance * distance};
        if (__builtin_expect(place & 31, 1)) return total;
        return about(pivot + total.at[2] / (total.at[0] + TINY), total);
    }

    // With one division and no branch, a loop of these is a vector loop.
    static INLINE double finish(const Settings& settings, Cell total, int64_t, double ddof) {
        const auto [count, pivot, sum, squares] = total.at;
        // A power of two near 1 / count, which keeps the products from overflowing, and exact.
        const double scale = as<double>(0x7FD0000000000000 - (as<int64_t>(count) >> 52 << 52));
        double spread = squares * (count * scale) - sum * (sum * scale);
        // If the sum is finite, a NaN here is from squares that have overflowed.
        spread = choose(mask_of(spread == spread), spread, INFINITY + (sum - sum));
        // Without degrees of freedom, np.var divides by zero and np.nanvar gives NaN.
        const double no_freedom = settings.skipna ? NAN : 0.0;
        const double freedom = choose(mask_of(count > ddof), count - ddof, no_freedom);
        return choose(mask_of(spread < 0), 0.0, spread) / (count * scale * freedom);
    }
};

struct Deviation : Variance {
    static INLINE double finish(const Settings& settings, Cell total, int64_t length, double ddof) {
        return std::sqrt(Variance::finish(settings, total, length, ddof));
    }
};
