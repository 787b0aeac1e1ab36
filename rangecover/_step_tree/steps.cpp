// `Steps` for each kind of keys and of values. This file has the batches, and decides when to
// rebuild the tree. The fragments that it includes have the tree itself, and are best read in their
// order below.
//
// The time goes into cache misses, so this is compiled once, for the baseline CPU.
#include "steps.h"

#include <cassert>
#include <functional>

#include "_kernels/simd/path.h"
#include "_keys/sorting.h"
#include "pool.h"

namespace rangecover::steps {

#include "_kernels/simd/vectors.inc"
#include "_operations/adding.inc"

#include "codes.inc"
#include "areas.inc"
#include "summary.inc"
#include "nodes.inc"
#include "tree.inc"
#include "builder.inc"
#include "update.inc"
#include "sweep.inc"
#include "queries.inc"
#include "find.inc"
#include "audit.inc"

// A tree that takes more memory than this is rebuilt. A new one takes about 24 bytes a step.
constexpr int64_t MOST_BYTES_PER_STEP = 56;
constexpr int64_t MOST_FIXED_BYTES = 8192;

// A batch of updates is *long* if it has this many, and also takes longer than to copy the tree.
constexpr int64_t LEAST_LONG_BATCH = 128;
// One update takes about as long as to copy this many steps.
constexpr int64_t STEPS_COPIED_PER_UPDATE = 32;
// A sweep takes no more additions than this.
constexpr int64_t LONGEST_SWEEP = INT32_MAX;

// A batch of queries locates this many keys together, so that their cache misses overlap.
constexpr int KEYS_PER_CHUNK = 16;
constexpr int RANGES_PER_CHUNK = KEYS_PER_CHUNK / 2;

template <class Codes, class Value>
class TypedSteps : public Steps {
    using Function = steps::Function<Codes, Value>;
    using Range = steps::Range<Codes, Value>;
    using Summary = steps::Summary<Codes, Value>;
    using Update = steps::Update<Codes, Value>;
    static constexpr bool HAS_INTEGERS = std::is_integral_v<Value>;

    Function function{.tree = Builder<Codes, Value>(0, 0).finish(), .initial = 0};
    const KeyUnit unit;

    // A step is *distinct* if it is the first, or its value differs from the one before. All steps
    // of integers are. But rounding can make any two adjacent floats equal, and only a walk over
    // the whole tree finds those. Between such walks, this count is an upper bound.
    int64_t distinct_count = 1;
    int64_t updates_since_count = 0;

    // ---- Rebuilding

    template <class Visit>
    void each_distinct_step(Visit visit) const {
        Value previous = 0;
        function.tree.walk(INT64_MIN, [&](Step<Value> step) {
            if (step.key == INT64_MIN || !same_value(step.value, previous)) {
                visit(step);
            }
            previous = step.value;
            return true;
        });
    }

    int64_t count_distinct_steps() const {
        int64_t count = 0;
        each_distinct_step([&](Step<Value>) { count++; });
        return count;
    }

    // Set `distinct_count`. Floats are walked only after more than `tolerated_updates` updates.
    void refresh_distinct_count(int64_t tolerated_updates) {
        if (HAS_INTEGERS) {
            distinct_count = function.tree.size;
            updates_since_count = 0;
        } else if (updates_since_count > tolerated_updates) {
            distinct_count = count_distinct_steps();
            updates_since_count = 0;
        } else if (updates_since_count > 0) {
            distinct_count = function.tree.size;
        }
    }

    // Return the same function, in a new tree that has only the distinct steps.
    Function compact_copy() const {
        Builder<Codes, Value> builder(0, distinct_count);
        each_distinct_step([&](Step<Value> step) { builder.add(step); });
        return {.tree = builder.finish(), .initial = function.initial};
    }

    void rebuild_if_sparse() {
        if (function.tree.nbytes() <= MOST_BYTES_PER_STEP * distinct_count + MOST_FIXED_BYTES) {
            return;
        }
        try {
            function = compact_copy();
        } catch (const std::bad_alloc&) {
            return;  // the sparse tree is still correct
        }
    }

    // Call this after each change. It walks the tree rarely, at an amortised cost of O(1) an
    // update.
    void keep_compact() {
        refresh_distinct_count(function.tree.size / 4);
        rebuild_if_sparse();
    }

    // ---- One update

    // Whether an addition would take an integer beyond int64. The range is not empty.
    static bool would_overflow(const Function& target, Point start, Point stop, Value amount) {
        if constexpr (HAS_INTEGERS) {
            // For most additions, the extremes of the whole function show that it would not.
            const Value least = lowest(target.tree.root.summary.least, target.initial);
            const Value greatest = highest(target.tree.root.summary.greatest, target.initial);
            if (!overflows_int64(least, greatest, amount)) {
                return false;
            }
            const int64_t keys[] = {start.code, last_code_before(stop)};
            Path paths[2];
            target.tree.template locate<LINKS_AND_SUMMARIES>(keys, 2, paths);
            const Range range{.function = target, .start = start, .stop = stop, .paths = paths};
            const Summary extremes = range.extremes();
            return overflows_int64(extremes.least, extremes.greatest, amount);
        }
        return false;
    }

    // Make one update, whose nodes have been reserved. The range may be empty.
    static void change(Function& target, ChangeKind kind, Point start, Point stop, Value number) {
        if (!(start < stop)) {
            return;
        }
        const bool has_start = start.offset >= 0;
        if (!has_start) {
            target.initial = kind == ADD ? plus(target.initial, number) : number;
        }
        const bool has_stop = stop.offset <= 0;
        if (!has_stop || start.code < stop.code) {
            Update::apply(target.tree, kind, number, start.code, stop.code, has_stop);
        }
    }

    // As `change`, but return false and change nothing if the update would overflow.
    static bool try_change(Function& target, ChangeKind kind, Point start, Point stop,
                           Value number) {
        if (kind == ADD && start < stop && would_overflow(target, start, stop, number)) {
            return false;
        }
        change(target, kind, start, stop, number);
        return true;
    }

    // ---- Batches of updates. Each returns what `Steps::update` does.

    // Take back the first `count` additions of a batch, which integers can do exactly.
    INLINE void undo_additions(const Intervals& ranges, const Value* amounts, int64_t count) {
        for (int64_t i = count - 1; i >= 0; i--) {
            const Value opposite = RunningTotal<Value>::negated(amounts[i]);
            change(function, ADD, ranges.starts[i], ranges.stops[i], opposite);
        }
    }

    // A short batch changes the tree itself. It reserves its nodes first, so that only an overflow
    // can stop it halfway.
    int64_t update_in_place(ChangeKind kind, const Intervals& ranges, const Value* numbers) {
        const bool may_overflow = HAS_INTEGERS && kind == ADD;
        const int64_t most_undone = may_overflow ? ranges.count - 1 : 0;
        Update::reserve_nodes(function.tree, ranges.count + most_undone);
        int64_t done = 0;
        for (; done < ranges.count; done++) {
            const Point start = ranges.starts[done];
            const Point stop = ranges.stops[done];
            if (!try_change(function, kind, start, stop, numbers[done])) {
                undo_additions(ranges, numbers, done);
                break;
            }
        }
        Update::release_spare_nodes(function.tree);
        return done;
    }

    // Prepare the running total for a batch of additions, or return false if it cannot be swept.
    INLINE bool try_prepare_sweep(RunningTotal<Value>& running, const Value* amounts,
                                  int64_t count) const {
        if (count > LONGEST_SWEEP) {
            return false;
        }
        const Value least = lowest(function.initial, function.tree.root.summary.least);
        const Value greatest = highest(function.initial, function.tree.root.summary.greatest);
        return running.try_prepare(amounts, count, least, greatest);
    }

    // A long batch makes a new tree, so it can stop at any time.
    int64_t update_a_copy(ChangeKind kind, const Intervals& ranges, const Value* numbers,
                          Watch& watch) {
        Function copy{};
        RunningTotal<Value> running;
        if (kind == ADD && try_prepare_sweep(running, numbers, ranges.count)) {
            copy = sweep(function, ranges, numbers, running, watch);
        } else {
            copy = compact_copy();
            for (int64_t i = 0; i < ranges.count && watch.tick(); i++) {
                Update::reserve_nodes(copy.tree, 1);
                if (!try_change(copy, kind, ranges.starts[i], ranges.stops[i], numbers[i])) {
                    return i;
                }
            }
        }
        const bool is_interrupted = watch.was_interrupted() != 0;
        if (!is_interrupted) {
            function = std::move(copy);
        }
        return ranges.count;
    }

    // ---- Batches of queries

    // Call answer(range, i) for each range that is not empty. Returns the index for which it first
    // returns false, or else the number of ranges.
    template <class Answer>
    int64_t answer_each(const Intervals& ranges, Watch& watch, Answer answer) const {
        for (int64_t first = 0; first < ranges.count && watch.tick(); first += RANGES_PER_CHUNK) {
            const int count = std::min<int64_t>(RANGES_PER_CHUNK, ranges.count - first);
            Point starts[RANGES_PER_CHUNK];
            Point stops[RANGES_PER_CHUNK];
            int64_t keys[KEYS_PER_CHUNK];
            Path paths[KEYS_PER_CHUNK];
            for (int k = 0; k < count; k++) {
                starts[k] = ranges.starts[first + k];
                stops[k] = ranges.stops[first + k];
                keys[2 * k] = starts[k].code;
                keys[2 * k + 1] = last_code_before(stops[k]);
            }
            function.tree.template locate<LINKS_AND_SUMMARIES>(keys, 2 * count, paths);
            for (int k = 0; k < count; k++) {
                const Range range{.function = function,
                                  .start = starts[k],
                                  .stop = stops[k],
                                  .paths = paths + 2 * k};
                if (starts[k] < stops[k] && !answer(range, first + k)) {
                    return first + k;
                }
            }
        }
        return ranges.count;
    }

  public:
    explicit TypedSteps(KeyUnit unit) : unit(unit) {}

    void reset(const void* initial_value, Points keys, const void* numbers,
               int64_t count) override {
        const Value* const values = static_cast<const Value*>(numbers);
        Value initial = steps::read<Value>(initial_value);
        Builder<Codes, Value> builder(initial, count);
        for (int64_t i = 0; i < count; i++) {
            // A step at -inf gives the initial value, and one at inf never comes into force.
            const Point key = keys[i];
            if (key.offset < 0) {
                initial = values[i];
            }
            if (key.offset <= 0) {
                builder.add({.key = key.code, .value = values[i]});
            }
        }
        function = {.tree = builder.finish(), .initial = initial};
        distinct_count = function.tree.size;
        updates_since_count = 0;
        rebuild_if_sparse();
    }

    int64_t update(ChangeKind kind, const Intervals& ranges, const void* untyped_numbers,
                   Watch& watch) override {
        if (ranges.count == 0) {
            return 0;
        }
        const Value* const numbers = static_cast<const Value*>(untyped_numbers);
        const int64_t updates_worth_a_copy = function.tree.size / STEPS_COPIED_PER_UPDATE;
        const bool is_long = ranges.count >= std::max(LEAST_LONG_BATCH, updates_worth_a_copy);
        int64_t done;
        if (is_long) {
            done = update_a_copy(kind, ranges, numbers, watch);
        } else {
            done = update_in_place(kind, ranges, numbers);
        }
        updates_since_count += ranges.count;
        keep_compact();
        return done;
    }

    int64_t query(Statistic statistic, const Intervals& ranges, void* out,
                  Watch& watch) const override {
        std::memset(out, 0, sizeof(int64_t) * ranges.count);  // every statistic has that size
        if (statistic == MINIMUM) {
            return answer_each(ranges, watch, [=](const Range& range, int64_t i) {
                static_cast<Value*>(out)[i] = range.extremes().least;
                return true;
            });
        }
        if (statistic == MAXIMUM) {
            return answer_each(ranges, watch, [=](const Range& range, int64_t i) {
                static_cast<Value*>(out)[i] = range.extremes().greatest;
                return true;
            });
        }
        if constexpr (Summary::HAS_EXACT_AREA) {
            if (statistic == EXACT_AREA) {
                return answer_each(ranges, watch, [=](const Range& range, int64_t i) {
                    return range.exact_area(static_cast<int64_t*>(out)[i]);
                });
            }
        }
        return answer_each(ranges, watch, [&](const Range& range, int64_t i) {
            static_cast<double*>(out)[i] = range.rounded_area(statistic, unit);
            return true;
        });
    }

    void read(Points points, int64_t point_count, void* out, Watch& watch) const override {
        Value* const values = static_cast<Value*>(out);
        for (int64_t first = 0; first < point_count && watch.tick(); first += KEYS_PER_CHUNK) {
            const int count = std::min<int64_t>(KEYS_PER_CHUNK, point_count - first);
            int64_t keys[KEYS_PER_CHUNK];
            Path paths[KEYS_PER_CHUNK];
            for (int k = 0; k < count; k++) {
                keys[k] = points[first + k].code;
            }
            function.tree.template locate<ONLY_LINKS>(keys, count, paths);
            for (int k = 0; k < count; k++) {
                const bool is_below_all_codes = points[first + k].offset < 0;
                if (is_below_all_codes) {
                    values[first + k] = function.initial;
                } else {
                    values[first + k] = function.tree.value_at(paths[k]);
                }
            }
        }
    }

    void find(const RunSearches& searches, int64_t* codes, Finding* findings,
              Watch& watch) const override {
        watch.in_steps(searches.count, [&](int64_t i) {
            findings[i] = find_run(function, searches.starts[i], searches.at_least[i],
                                   searches.at_most[i], searches.lengths[i], codes[i]);
        });
    }

    int64_t size() override {
        refresh_distinct_count(/*tolerated_updates=*/0);
        rebuild_if_sparse();
        // The value changes at the tree's first step only if that differs from the initial value.
        if (same_value(function.tree.value_at(INT64_MIN), function.initial)) {
            return distinct_count - 1;
        }
        return distinct_count;
    }

    bool is_constant() const override {
        bool has_only_initial = true;
        function.tree.walk(INT64_MIN, [&](Step<Value> step) {
            has_only_initial = same_value(step.value, function.initial);
            return has_only_initial;
        });
        return has_only_initial;
    }

    void write(int64_t* codes, void* out) const override {
        Value* values = static_cast<Value*>(out);
        each_distinct_step([&](Step<Value> step) {
            if (step.key == INT64_MIN && same_value(step.value, function.initial)) {
                return;
            }
            *codes = step.key;
            *values = step.value;
            codes++;
            values++;
        });
    }

    void write_initial(void* value) const override { steps::write(value, function.initial); }

    int64_t nbytes() const override { return function.tree.nbytes(); }

    const char* audit() const override {
        return Audit<Codes, Value>().find_fault(function.tree, count_distinct_steps());
    }
};

template <class Codes>
std::unique_ptr<Steps> make_steps_with_codes(bool float_values, KeyUnit unit) {
    if (float_values) {
        return std::make_unique<TypedSteps<Codes, double>>(unit);
    }
    return std::make_unique<TypedSteps<Codes, int64_t>>(unit);
}

}  // namespace rangecover::steps

namespace rangecover {

std::unique_ptr<Steps> make_steps(bool float_keys, bool float_values, KeyUnit unit) {
    if (float_keys) {
        return steps::make_steps_with_codes<steps::FloatCodes>(float_values, unit);
    }
    return steps::make_steps_with_codes<steps::IntegerCodes>(float_values, unit);
}

}  // namespace rangecover
