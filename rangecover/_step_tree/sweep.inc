// A large batch of additions needs no tree: sort the ends of its ranges, and keep a running total
// of the amounts that are in force while merging those ends with the old steps.

// Each of these keeps a running total exactly, so that an amount leaves no trace after its stop.
// `suits` says whether it can, for some amounts and for values between two extremes.
template <class Value>
struct RunningTotal;

template <>
struct RunningTotal<int64_t> {
    int64_t total = 0;

    // Then no order of the additions can overflow.
    bool suits(const int64_t* amounts, int64_t count, int64_t least, int64_t greatest) {
        __int128 low = least;
        __int128 high = greatest;
        for (int64_t i = 0; i < count; i++) {
            low += std::min<int64_t>(amounts[i], 0), high += std::max<int64_t>(amounts[i], 0);
        }
        return low >= INT64_MIN && high <= INT64_MAX;
    }

    static INLINE int64_t negated(int64_t amount) { return -uint64_t(amount); }

    INLINE void add(int64_t amount) { total = plus(total, amount); }

    INLINE int64_t onto(int64_t value) const { return plus(value, total); }
};

// Floats are counted in fixed point, in the unit of the lowest bit that any of them has.
template <>
struct RunningTotal<double> {
    unsigned __int128 total = 0;
    int lowest_bit = 1024;
    double unit;

    // A normal float is its significand times 2 to its exponent. Zero has no significand.
    static INLINE int exponent(double x) { return (as<uint64_t>(x) >> 52 & 0x7FF) - 1075; }

    static INLINE uint64_t significand(double x) {
        return (as<uint64_t>(x) << 12 >> 12) | uint64_t(x != 0) << 52;
    }

    bool suits(const double* amounts, int64_t count, double, double) {
        double magnitudes = 0;
        for (int64_t i = 0; i < count; i++) {
            const double amount = amounts[i];
            magnitudes += std::abs(amount);
            if (amount != 0) {
                lowest_bit = std::min(lowest_bit, exponent(amount));
            }
        }
        unit = std::ldexp(1.0, lowest_bit);
        return std::abs(lowest_bit) < 850 && magnitudes < unit * 0x1p126;
    }

    static INLINE double negated(double amount) { return -amount; }

    INLINE void add(double amount) {
        const int shift = (exponent(amount) - lowest_bit) & 127;
        const auto size = static_cast<unsigned __int128>(significand(amount)) << shift;
        const auto sign = static_cast<unsigned __int128>(as<int64_t>(amount) >> 63);
        total += (size ^ sign) - sign;  // a branch on the sign would be mispredicted
    }

    INLINE double onto(double value) const { return value + double(__int128(total)) * unit; }
};

// Return the tree after the additions, and change the initial value to match.
template <class Codes, class Value>
StepTree<Codes, Value> swept(const StepTree<Codes, Value>& tree, Value& initial,
                             const Intervals& ranges, const Value* amounts,
                             RunningTotal<Value> running, Watch& watch) {
    // At each end of a range, the running total rises by some amount.
    const Buffer memory(32 * ranges.count);
    int64_t* const keys = reinterpret_cast<int64_t*>(memory.data);
    Value* const rises = reinterpret_cast<Value*>(keys + 2 * ranges.count);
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
            keys[count] = start.code, rises[count++] = amounts[i];
        }
        if (stop.offset == 0) {
            keys[count] = stop.code, rises[count++] = running.negated(amounts[i]);
        }
    }
    CodeSorter<Value>().sort(keys, rises, count, watch);
    Value old_value = initial;
    initial = running.onto(initial);

    Builder<Codes, Value> builder(initial, tree.size + count);
    int64_t done = 0;
    auto take_ends_up_to = [&](int64_t last) {
        // Copies stay in registers.
        auto [k, total, old] = std::tuple(done, running, old_value);
        for (; k < count && keys[k] <= last && (k % 64 || watch.tick()); k++) {
            total.add(rises[k]);
            builder.add({keys[k], total.onto(old)});
        }
        done = k, running = total;
    };
    tree.walk(INT64_MIN, [&](Step<Value> step) {
        take_ends_up_to(step.key);
        builder.add({step.key, running.onto(old_value = step.value)});
        return watch.tick();
    });
    take_ends_up_to(INT64_MAX);
    return builder.finish();
}
