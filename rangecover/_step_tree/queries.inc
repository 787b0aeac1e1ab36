// The statistics of a range between any two points.
//
// The tree knows only codes. If an end of the range has an offset, the range also has *fringes*:
// parts that lie below the least code, or cover only some of the distance between two codes. The
// value is constant on each fringe. The rest of the range is its *middle*, which ends at the stop's
// code.

// Return the last code that lies before a stop, or the least code if none does.
INLINE int64_t last_code_before(Point stop) {
    const bool excludes_its_code = stop.offset <= 0 && stop.code > INT64_MIN;
    return excludes_its_code ? stop.code - 1 : stop.code;
}

// A range of a function. It is not empty.
template <class Codes, class Value>
struct Range {
    using Summary = steps::Summary<Codes, Value>;
    using Area = typename Summary::Area;

    const Function<Codes, Value>& function;
    Point start;
    Point stop;
    const Path* paths;  // two: to `start.code`, and to `last_code_before(stop)`

    // Return a summary whose least and greatest values are the range's. Use no other field of it.
    INLINE Summary extremes() const {
        const Summary below_all = Summary::of({.key = INT64_MIN, .value = function.initial});
        if (stop.code == INT64_MIN && stop.offset <= 0) {
            return below_all;
        }
        const Summary in_tree = function.tree.summary_between(start.code, paths[0], paths[1]);
        return start.offset < 0 ? below_all.followed_by(in_tree) : in_tree;
    }

    // ---- The parts of an area

    INLINE bool has_fringes() const { return start.offset != 0 || stop.offset != 0; }

    // Call visit(value, length) for each fringe, and return the code at which the middle begins.
    // In those lengths, the distance from one integer code to the next is 1.
    template <class Visit>
    int64_t visit_fringes(double offsets_per_code, Visit visit) const {
        auto visit_unless_empty = [&](Value value, double length) {
            if (length > 0) {
                visit(value, length / offsets_per_code);
            }
        };
        const double start_offset = std::max(start.offset, 0.0);
        const double stop_offset = std::max(stop.offset, 0.0);
        const bool share_a_code = start.code == stop.code;

        // Below the least code.
        const double length_below = std::min(stop.offset, 0.0) - std::min(start.offset, 0.0);
        visit_unless_empty(function.initial, length_below);

        // From the start up to the next code. Its offset may have been rounded up to the whole
        // distance, and yet this fringe is not empty.
        int64_t middle_start = start.code;
        if (start_offset > 0 && !share_a_code) {
            middle_start++;
            const double distance = Codes::length(start.code, middle_start) * offsets_per_code;
            const double length = std::max(distance - start_offset, distance * 0x1p-53);
            visit_unless_empty(function.tree.value_at(paths[0]), length);
        }

        // Beyond the stop's code.
        const double length_beyond = share_a_code ? stop_offset - start_offset : stop_offset;
        visit_unless_empty(function.tree.value_at(paths[1]), length_beyond);
        return middle_start;
    }

    INLINE Area area_of_middle(int64_t middle_start) const {
        if (middle_start == stop.code) {
            return Area::of(0, 0);
        }
        const bool paths_bound_middle = middle_start == start.code && stop.offset == 0;
        Summary middle;
        if (paths_bound_middle) {
            middle = function.tree.summary_between(middle_start, paths[0], paths[1]);
        } else {
            middle = function.tree.summary_between(middle_start, stop.code - 1);
        }
        return middle.area_up_to(stop.code);
    }

    // ---- Areas and means

    // Write the area of integers, and return whether it is exact and fits int64.
    INLINE bool exact_area(int64_t& out) const {
        constexpr double EXACT_LENGTH_LIMIT = 0x1p53;  // a fringe's length is a float
        ExactArea::UInt128 area = 0;
        bool is_exact = true;
        int64_t middle_start = start.code;
        if (has_fringes()) {
            middle_start = visit_fringes(1, [&](Value value, double length) {
                if (value != 0 && length >= EXACT_LENGTH_LIMIT) {
                    is_exact = false;
                }
                area += ExactArea::of(value, std::min(length, EXACT_LENGTH_LIMIT)).area;
            });
        }
        area += area_of_middle(middle_start).area;
        out = int64_t(area);
        return is_exact && area == ExactArea::UInt128(out);
    }

    // The slow way to `rounded_area`, for when the quick one is not finite. A huge value times a
    // length may overflow where the result would not. So this scales each step's length first.
    template <class Scale>
    double add_up_each_step(double scaled_fringes, int64_t middle_start, Scale scaled) const {
        const Summary summary = extremes();
        const double least = summary.least;
        const double greatest = summary.greatest;
        if (!std::isfinite(least) || !std::isfinite(greatest)) {
            return least + greatest;  // an infinity or NaN, as the result truly is
        }
        double total = scaled_fringes;
        Step<Value> previous{.key = middle_start, .value = 0};
        auto add_previous_up_to = [&](int64_t key) {
            total += previous.value * scaled(Codes::length(previous.key, key));
        };
        function.tree.walk(middle_start, [&](Step<Value> step) {
            if (step.key >= stop.code) {
                return false;
            }
            add_previous_up_to(step.key);
            previous = step;
            return true;
        });
        add_previous_up_to(stop.code);
        return total;
    }

    // Return the MEAN, or the AREA in the unit's measure.
    INLINE double rounded_area(Statistic statistic, KeyUnit unit) const {
        assert(statistic == MEAN || statistic == AREA);
        double fringe_area = 0;
        double length = 0;
        int64_t middle_start = start.code;
        if (has_fringes()) {
            middle_start = visit_fringes(unit.offsets, [&](Value value, double fringe_length) {
                fringe_area += value * fringe_length;
                length += fringe_length;
            });
        }
        const auto middle_length = Codes::length(middle_start, stop.code);
        length += middle_length;

        auto scaled = [&](double area) {
            return statistic == MEAN ? area / length : area * unit.numerator / unit.denominator;
        };
        const double middle_area = area_of_middle(middle_start).to_double(middle_length);
        const double result = scaled(fringe_area + middle_area);
        if (std::isfinite(result)) {
            return result;
        }
        return add_up_each_step(scaled(fringe_area), middle_start, scaled);
    }
};
