// The statistics of a range between any two points, of which only the middle need be in the tree.

// A tree, and the value before the least code.
template <class Codes, class Value>
struct Function {
    StepTree<Codes, Value> tree;
    Value initial;
};

// A range that is not empty, and the paths to the first and the last codes whose values it has.
template <class Codes, class Value>
struct Range {
    using Summary = steps::Summary<Codes, Value>;
    using Area = typename Summary::Area;

    const Function<Codes, Value>& function;
    Point start, stop;
    const Path* paths;

    static INLINE int64_t last_code(Point stop) {
        return stop.code - (stop.offset <= 0 && stop.code > INT64_MIN);
    }

    // Its least and greatest values are the range's.
    INLINE Summary extremes() const {
        const Summary before = Summary::of({INT64_MIN, function.initial});
        if (stop.code == INT64_MIN && stop.offset <= 0) {
            return before;
        }
        const Summary inside = function.tree.between(start.code, paths[0], paths[1]);
        return start.offset < 0 ? before.then(inside) : inside;
    }

    // Call add(value, length) for the parts that do not reach from one code to another, and return
    // the code at which the rest begins. That ends at the stop's.
    template <class Add>
    int64_t cut_ends(double offsets_per_code, Add add) const {
        auto part = [&](Value value, double length) {
            if (length > 0) {
                add(value, length / offsets_per_code);
            }
        };
        const double from = std::max(start.offset, 0.0);
        const double to = std::max(stop.offset, 0.0);
        const bool is_within_one = start.code == stop.code;
        const bool has_head = from > 0 && !is_within_one;
        part(function.initial, std::min(stop.offset, 0.0) - std::min(start.offset, 0.0));
        if (has_head) {
            const double whole = Codes::length(start.code, start.code + 1) * offsets_per_code;
            part(function.tree.value_at(paths[0]), std::max(whole - from, whole * 0x1p-53));
        }
        part(function.tree.value_at(paths[1]), is_within_one ? to - from : to);
        return start.code + has_head;
    }

    // The area from a code up to the stop's.
    INLINE Area area_from(int64_t first) const {
        if (first == stop.code) {
            return Area::of(0, 0);
        }
        const bool has_paths = first == start.code && stop.offset == 0;
        return (has_paths ? function.tree.between(first, paths[0], paths[1])
                          : function.tree.between(first, stop.code - 1))
            .area_up_to(stop.code);
    }

    INLINE bool has_offsets() const { return start.offset != 0 || stop.offset != 0; }

    // Returns false if the area is beyond int64.
    INLINE bool exact_area(int64_t& out) const {
        ExactArea::Wide area = 0;
        bool is_exact = true;
        const int64_t first =
            !has_offsets() ? start.code : cut_ends(1, [&](Value value, double length) {
                is_exact &= value == 0 || length < 0x1p53;
                area += ExactArea::of(value, std::min(length, 0x1p53)).area;
            });
        area += area_from(first).area;
        out = int64_t(area);
        return is_exact && area == ExactArea::Wide(out);
    }

    // The area over the range's length, or else in a unit.
    INLINE double rounded_area(bool is_mean, KeyUnit unit) const {
        double area = 0;
        double length = 0;
        const int64_t first =
            !has_offsets() ? start.code : cut_ends(unit.offsets, [&](Value value, double part) {
                area += value * part, length += part;
            });
        const auto middle = Codes::length(first, stop.code);
        length += middle;
        auto scaled = [&](double x) {
            return is_mean ? x / length : x * unit.numerator / unit.denominator;
        };
        const double result = scaled(area + area_from(first).rounded(middle));
        return std::isfinite(result) ? result : without_overflow(scaled(area), first, scaled);
    }

    // A huge value times a length may overflow where the result would not. Then add up each step.
    template <class Scale>
    double without_overflow(double total, int64_t first, Scale scaled) const {
        const Summary ends = extremes();
        const double endless = double(ends.least) + double(ends.greatest);
        if (!std::isfinite(double(ends.least)) || !std::isfinite(double(ends.greatest))) {
            return endless;
        }
        Step<Value> previous{first, 0};
        auto reach = [&](Step<Value> step) {
            total += previous.value * scaled(Codes::length(previous.key, step.key));
            previous = step;
            return true;
        };
        function.tree.walk(first, [&](auto step) { return step.key < stop.code && reach(step); });
        reach({stop.code, 0});
        return total;
    }
};

// The value of a code on the line of values.
template <class Value>
INLINE Value value_of(int64_t code) {
    if constexpr (std::is_integral_v<Value>) {
        return code;
    }
    return float_of(std::clamp(code, ~INFINITE, INFINITE));
}

// Find the first code from `start` on at which the value is within two limits, and stays so.
template <class Codes, class Value>
Finding find_run(const Function<Codes, Value>& function, Point start, Point at_least, Point at_most,
                 Point length, int64_t& found) {
    auto is_beyond = [](Point point) { return point.code == INT64_MAX && point.offset > 0; };
    auto ceiling = [=](Point point) {
        return point.code + (point.offset > 0 && !is_beyond(point));
    };
    const Value low = value_of<Value>(ceiling(at_least));
    const Value high = value_of<Value>(at_most.code);
    const bool has_no_integers = is_beyond(at_least) || at_most.offset < 0;
    if (is_beyond(start) || low > high || (std::is_integral_v<Value> && has_no_integers)) {
        return NOT_FOUND;
    }

    auto is_within = [=](Value value) { return low <= value && value <= high; };
    auto is_uniform = [=](Value least, Value greatest) {
        if (least != least || greatest != greatest) {
            return false;
        }
        return greatest < low || high < least || (is_within(least) && is_within(greatest));
    };
    if (start.offset == -INFINITY && is_within(function.initial)) {
        return NO_FIRST;
    }
    bool is_in_run = false;
    function.tree.walk(ceiling(start), is_uniform, [&](Step<Value> step) {
        if (is_in_run && Codes::lasts(found, step.key, length)) {
            return false;
        }
        if (!is_in_run) {
            found = step.key;
        }
        is_in_run = is_within(step.value);
        return true;
    });
    return is_in_run ? FOUND : NOT_FOUND;
}
