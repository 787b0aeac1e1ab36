// A long batch of additions, made in one *sweep* from left to right, with no update of a tree.
//
// The ends of the ranges are sorted, and then merged with the old steps. Meanwhile a running total
// is kept of the amounts that are in force. Each end and each old step gives a step of the new
// tree.

// A running total that is exact, so that an amount leaves no trace after its stop. It defines
//
//   try_prepare(amounts, count, least, greatest)
//                       return whether it can be exact for these amounts and for values between
//                       these extremes. Call this first, and if it is false, nothing else
//   negated(amount)     the amount that takes this one back
//   add(amount)
//   added_to(value)     a value plus the total
template <class Value>
struct RunningTotal;

template <>
struct RunningTotal<int64_t> {
    int64_t total = 0;

    // It is exact if no order of the additions can overflow a value.
    bool try_prepare(const int64_t* amounts, int64_t count, int64_t least, int64_t greatest) {
        __int128 lower_bound = least;
        __int128 upper_bound = greatest;
        for (int64_t i = 0; i < count; i++) {
            lower_bound += std::min<int64_t>(amounts[i], 0);
            upper_bound += std::max<int64_t>(amounts[i], 0);
        }
        return lower_bound >= INT64_MIN && upper_bound <= INT64_MAX;
    }

    static INLINE int64_t negated(int64_t amount) { return -uint64_t(amount); }

    INLINE void add(int64_t amount) { total = plus(total, amount); }

    INLINE int64_t added_to(int64_t value) const { return plus(value, total); }
};

// Floats are added in fixed point. The unit is the lowest bit of any amount's significand.
template <>
struct RunningTotal<double> {
    using UInt128 = unsigned __int128;

    static constexpr int FRACTION_BITS = 52;
    static constexpr uint64_t FRACTION_MASK = (uint64_t(1) << FRACTION_BITS) - 1;
    static constexpr uint64_t EXPONENT_MASK = 0x7FF;
    static constexpr int EXPONENT_BIAS = 1023 + FRACTION_BITS;  // for a significand that is whole
    // Within this, the unit and all its multiples of 128 bits are normal floats.
    static constexpr int UNIT_EXPONENT_LIMIT = 850;

    UInt128 total = 0;
    int unit_exponent = 1024;  // above that of any float, until an amount has been seen
    double unit;

    // The magnitude of a normal float is significand · 2^exponent.
    static INLINE int exponent(double number) {
        return (as<uint64_t>(number) >> FRACTION_BITS & EXPONENT_MASK) - EXPONENT_BIAS;
    }

    // That of zero is 0.
    static INLINE uint64_t significand(double number) {
        const uint64_t leading_bit = uint64_t(number != 0) << FRACTION_BITS;
        return (as<uint64_t>(number) & FRACTION_MASK) | leading_bit;
    }

    // It is exact if the magnitudes of all the amounts add up to a number that fits.
    bool try_prepare(const double* amounts, int64_t count, double, double) {
        double sum_of_magnitudes = 0;
        for (int64_t i = 0; i < count; i++) {
            const double amount = amounts[i];
            sum_of_magnitudes += std::abs(amount);
            if (amount != 0) {
                unit_exponent = std::min(unit_exponent, exponent(amount));
            }
        }
        unit = std::ldexp(1.0, unit_exponent);
        return std::abs(unit_exponent) < UNIT_EXPONENT_LIMIT && sum_of_magnitudes < unit * 0x1p126;
    }

    static INLINE double negated(double amount) { return -amount; }

    INLINE void add(double amount) {
        // The mask keeps the shift valid for zero, whose exponent is far below the unit's.
        const int shift = (exponent(amount) - unit_exponent) & 127;
        const UInt128 magnitude = UInt128(significand(amount)) << shift;
        // Negate it by a mask, since a branch on the sign would be mispredicted.
        const UInt128 negative_mask = UInt128(as<int64_t>(amount) >> 63);
        total += (magnitude ^ negative_mask) - negative_mask;
    }

    INLINE double added_to(double value) const { return value + double(__int128(total)) * unit; }
};

// List the finite ends of the ranges that are not empty, and return their number. Each end is a
// key, and the amount by which the running total rises there. The amounts of the ranges that have
// no start are in force from the beginning, so they go straight into `running`.
template <class Value>
INLINE int64_t list_ends(const Intervals& ranges, const Value* amounts,
                         RunningTotal<Value>& running, int64_t* keys, Value* rises) {
    int64_t count = 0;
    for (int64_t i = 0; i < ranges.count; i++) {
        const Point start = ranges.starts[i];
        const Point stop = ranges.stops[i];
        if (!(start < stop)) {
            continue;
        }
        if (start.offset < 0) {
            running.add(amounts[i]);
        }
        if (start.offset == 0) {
            keys[count] = start.code;
            rises[count] = amounts[i];
            count++;
        }
        if (stop.offset == 0) {
            keys[count] = stop.code;
            rises[count] = running.negated(amounts[i]);
            count++;
        }
    }
    return count;
}

// Return a new function that has had the additions. `running` has been prepared for them. If the
// watch is interrupted, the result is incomplete.
template <class Codes, class Value>
Function<Codes, Value> sweep(const Function<Codes, Value>& function, const Intervals& ranges,
                             const Value* amounts, RunningTotal<Value> running, Watch& watch) {
    constexpr int64_t ENDS_PER_TICK = 64;

    const int64_t most_ends = 2 * ranges.count;
    const Buffer memory(most_ends * (sizeof(int64_t) + sizeof(Value)));
    int64_t* const keys = reinterpret_cast<int64_t*>(memory.data);
    Value* const rises = reinterpret_cast<Value*>(keys + most_ends);
    const int64_t end_count = list_ends(ranges, amounts, running, keys, rises);
    CodeSorter<Value>().sort(keys, rises, end_count, watch);

    const Value new_initial = running.added_to(function.initial);
    Builder<Codes, Value> builder(new_initial, function.tree.size + end_count);
    Value old_value = function.initial;  // of the old step in force
    int64_t next_end = 0;

    auto pass_ends_up_to = [&](int64_t last_key) {
        // These copies can stay in registers.
        int64_t i = next_end;
        RunningTotal<Value> total = running;
        const Value value = old_value;
        for (; i < end_count && keys[i] <= last_key; i++) {
            if (i % ENDS_PER_TICK == 0 && !watch.tick()) {
                break;
            }
            total.add(rises[i]);
            builder.add({.key = keys[i], .value = total.added_to(value)});
        }
        next_end = i;
        running = total;
    };
    function.tree.walk(INT64_MIN, [&](Step<Value> step) {
        pass_ends_up_to(step.key);
        old_value = step.value;
        builder.add({.key = step.key, .value = running.added_to(step.value)});
        return watch.tick();
    });
    pass_ends_up_to(INT64_MAX);
    return {.tree = builder.finish(), .initial = new_initial};
}
