// Variances, skewness, kurtosis and the statistics of pairs: in trees, in windows and in scans.
// moments.py has the same for Python objects.
//
// Plain sums of powers lose all their digits if the values are far from zero. So each variable is
// measured from a *pivot*, a number that lies among its values. A value's *distance* is the value
// minus the pivot. A cell has these fields, in this order:
//
//   the count of the items
//   the pivot of each variable
//   the sum of the distances of each variable
//   the sums of some *products* of distances, such as their squares
//
// Two cells with the same pivots are merged by adding their other fields, and `about` moves a cell
// to other pivots. No accuracy is lost however far the values are from zero, and the distances of a
// constant are exactly 0.

// The base of all these operations, for cells of N fields. `Self` says which products it keeps:
//
//   set_products(cell)
//       Compute the products of a cell of one item, from its distances.
//   move_products(cell, old, steps)
//       Update the products, now that each distance of variable k has grown by steps[k]. `old` is
//       the cell before the move. In `cell`, only the products are not yet up to date.
//
// V is a double or a vector of doubles throughout.
template <class Self, int VARIABLES, int N>
struct Moments : OnWideTree<Self, double, N> {
    // The fields. Variable k has its pivot at PIVOT + k, and the sum of its distances at SUM + k.
    static constexpr int COUNT = 0;
    static constexpr int PIVOT = 1;
    static constexpr int SUM = PIVOT + VARIABLES;
    static constexpr int FIRST_PRODUCT = SUM + VARIABLES;

    static constexpr int PARTS = VARIABLES;
    static constexpr bool TAKES_PAIRS = VARIABLES == 2;
    static constexpr int COUNT_FIELD = COUNT;
    static constexpr bool SYMMETRIC = false;
    static constexpr int CHEAP_SPAN_BITS = 5;
    static constexpr Fields<double, N> identity = {};

    // Added to a count before dividing by it, to avoid 0 / 0. It changes no count but 0.
    static constexpr double TINY = 0x1p-100;

    // ---- Lifting

    static void prepare(Settings& settings) {
        settings.splits_integers = settings.type.bytes == 8 && settings.type.kind != 'f';
    }

    template <class Leaves>
    static INLINE Fields<Doubles, N> lift(const Settings& settings, Leaves leaves, Bits) {
        if (settings.splits_integers) {
            return lift_integers(settings, leaves);
        }
        return lift_floats(settings, leaves);
    }

    // A double would round an integer of 64 bits. So here the leaves hold the integers' own bits,
    // and each is split into the nearest double, which is the pivot, and its distance from that.
    template <class Leaves>
    static INLINE Fields<Doubles, N> lift_integers(const Settings& settings, Leaves leaves) {
        const bool are_signed = settings.type.kind == 'i';
        Fields<Doubles, N> cell{};
        cell.at[COUNT] = splat<Doubles>(1.0);
        UNROLL
        for (int k = 0; k < VARIABLES; k++) {
            const auto [high, low] = halves_as_doubles(Words(field(leaves, k)), are_signed).at;
            const Doubles nearest = high + low;
            cell.at[PIVOT + k] = nearest;
            cell.at[SUM + k] = low - (nearest - high);
        }
        Self::set_products(cell);
        return cell;
    }

    // A float is its own pivot. An item that is skipped gets the identity, which is all zeros.
    template <class Leaves>
    static INLINE Fields<Doubles, N> lift_floats(const Settings& settings, Leaves leaves) {
        Fields<Doubles, N> cell{};
        cell.at[COUNT] = splat<Doubles>(1.0);
        if (settings.skipna) {
            const Bits present = is_present(leaves);
            cell.at[COUNT] = count_where(present);
            UNROLL
            for (int k = 0; k < VARIABLES; k++) {
                field(leaves, k) = zero_unless(present, field(leaves, k));
            }
        }
        UNROLL
        for (int k = 0; k < VARIABLES; k++) {
            const Doubles value = field(leaves, k);
            cell.at[PIVOT + k] = value;
            cell.at[SUM + k] = value - value;  // 0, or NaN if the value is not finite
        }
        Self::set_products(cell);
        return cell;
    }

    // ---- Merging

    // The cell of the same items, with new_pivot(k) as the pivot of variable k.
    template <class V, class NewPivot>
    static INLINE Fields<V, N> about(Fields<V, N> old, NewPivot new_pivot) {
        Fields<V, N> cell = old;
        V steps[VARIABLES];
        UNROLL
        for (int k = 0; k < VARIABLES; k++) {
            cell.at[PIVOT + k] = new_pivot(k);
            steps[k] = old.at[PIVOT + k] - cell.at[PIVOT + k];
            cell.at[SUM + k] += old.at[COUNT] * steps[k];
        }
        Self::move_products(cell, old, steps);
        return cell;
    }

    // The total of two cells that have the same pivots.
    template <class V>
    static INLINE Fields<V, N> add_cells(Fields<V, N> a, Fields<V, N> b) {
        a.at[COUNT] += b.at[COUNT];
        UNROLL
        for (int index = SUM; index < N; index++) {
            a.at[index] += b.at[index];
        }
        return a;
    }

    // The total of any two cells, about the pivots of the first.
    template <class V>
    static INLINE Fields<V, N> merge_into(Fields<V, N> a, Fields<V, N> b) {
        auto pivot_of_a = [&](int k) ALWAYS { return a.at[PIVOT + k]; };
        return add_cells(a, about(b, pivot_of_a));
    }

    // A tree keeps each pivot near the mean: it weights the pivots of the two sides by their
    // counts. An empty side, whose pivots are 0, changes nothing.
    template <class V>
    static INLINE Fields<V, N> combine(Fields<V, N> a, Fields<V, N> b) {
        const V share_of_b = b.at[COUNT] / (a.at[COUNT] + b.at[COUNT] + TINY);
        auto weighted_pivot = [&](int k) ALWAYS {
            return a.at[PIVOT + k] + (b.at[PIVOT + k] - a.at[PIVOT + k]) * share_of_b;
        };
        return merge_into(about(a, weighted_pivot), b);
    }

    // ---- Running totals
    //
    // In a running total the division in `combine` would be most of the work. So the pivot is
    // simply the first value. That might be an outlier, which would cost digits, so the pivot moves
    // to the mean at regular intervals.

    static constexpr int64_t LEAVES_BETWEEN_MOVES = 32;

    // The same total. If it is still empty, it takes the pivots of the next cell.
    template <class V>
    static INLINE Fields<V, N> adopt_pivots_if_empty(Fields<V, N> total, Fields<V, N> next) {
        UNROLL
        for (int index = PIVOT; index < PIVOT + VARIABLES; index++) {
            if constexpr (std::is_arithmetic_v<V>) {
                const bool has_items = total.at[COUNT] > 0;
                total.at[index] = __builtin_expect(has_items, 1) ? total.at[index] : next.at[index];
            } else {
                const Bits is_empty = mask_of(total.at[COUNT] == 0);
                total.at[index] = choose(is_empty, next.at[index], total.at[index]);
            }
        }
        return total;
    }

    template <class V>
    static INLINE Fields<V, N> joined(Fields<V, N> a, Fields<V, N> b) {
        return merge_into(adopt_pivots_if_empty(a, b), b);
    }

    template <class V>
    static INLINE Fields<V, N> extended(Fields<V, N> total, Fields<V, N> leaf, int64_t place) {
        total = adopt_pivots_if_empty(total, leaf);
        auto pivot_of_total = [&](int k) ALWAYS { return total.at[PIVOT + k]; };
        leaf = about(leaf, pivot_of_total);
        // The products of one item are cheaper to set than to move. The compiler drops the move.
        Self::set_products(leaf);
        total = add_cells(total, leaf);
        if (__builtin_expect(place % LEAVES_BETWEEN_MOVES != 0, 1)) {
            return total;
        }
        auto mean = [&](int k) ALWAYS {
            return total.at[PIVOT + k] + total.at[SUM + k] / (total.at[COUNT] + TINY);
        };
        return about(total, mean);
    }

    // ---- Helpers for `finish`
    //
    // They have few divisions and no branch, so that a loop of results becomes a vector loop. To
    // keep a product from overflowing, they scale its factors by a power of two, which is exact.

    static constexpr int FRACTION_BITS = 52;  // of a double. Its biased exponent lies above them
    static constexpr uint64_t EXPONENT_BIAS = 1023;

    // A power of two near 1 / number.
    static INLINE double near_reciprocal(double number) {
        constexpr uint64_t MINUEND = (2 * EXPONENT_BIAS - 1) << FRACTION_BITS;
        const uint64_t exponent = as<uint64_t>(number) >> FRACTION_BITS;
        return as<double>(MINUEND - (exponent << FRACTION_BITS));
    }

    // A power of two near 1 / sqrt(|number|).
    static INLINE double near_reciprocal_root(double number) {
        constexpr uint64_t MINUEND = (3 * EXPONENT_BIAS / 2) << FRACTION_BITS;
        const uint64_t without_sign = as<uint64_t>(number) << 1;
        const uint64_t half_exponent = without_sign >> (FRACTION_BITS + 2);
        return as<double>(MINUEND - (half_exponent << FRACTION_BITS));
    }

    // A count, scaled by a power of two to lie from 0.5 up to 1.
    static INLINE double scaled_count(double count) { return count * near_reciprocal(count); }

    // A *comoment* is the sum of the products of two variables' distances from their means:
    // products - x_sum · y_sum / count. That of a variable with itself is its sum of squares. To
    // save the division, this returns the comoment times scaled_count(count).
    static INLINE double scaled_comoment(double count, double products, double x_sum,
                                         double y_sum) {
        return products * scaled_count(count) - x_sum * (y_sum * near_reciprocal(count));
    }

    // Turn a scaled comoment into a variance or a covariance.
    static INLINE double per_degree_of_freedom(const Settings& settings, double comoment,
                                               double count, double ddof) {
        // With no degrees of freedom, np.var divides by zero and np.nanvar gives NaN.
        const double if_no_degrees = settings.skipna ? NAN : 0.0;
        const double degrees = choose(mask_of(count > ddof), count - ddof, if_no_degrees);
        return comoment / (scaled_count(count) * degrees);
    }

    static INLINE double nan_unless(int64_t mask, double result) {
        return choose(mask, result, double(NAN));
    }
};

// ---- One variable

// The products are the powers of the distances, from the square up to the HIGHEST.
template <class Self, int HIGHEST>
struct Powers : Moments<Self, 1, HIGHEST + 2> {
    static_assert(HIGHEST == 2 || HIGHEST == 4);
    static constexpr int N = HIGHEST + 2;
    using Base = Moments<Self, 1, N>;

    using Base::SUM;
    static constexpr int SQUARES = Base::FIRST_PRODUCT;
    static constexpr int CUBES = SQUARES + 1;
    static constexpr int FOURTHS = SQUARES + 2;

    template <class V>
    static INLINE void set_products(Fields<V, N>& cell) {
        const V distance = cell.at[SUM];
        cell.at[SQUARES] = distance * distance;
        if constexpr (HIGHEST == 4) {
            cell.at[CUBES] = cell.at[SQUARES] * distance;
            cell.at[FOURTHS] = cell.at[CUBES] * distance;
        }
    }

    // This is the binomial theorem. In Horner's form, an empty cell stays 0 however vast the step.
    template <class V>
    static INLINE void move_products(Fields<V, N>& cell, Fields<V, N> old, const V* steps) {
        const V step = steps[0];
        const V sum = old.at[SUM];
        const V new_sum = cell.at[SUM];
        cell.at[SQUARES] += step * (sum + new_sum);
        if constexpr (HIGHEST == 4) {
            const V squares = old.at[SQUARES];
            const V cubes = old.at[CUBES];
            cell.at[CUBES] += step * (3 * squares + step * (2 * sum + new_sum));
            cell.at[FOURTHS] +=
                step * (4 * cubes + step * (6 * squares + step * (3 * sum + new_sum)));
        }
    }
};

struct Variance : Powers<Variance, 2> {
    static INLINE double finish(const Settings& settings, Cell total, int64_t, double ddof) {
        const auto [count, pivot, sum, squares] = total.at;
        double comoment = scaled_comoment(count, squares, sum, sum);
        // If the sum is finite, a NaN comes from squares that have overflowed, and means infinity.
        const double infinity_if_sum_is_finite = INFINITY + (sum - sum);
        comoment = choose(mask_of(comoment == comoment), comoment, infinity_if_sum_is_finite);
        // Rounding may have left it just below zero.
        comoment = choose(mask_of(comoment < 0), 0.0, comoment);
        return per_degree_of_freedom(settings, comoment, count, ddof);
    }
};

// The standard deviation.
struct Deviation : Variance {
    static INLINE double finish(const Settings& settings, Cell total, int64_t length, double ddof) {
        return std::sqrt(Variance::finish(settings, total, length, ddof));
    }
};

// The excess kurtosis. Here and in `Skewness`, ddof is 0 or 1, and 1 asks for the usual correction
// of the bias, as in pandas. The result is NaN for a constant, or if there are too few items.
struct Kurtosis : Powers<Kurtosis, 4> {
    // The same cell with its powers taken about the mean itself, which no pivot need equal. The
    // distances are also scaled, by a unit that brings the sum of their squares near 1.
    static INLINE Cell standardised(Cell total) {
        const double step = -total.at[SUM] / total.at[COUNT];
        Cell cell = total;
        cell.at[SUM] += total.at[COUNT] * step;
        move_products(cell, total, &step);

        const double unit = near_reciprocal_root(cell.at[SQUARES]);
        cell.at[SQUARES] = cell.at[SQUARES] * unit * unit;
        cell.at[CUBES] = nan_if_infinite(cell.at[CUBES] * unit * unit * unit);
        cell.at[FOURTHS] = nan_if_infinite(cell.at[FOURTHS] * unit * unit * unit * unit);
        return cell;
    }

    // A sum of powers that has overflowed says nothing about the result.
    static INLINE double nan_if_infinite(double sum) { return sum + (sum - sum); }

    // A mask that is true if the values vary enough to give a result. Unless the total's sum of
    // squares is above `least_squares`, its higher powers have lost digits to underflow.
    static INLINE int64_t varies(Cell total, double standardised_squares, double least_squares) {
        return mask_of(standardised_squares > 0) & mask_of(total.at[SQUARES] > least_squares);
    }

    static INLINE double finish(const Settings&, Cell total, int64_t, double ddof) {
        constexpr double LEAST_SQUARES = 0x1p-480;  // the fourth powers are then about 2^-960
        const auto [n, pivot, sum, squares, cubes, fourths] = standardised(total).at;
        const int64_t corrects_bias = mask_of(ddof > 0);
        const double fourths_factor = choose(corrects_bias, (n + 1) * (n - 1), 1.0);
        const double excess_factor = choose(corrects_bias, (n - 1) * (n - 1), 1.0);
        const double divisor = choose(corrects_bias, (n - 2) * (n - 3), 1.0);
        const double scale = squares * squares;
        const double kurtosis =
            (fourths_factor * n * fourths - 3 * excess_factor * scale) / (divisor * scale);
        const int64_t has_enough_items = mask_of(n > 3 * ddof);
        return nan_unless(varies(total, squares, LEAST_SQUARES) & has_enough_items, kurtosis);
    }
};

// The skewness has the cells of `Kurtosis`, so that the two share their kernels.
struct Skewness : Kurtosis {
    static INLINE double finish(const Settings&, Cell total, int64_t, double ddof) {
        constexpr double LEAST_SQUARES = 0x1p-640;  // the cubes are then about 2^-960
        const auto [n, pivot, sum, squares, cubes, fourths] = standardised(total).at;
        const int64_t corrects_bias = mask_of(ddof > 0);
        const double factor = choose(corrects_bias, n * (n - 1), 1.0);
        const double divisor = choose(corrects_bias, n - 2, 1.0);
        const double skewness =
            cubes * std::sqrt(factor * n * squares) / (divisor * squares * squares);
        const int64_t has_enough_items = mask_of(n > 2 * ddof);
        return nan_unless(varies(total, squares, LEAST_SQUARES) & has_enough_items, skewness);
    }
};

// ---- Pairs (x, y)

// The products are x·y and, if a cell of N fields has room for them, x·x and y·y.
template <class Self, int N>
struct Products : Moments<Self, 2, N> {
    using Base = Moments<Self, 2, N>;

    static constexpr int X_SUM = Base::SUM;
    static constexpr int Y_SUM = Base::SUM + 1;
    static constexpr int XY = Base::FIRST_PRODUCT;
    static constexpr int XX = XY + 1;
    static constexpr int YY = XY + 2;
    static constexpr bool HAS_SQUARES = N > YY;

    template <class V>
    static INLINE void set_products(Fields<V, N>& cell) {
        const V x_distance = cell.at[X_SUM];
        const V y_distance = cell.at[Y_SUM];
        cell.at[XY] = x_distance * y_distance;
        if constexpr (HAS_SQUARES) {
            cell.at[XX] = x_distance * x_distance;
            cell.at[YY] = y_distance * y_distance;
        }
    }

    template <class V>
    static INLINE void move_products(Fields<V, N>& cell, Fields<V, N> old, const V* steps) {
        const V x_step = steps[0];
        const V y_step = steps[1];
        cell.at[XY] += x_step * old.at[Y_SUM] + y_step * cell.at[X_SUM];
        if constexpr (HAS_SQUARES) {
            cell.at[XX] += x_step * (old.at[X_SUM] + cell.at[X_SUM]);
            cell.at[YY] += y_step * (old.at[Y_SUM] + cell.at[Y_SUM]);
        }
    }

    // The scaled comoment of a total, from the fields of the products and of their two factors.
    static INLINE double comoment_of(Fields<double, N> total, int products_field,
                                     int first_sum_field, int second_sum_field) {
        return Base::scaled_comoment(total.at[Base::COUNT], total.at[products_field],
                                     total.at[first_sum_field], total.at[second_sum_field]);
    }

    // A mask that is true if a variable is not constant, and if the sum of its squares has neither
    // underflowed nor overflowed.
    static INLINE int64_t varies(double squares) {
        constexpr double LEAST_SQUARES = 0x1p-960;
        return mask_of(squares > LEAST_SQUARES) & mask_of(squares < INFINITY);
    }
};

struct Covariance : Products<Covariance, 6> {
    static INLINE double finish(const Settings& settings, Cell total, int64_t, double ddof) {
        const double xy = comoment_of(total, XY, X_SUM, Y_SUM);
        return per_degree_of_freedom(settings, xy, total.at[COUNT], ddof);
    }
};

// Pearson's correlation, or NaN if either variable is constant.
struct Correlation : Products<Correlation, 8> {
    static INLINE double finish(const Settings&, Cell total, int64_t, double) {
        const double xx = comoment_of(total, XX, X_SUM, X_SUM);
        const double yy = comoment_of(total, YY, Y_SUM, Y_SUM);
        // In these units both sums of squares are near 1, so their product cannot overflow.
        const double x_unit = near_reciprocal_root(xx);
        const double y_unit = near_reciprocal_root(yy);
        const double xy = comoment_of(total, XY, X_SUM, Y_SUM);
        const double ratio =
            xy * x_unit * y_unit / std::sqrt((xx * x_unit * x_unit) * (yy * y_unit * y_unit));
        // Rounding may have taken the ratio just beyond -1 or 1.
        const double not_below = choose(mask_of(ratio < -1), -1.0, ratio);
        const double correlation = choose(mask_of(ratio > 1), 1.0, not_below);
        return nan_unless(varies(xx) & varies(yy), correlation);
    }
};

// The slope of the least-squares fit of y on x, or NaN if x is constant.
struct Slope : Correlation {
    static INLINE double finish(const Settings&, Cell total, int64_t, double) {
        const double xx = comoment_of(total, XX, X_SUM, X_SUM);
        const double xy = comoment_of(total, XY, X_SUM, Y_SUM);
        return nan_unless(varies(xx), xy / xx);
    }
};
