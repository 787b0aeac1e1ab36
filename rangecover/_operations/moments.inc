// Variances, skewness, kurtosis and the statistics of pairs: in trees, in windows and in scans.
// moments.py has them for objects.
//
// A cell is a count, a *pivot* for each of K variables, the sums of the values' distances from
// those, and the sums of some products of distances. Cells with the same pivots are merged by
// adding them, and `about` moves a cell to others. A pivot stays among the values, so no accuracy
// is lost however far they all are from zero, and a constant's distances are exactly 0.
//
// `Self` says which products it keeps. It gives
//
//   set_products(cell)              those of a cell of one item, from its distances
//   move_products(cell, old, step)  those of `old`, once each distance has grown by a step
template <class Self, int K, int N>
struct Moments : OnWideTree<Self, double, N> {
    static constexpr bool SYMMETRIC = false, TAKES_PAIRS = K == 2;
    static constexpr int PARTS = K, CHEAP_SPAN_BITS = 5;
    static constexpr int COUNT_FIELD = 0, PIVOT = 1, SUM = 1 + K;
    static constexpr Fields<double, N> identity = {};
    static constexpr double TINY = 0x1p-100;  // lost beside any count but 0, where it avoids 0 / 0

    // A double would round an integer of 64 bits. So `lift` gets its bits, and splits it into the
    // nearest double, which is the pivot, and the distance from that.
    static void prepare(Settings& settings) {
        settings.splits_integers = settings.type.bytes == 8 && settings.type.kind != 'f';
    }

    template <class Leaves>
    static INLINE Fields<Doubles, N> lift(const Settings& settings, Leaves leaves, Bits) {
        Fields<Doubles, N> cell{splat<Doubles>(1.0)};
        if (settings.splits_integers) {
            UNROLL
            for (int k = 0; k < K; k++) {
                const auto [high, low] =
                    halves_as_doubles(Words(field(leaves, k)), settings.type.kind == 'i').at;
                const Doubles nearest = high + low;
                cell.at[PIVOT + k] = nearest, cell.at[SUM + k] = low - (nearest - high);
            }
            return Self::set_products(cell), cell;
        }
        if (settings.skipna) {
            const Bits present = is_present(leaves);
            cell.at[0] = Doubles(Bits(cell.at[0]) & present);
            UNROLL
            for (int k = 0; k < K; k++) {
                field(leaves, k) = Doubles(Bits(field(leaves, k)) & present);
            }
        }
        UNROLL
        for (int k = 0; k < K; k++) {
            const Doubles value = field(leaves, k);
            cell.at[PIVOT + k] = value, cell.at[SUM + k] = value - value;  // NaN if it is inf
        }
        return Self::set_products(cell), cell;
    }

    // The same cell, about pivot(k) for each variable.
    template <class V, class Pivot>
    static INLINE Fields<V, N> about(Fields<V, N> old, Pivot pivot) {
        Fields<V, N> cell = old;
        V step[K];
        UNROLL
        for (int k = 0; k < K; k++) {
            cell.at[PIVOT + k] = pivot(k), step[k] = old.at[PIVOT + k] - cell.at[PIVOT + k];
            cell.at[SUM + k] += old.at[0] * step[k];
        }
        return Self::move_products(cell, old, step), cell;
    }

    // For two cells that have the same pivots.
    template <class V>
    static INLINE Fields<V, N> added(Fields<V, N> a, Fields<V, N> b) {
        a.at[0] += b.at[0];
        UNROLL
        for (int f = SUM; f < N; f++) {
            a.at[f] += b.at[f];
        }
        return a;
    }

    // The cell of both, about the pivots of the first.
    template <class V>
    static INLINE Fields<V, N> merged(Fields<V, N> a, Fields<V, N> b) {
        return added(a, about(b, [&](int k) ALWAYS { return a.at[PIVOT + k]; }));
    }

    // A tree keeps each pivot near the mean. An empty side, whose pivots are 0, changes nothing.
    template <class V>
    static INLINE Fields<V, N> combine(Fields<V, N> a, Fields<V, N> b) {
        const V share = b.at[0] / (a.at[0] + b.at[0] + TINY);
        auto between = [&](int k) ALWAYS {
            return a.at[PIVOT + k] + (b.at[PIVOT + k] - a.at[PIVOT + k]) * share;
        };
        return merged(about(a, between), b);
    }

    // In a running total that division would be most of the work, so the pivot is the first value.
    // That might be an outlier, which would cost digits. So every 32 leaves it moves to the mean.
    template <class V>
    static INLINE Fields<V, N> with_first_pivots(Fields<V, N> total, Fields<V, N> next) {
        UNROLL
        for (int f = PIVOT; f < SUM; f++) {
            if constexpr (std::is_arithmetic_v<V>) {
                total.at[f] = __builtin_expect(total.at[0] > 0, 1) ? total.at[f] : next.at[f];
            } else {
                total.at[f] = choose(mask_of(total.at[0] == 0), next.at[f], total.at[f]);
            }
        }
        return total;
    }

    template <class V>
    static INLINE Fields<V, N> joined(Fields<V, N> a, Fields<V, N> b) {
        return merged(with_first_pivots(a, b), b);
    }

    template <class V>
    static INLINE Fields<V, N> extended(Fields<V, N> total, Fields<V, N> leaf, int64_t place) {
        total = with_first_pivots(total, leaf);
        leaf = about(leaf, [&](int k) ALWAYS { return total.at[PIVOT + k]; });
        Self::set_products(leaf);
        total = added(total, leaf);
        if (__builtin_expect(place & 31, 1)) {
            return total;
        }
        return about(total, [&](int k) ALWAYS {
            return total.at[PIVOT + k] + total.at[SUM + k] / (total.at[0] + TINY);
        });
    }

    // ---- For `finish`. With few divisions and no branch, a loop of results is a vector loop.

    // A power of two near 1 / x, or near 1 / sqrt(x). It keeps a product from overflowing, and
    // exact.
    static INLINE double near_reciprocal(double x) {
        return as<double>(0x7FD0000000000000 - (as<uint64_t>(x) >> 52 << 52));
    }

    static INLINE double near_reciprocal_root(double x) {
        return as<double>(0x5FE0000000000000 - (as<uint64_t>(x) << 1 >> 54 << 52));
    }

    // The sum of the products of two variables' distances from their means, times `weight(count)`.
    static INLINE double weight(double count) { return count * near_reciprocal(count); }

    static INLINE double spread(double count, double products, double one_sum, double other_sum) {
        return products * weight(count) - one_sum * (other_sum * near_reciprocal(count));
    }

    // Without degrees of freedom, np.var divides by zero and np.nanvar gives NaN.
    static INLINE double per_freedom(const Settings& settings, double spread, double count,
                                     double ddof) {
        const double no_freedom = settings.skipna ? NAN : 0.0;
        return spread / (weight(count) * choose(mask_of(count > ddof), count - ddof, no_freedom));
    }

    static INLINE double nan_unless(int64_t holds, double result) {
        return choose(holds, result, double(NAN));
    }
};

// ---- One variable. The products are the powers from the square up to the MOST-th.

template <class Self, int MOST>
struct Powers : Moments<Self, 1, MOST + 2> {
    template <class V>
    static INLINE void set_products(Fields<V, MOST + 2>& cell) {
        UNROLL
        for (int f = 3; f < MOST + 2; f++) {
            cell.at[f] = cell.at[f - 1] * cell.at[2];
        }
    }

    // The binomial theorem. By Horner's rule, an empty cell stays 0 however vast the step.
    template <class V>
    static INLINE void move_products(Fields<V, MOST + 2>& cell, Fields<V, MOST + 2> old, V* steps) {
        const V step = steps[0];
        const V sum = old.at[2];
        const V moved = cell.at[2];
        cell.at[3] += step * (sum + moved);
        if constexpr (MOST == 4) {
            const V squares = old.at[3];
            const V cubes = old.at[4];
            cell.at[4] += step * (3 * squares + step * (2 * sum + moved));
            cell.at[5] += step * (4 * cubes + step * (6 * squares + step * (3 * sum + moved)));
        }
    }
};

struct Variance : Powers<Variance, 2> {
    static INLINE double finish(const Settings& settings, Cell total, int64_t, double ddof) {
        const auto [count, pivot, sum, squares] = total.at;
        double own = spread(count, squares, sum, sum);
        // If the sum is finite, a NaN here is from squares that have overflowed.
        own = choose(mask_of(own == own), own, INFINITY + (sum - sum));
        return per_freedom(settings, choose(mask_of(own < 0), 0.0, own), count, ddof);
    }
};

struct Deviation : Variance {
    static INLINE double finish(const Settings& settings, Cell total, int64_t length, double ddof) {
        return std::sqrt(Variance::finish(settings, total, length, ddof));
    }
};

// A ddof of 1 asks for the usual corrections of the bias, as in pandas.
struct Kurtosis : Powers<Kurtosis, 4> {
    // About the mean itself, which no pivot need equal, and with distances in a unit that brings
    // the sum of their squares near 1.
    static INLINE Cell standardised(Cell total) {
        double step = -total.at[2] / total.at[0];
        Cell cell = total;
        cell.at[2] += total.at[0] * step;
        move_products(cell, total, &step);
        const double unit = near_reciprocal_root(cell.at[3]);
        UNROLL
        for (int f = 3; f < 6; f++) {
            UNROLL
            for (int k = 1; k < f; k++) {
                cell.at[f] *= unit;
            }
        }
        // Those that have overflowed say nothing.
        UNROLL
        for (int f = 4; f < 6; f++) {
            cell.at[f] += cell.at[f] - cell.at[f];
        }
        return cell;
    }

    // Below the `least` sum of squares, the higher powers have lost digits to underflow.
    static INLINE int64_t varies(Cell total, double squares, double least) {
        return mask_of(squares > 0) & mask_of(total.at[3] > least);
    }

    static INLINE double finish(const Settings&, Cell total, int64_t, double ddof) {
        const auto [n, pivot, sum, squares, cubes, fourths] = standardised(total).at;
        const int64_t corrects = mask_of(ddof > 0);
        const double above = choose(corrects, (n + 1) * (n - 1), 1.0);
        const double less = choose(corrects, (n - 1) * (n - 1), 1.0);
        const double below = choose(corrects, (n - 2) * (n - 3), 1.0);
        const double scale = squares * squares;
        return nan_unless(varies(total, squares, 0x1p-480) & mask_of(n > 3 * ddof),
                          (above * n * fourths - 3 * less * scale) / (below * scale));
    }
};

struct Skewness : Kurtosis {
    static INLINE double finish(const Settings&, Cell total, int64_t, double ddof) {
        const auto [n, pivot, sum, squares, cubes, fourths] = standardised(total).at;
        const int64_t corrects = mask_of(ddof > 0);
        const double above = choose(corrects, n * (n - 1), 1.0);
        const double below = choose(corrects, n - 2, 1.0);
        return nan_unless(varies(total, squares, 0x1p-640) & mask_of(n > 2 * ddof),
                          cubes * std::sqrt(above * n * squares) / (below * squares * squares));
    }
};

// ---- Pairs (x, y). The products are x·y, and if there is room, x·x and y·y.

template <class Self, int N>
struct Products : Moments<Self, 2, N> {
    static constexpr int X = 3, Y = 4, XY = 5, XX = 6, YY = 7;

    template <class V>
    static INLINE void set_products(Fields<V, N>& cell) {
        cell.at[XY] = cell.at[X] * cell.at[Y];
        UNROLL
        for (int k = 0; k < N - XX; k++) {
            cell.at[XX + k] = cell.at[X + k] * cell.at[X + k];
        }
    }

    template <class V>
    static INLINE void move_products(Fields<V, N>& cell, Fields<V, N> old, V* step) {
        cell.at[XY] += step[0] * old.at[Y] + step[1] * cell.at[X];
        UNROLL
        for (int k = 0; k < N - XX; k++) {
            cell.at[XX + k] += step[k] * (old.at[X + k] + cell.at[X + k]);
        }
    }

    static INLINE double spread_of(Fields<double, N> total, int products, int one, int other) {
        return Products::spread(total.at[0], total.at[products], total.at[one], total.at[other]);
    }

    // Whether a variable is not constant, and its squares have neither vanished nor overflowed.
    static INLINE int64_t varies(double spread) {
        return mask_of(spread > 0x1p-960) & mask_of(spread < INFINITY);
    }
};

struct Covariance : Products<Covariance, 6> {
    static INLINE double finish(const Settings& settings, Cell total, int64_t, double ddof) {
        return per_freedom(settings, spread_of(total, XY, X, Y), total.at[0], ddof);
    }
};

struct Correlation : Products<Correlation, 8> {
    static INLINE double finish(const Settings&, Cell total, int64_t, double) {
        const double xx = spread_of(total, XX, X, X);
        const double yy = spread_of(total, YY, Y, Y);
        const double x_unit = near_reciprocal_root(xx);
        const double y_unit = near_reciprocal_root(yy);
        const double r = spread_of(total, XY, X, Y) * x_unit * y_unit /
                         std::sqrt((xx * x_unit * x_unit) * (yy * y_unit * y_unit));
        return nan_unless(varies(xx) & varies(yy),
                          choose(mask_of(r > 1), 1.0, choose(mask_of(r < -1), -1.0, r)));
    }
};

struct Slope : Correlation {
    static INLINE double finish(const Settings&, Cell total, int64_t, double) {
        const double xx = spread_of(total, XX, X, X);
        return nan_unless(varies(xx), spread_of(total, XY, X, Y) / xx);
    }
};
