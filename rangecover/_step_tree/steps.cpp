// `Steps` for each kind of keys and of values: batches, and the upkeep of the tree's memory.
//
// The time goes into cache misses, so this is compiled once, for the baseline CPU.
#include "steps.h"

#include <functional>

#include "_kernels/simd/path.h"
#include "_keys/sorting.h"
#include "pool.h"

namespace rangecover::steps {

#include "_kernels/simd/vectors.inc"
#include "_operations/adding.inc"
#include "summary.inc"
#include "nodes.inc"
#include "tree.inc"
#include "update.inc"
#include "sweep.inc"
#include "queries.inc"
#include "audit.inc"

// A tree that takes more than this is rebuilt. A new one takes about 24 bytes a step.
constexpr int64_t MOST_BYTES_A_STEP = 56, MOST_FIXED_BYTES = 8192;
// One update takes about as long as to copy so many steps.
constexpr int64_t STEPS_AN_UPDATE = 32;
constexpr int64_t LEAST_SWEEP = 128, MOST_SWEEP = INT32_MAX;
constexpr int KEYS_TOGETHER = 16;

template <class Codes, class Value>
class TypedSteps : public Steps {
    using Function = steps::Function<Codes, Value>;
    using Range = steps::Range<Codes, Value>;
    using Update = steps::Update<Codes, Value>;
    static constexpr bool ARE_INTEGERS = std::is_integral_v<Value>;

    Function function{Builder<Codes, Value>(0, 0).finish(), 0};
    const KeyUnit unit;
    // Rounding can make any two neighbouring floats equal, which only a walk over them all finds.
    int64_t distinct = 1, updates_since_count = 0;

    // ---- Upkeep

    // Visit the first step, and each whose value differs from the one before.
    template <class Visit>
    void each_distinct(Visit visit) const {
        Value previous = 0;
        function.tree.walk(INT64_MIN, [&](Step<Value> step) {
            if (step.key == INT64_MIN || !same(step.value, previous)) {
                visit(step);
            }
            previous = step.value;
            return true;
        });
    }

    int64_t count_distinct() const {
        int64_t count = 0;
        each_distinct([&](Step<Value>) { count++; });
        return count;
    }

    Function rebuilt() const {
        Builder<Codes, Value> builder(0, distinct);
        each_distinct([&](Step<Value> step) { builder.add(step); });
        return {builder.finish(), function.initial};
    }

    // Count the steps if that is cheap or `must_count`, and rebuild the tree if it is sparse.
    void tidy(bool must_count) {
        if (ARE_INTEGERS) {
            updates_since_count = 0;
        }
        if (updates_since_count > (must_count ? 0 : function.tree.size / 4)) {
            distinct = count_distinct(), updates_since_count = 0;
        } else if (ARE_INTEGERS || updates_since_count) {
            distinct = function.tree.size;
        }
        try {
            if (nbytes() > MOST_BYTES_A_STEP * distinct + MOST_FIXED_BYTES) {
                function = rebuilt();
            }
        } catch (const std::bad_alloc&) {  // the sparse tree will do
        }
    }

    // ---- Updates

    static bool overflows(const Function& f, Point start, Point stop, Value amount) {
        if constexpr (ARE_INTEGERS) {
            const auto& all = f.tree.root.summary;
            if (!leaves_int64(lowest(all.least, f.initial), highest(all.greatest, f.initial),
                              amount)) {
                return false;
            }
            const int64_t keys[] = {start.code, Range::last_code(stop)};
            Path paths[2];
            f.tree.locate(keys, 2, paths);
            const auto ends = Range{f, start, stop, paths}.extremes();
            return leaves_int64(ends.least, ends.greatest, amount);
        }
        return false;
    }

    static void change(Function& f, ChangeKind kind, Point start, Point stop, Value number) {
        if (!(start < stop)) {
            return;
        }
        if (start.offset < 0) {
            f.initial = kind == ADD ? plus(f.initial, number) : number;
        }
        if (stop.offset > 0 || start.code < stop.code) {
            Update::make(f.tree, kind, number, start.code, stop.code, stop.offset <= 0);
        }
    }

    // Returns false, and changes nothing, if that would overflow.
    static bool try_change(Function& f, ChangeKind kind, Point start, Point stop, Value number) {
        if (kind == ADD && start < stop && overflows(f, start, stop, number)) {
            return false;
        }
        change(f, kind, start, stop, number);
        return true;
    }

    // A short batch reserves its memory first, and an overflow is undone by subtraction.
    int64_t update_in_place(ChangeKind kind, const Intervals& ranges, const Value* numbers) {
        const bool may_undo = ARE_INTEGERS && kind == ADD;
        Update::prepare(function.tree, ranges.count + may_undo * (ranges.count - 1));
        int64_t done = 0;
        while (done < ranges.count &&
               try_change(function, kind, ranges.starts[done], ranges.stops[done], numbers[done])) {
            done++;
        }
        for (int64_t i = done - 1; done < ranges.count && i >= 0; i--) {
            change(function, ADD, ranges.starts[i], ranges.stops[i],
                   RunningTotal<Value>::negated(numbers[i]));
        }
        Update::finish(function.tree);
        return done;
    }

    // A long batch makes a new tree, so it can stop at any time.
    int64_t update_a_copy(ChangeKind kind, const Intervals& ranges, const Value* numbers,
                          Watch& watch) {
        const auto extremes =
            Range::Summary::of({0, function.initial}).then(function.tree.root.summary);
        RunningTotal<Value> running;
        Function copy{{}, function.initial};
        if (kind == ADD && ranges.count <= MOST_SWEEP &&
            running.suits(numbers, ranges.count, extremes.least, extremes.greatest)) {
            copy.tree = swept(function.tree, copy.initial, ranges, numbers, running, watch);
        } else {
            copy = rebuilt();
            for (int64_t i = 0; i < ranges.count && watch.tick(); i++) {
                Update::prepare(copy.tree, 1);
                if (!try_change(copy, kind, ranges.starts[i], ranges.stops[i], numbers[i])) {
                    return i;
                }
            }
        }
        if (!watch.check()) {
            function = std::move(copy);
        }
        return ranges.count;
    }

    // ---- Queries

    // Call answer(range, i) for each range that is not empty, until it returns false.
    template <class Answer>
    int64_t each_range(const Intervals& ranges, Watch& watch, Answer answer) const {
        for (int64_t first = 0; first < ranges.count && watch.tick(); first += KEYS_TOGETHER / 2) {
            const int count = std::min<int64_t>(KEYS_TOGETHER / 2, ranges.count - first);
            Point starts[KEYS_TOGETHER / 2];
            Point stops[KEYS_TOGETHER / 2];
            int64_t keys[KEYS_TOGETHER];
            Path paths[KEYS_TOGETHER];
            for (int k = 0; k < count; k++) {
                starts[k] = ranges.starts[first + k], stops[k] = ranges.stops[first + k];
                keys[2 * k] = starts[k].code, keys[2 * k + 1] = Range::last_code(stops[k]);
            }
            function.tree.locate(keys, 2 * count, paths);
            for (int k = 0; k < count; k++) {
                const Range range{function, starts[k], stops[k], paths + 2 * k};
                if (starts[k] < stops[k] && !answer(range, first + k)) {
                    return first + k;
                }
            }
        }
        return ranges.count;
    }

  public:
    explicit TypedSteps(KeyUnit unit) : unit(unit) {}

    void reset(const void* given, Points keys, const void* numbers, int64_t count) override {
        const Value* const values = static_cast<const Value*>(numbers);
        Value initial = steps::read<Value>(given);
        Builder<Codes, Value> builder(initial, count);
        for (int64_t i = 0; i < count; i++) {
            const Point key = keys[i];
            if (key.offset < 0) {
                initial = values[i];
            }
            if (key.offset <= 0) {
                builder.add({key.code, values[i]});
            }
        }
        function = {builder.finish(), initial};
        distinct = function.tree.size, updates_since_count = 0;
        tidy(false);
    }

    int64_t update(ChangeKind kind, const Intervals& ranges, const void* given,
                   Watch& watch) override {
        if (ranges.count == 0) {
            return 0;
        }
        const Value* const numbers = static_cast<const Value*>(given);
        const bool is_long =
            ranges.count >= std::max(LEAST_SWEEP, function.tree.size / STEPS_AN_UPDATE);
        const int64_t done = is_long ? update_a_copy(kind, ranges, numbers, watch)
                                     : update_in_place(kind, ranges, numbers);
        updates_since_count += ranges.count;
        tidy(false);
        return done;
    }

    int64_t query(Statistic statistic, const Intervals& ranges, void* out,
                  Watch& watch) const override {
        std::memset(out, 0, 8 * ranges.count);
        auto give = [=](int64_t i, auto result) {
            return static_cast<decltype(result)*>(out)[i] = result, true;
        };
        auto each = [&](auto answer) { return each_range(ranges, watch, answer); };
        if (statistic == MINIMUM) {
            return each([=](const Range& r, int64_t i) { return give(i, r.extremes().least); });
        }
        if (statistic == MAXIMUM) {
            return each([=](const Range& r, int64_t i) { return give(i, r.extremes().greatest); });
        }
        if constexpr (Range::Summary::IS_EXACT) {
            if (statistic == EXACT_AREA) {
                return each([=](const Range& r, int64_t i) {
                    return r.exact_area(static_cast<int64_t*>(out)[i]);
                });
            }
        }
        return each([&](const Range& r, int64_t i) {
            return give(i, r.rounded_area(statistic == MEAN, unit));
        });
    }

    void read(Points points, int64_t total, void* out, Watch& watch) const override {
        for (int64_t first = 0; first < total && watch.tick(); first += KEYS_TOGETHER) {
            const int count = std::min<int64_t>(KEYS_TOGETHER, total - first);
            int64_t keys[KEYS_TOGETHER];
            Path paths[KEYS_TOGETHER];
            for (int k = 0; k < count; k++) {
                keys[k] = points[first + k].code;
            }
            function.tree.template locate<false>(keys, count, paths);
            for (int k = 0; k < count; k++) {
                static_cast<Value*>(out)[first + k] = points[first + k].offset < 0
                                                          ? function.initial
                                                          : function.tree.value_at(paths[k]);
            }
        }
    }

    void find(const Wanted& wanted, int64_t* codes, Finding* findings,
              Watch& watch) const override {
        watch.in_steps(wanted.count, [&](int64_t i) {
            findings[i] = find_run(function, wanted.starts[i], wanted.at_least[i],
                                   wanted.at_most[i], wanted.lengths[i], codes[i]);
        });
    }

    // The tree's first step is one of the function's only if it differs from the initial value.
    int64_t size() override {
        tidy(true);
        return distinct - same(function.tree.value_at(INT64_MIN), function.initial);
    }

    bool is_constant() const override {
        bool has_only_initial = true;
        function.tree.walk(INT64_MIN, [&](Step<Value> step) {
            has_only_initial = same(step.value, function.initial);
            return has_only_initial;
        });
        return has_only_initial;
    }

    void write(int64_t* codes, void* numbers) const override {
        Value* values = static_cast<Value*>(numbers);
        each_distinct([&](Step<Value> step) {
            if (step.key > INT64_MIN || !same(step.value, function.initial)) {
                *codes++ = step.key, *values++ = step.value;
            }
        });
    }

    void write_initial(void* value) const override { steps::write(value, function.initial); }

    int64_t nbytes() const override { return function.tree.nbytes(); }

    const char* audit() const override {
        return Audit<Codes, Value>().of(function.tree, count_distinct());
    }
};

template <class Codes>
std::unique_ptr<Steps> with_codes(bool float_values, KeyUnit unit) {
    if (float_values) {
        return std::make_unique<TypedSteps<Codes, double>>(unit);
    }
    return std::make_unique<TypedSteps<Codes, int64_t>>(unit);
}

}  // namespace rangecover::steps

namespace rangecover {

std::unique_ptr<Steps> make_steps(bool float_keys, bool float_values, KeyUnit unit) {
    return float_keys ? steps::with_codes<steps::FloatCodes>(float_values, unit)
                      : steps::with_codes<steps::IntegerCodes>(float_values, unit);
}

}  // namespace rangecover
