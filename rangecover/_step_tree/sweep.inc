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
        __int128 low = least, high = greatest;
        for (int64_t i = 0; i < count; i++)
            low += std::min<int64_t>(amounts[i], 0), high += std::max<int64_t>(amounts[i], 0);
        return low >= INT64_MIN && high <= INT64_MAX;
    }
    INLINE void add(int64_t amount, bool ends) {
        total = plus<int64_t>(total, ends ? -uint64_t(amount) : amount);
    }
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
            if (amount != 0) lowest_bit = std::min(lowest_bit, exponent(amount));
        }
        unit = std::ldexp(1.0, lowest_bit);
        return std::abs(lowest_bit) < 850 && magnitudes < unit * 0x1p126;
    }
    INLINE void add(double amount, bool ends) {
        const int shift = (exponent(amount) - lowest_bit) & 127;
        const auto size = static_cast<unsigned __int128>(significand(amount)) << shift;
        total += ends != (amount < 0) ? -size : size;
    }
    INLINE double onto(double value) const { return value + double(__int128(total)) * unit; }
};

// The ends of some ranges in the order of their keys. End 2i is range i's start, and 2i + 1 its
// stop.
struct SortedEnds {
    Buffer memory;
    int64_t* const keys;
    uint32_t* const ends;
    int64_t count = 0;
    std::vector<uint32_t> unbounded;  // the ranges that have no start

    SortedEnds(const Intervals& ranges, Watch& watch)
        : memory(24 * ranges.count),
          keys(reinterpret_cast<int64_t*>(memory.data)),
          ends(reinterpret_cast<uint32_t*>(keys + 2 * ranges.count)) {
        for (int64_t i = 0; i < ranges.count; i++) {
            const Point start = ranges.starts[i], stop = ranges.stops[i];
            if (!(start < stop)) continue;
            if (start.offset < 0) unbounded.push_back(i);
            if (start.offset == 0) keys[count] = start.code, ends[count++] = 2 * i;
            if (stop.offset == 0) keys[count] = stop.code, ends[count++] = 2 * i + 1;
        }
        CodeSorter().sort(keys, ends, count, watch);
    }
};

// Return the tree after the additions, and change the initial value to match.
template <class Codes, class Value>
StepTree<Codes, Value> swept(const StepTree<Codes, Value>& tree, Value& initial,
                             const Intervals& ranges, const Value* amounts,
                             RunningTotal<Value> running, Watch& watch) {
    const SortedEnds sorted(ranges, watch);
    for (const uint32_t i : sorted.unbounded) running.add(amounts[i], false);
    Value old_value = initial;
    initial = running.onto(initial);

    Builder<Codes, Value> builder(initial, tree.size + sorted.count);
    int64_t k = 0;
    auto take_ends_up_to = [&](int64_t last) {
        for (; k < sorted.count && sorted.keys[k] <= last && watch.tick(); k++) {
            __builtin_prefetch(amounts + sorted.ends[std::min(k + 32, sorted.count - 1)] / 2);
            running.add(amounts[sorted.ends[k] / 2], sorted.ends[k] % 2);
            builder.add({sorted.keys[k], running.onto(old_value)});
        }
    };
    tree.walk(INT64_MIN, [&](Step<Value> step) {
        take_ends_up_to(step.key);
        builder.add({step.key, running.onto(old_value = step.value)});
        return watch.tick();
    });
    take_ends_up_to(INT64_MAX);
    return builder.finish();
}
