// One search of `Steps::find`. A *run* is a maximal range of keys over which the value stays within
// the limits, and the search is for the first run that is long enough.
//
// It walks the steps from the left. A subtree whose values are all within the limits, all below
// them or all above them is passed over as one step.

INLINE bool is_after_every_code(Point point) { return point.code == INT64_MAX && point.offset > 0; }

// Return the first code that is not before a point, or the greatest code if there is none.
INLINE int64_t ceiling_code(Point point) {
    const bool rounds_up = point.offset > 0 && !is_after_every_code(point);
    return rounds_up ? point.code + 1 : point.code;
}

// Return the value that has a code. For floats, the codes beyond an infinity stand for it too.
template <class Value>
INLINE Value value_of(int64_t code) {
    if constexpr (std::is_integral_v<Value>) {
        return code;
    }
    return float_of(std::clamp(code, CODE_OF_MINUS_INFINITY, CODE_OF_INFINITY));
}

// Find the first code from `start` on at which the value is within two limits, and stays within
// them for a length. `run_start` is that code if it is FOUND, and may be overwritten in any case.
template <class Codes, class Value>
Finding find_run(const Function<Codes, Value>& function, Point start, Point at_least, Point at_most,
                 Point length, int64_t& run_start) {
    const Value low = value_of<Value>(ceiling_code(at_least));
    const Value high = value_of<Value>(at_most.code);
    if (is_after_every_code(start) || low > high) {
        return NOT_FOUND;
    }
    if constexpr (std::is_integral_v<Value>) {
        const bool is_beyond_int64 = is_after_every_code(at_least) || at_most.offset < 0;
        if (is_beyond_int64) {
            return NOT_FOUND;
        }
    }

    auto is_within = [=](Value value) { return low <= value && value <= high; };
    if (start.offset == -INFINITY && is_within(function.initial)) {
        return NO_FIRST;
    }

    auto is_uniform = [=](Value least, Value greatest) {
        const bool has_nan = least != least || greatest != greatest;
        if (has_nan) {
            return false;
        }
        return greatest < low || high < least || (is_within(least) && is_within(greatest));
    };
    bool is_in_run = false;
    function.tree.walk(ceiling_code(start), is_uniform, [&](Step<Value> step) {
        if (is_in_run && Codes::spans(run_start, step.key, length)) {
            return false;
        }
        if (!is_in_run) {
            run_start = step.key;
        }
        is_in_run = is_within(step.value);
        return true;
    });
    // If the walk did not stop early, its last step has no end, and so is long enough.
    return is_in_run ? FOUND : NOT_FOUND;
}
