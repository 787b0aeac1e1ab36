// The kernels of lazy_tree.h, for the operations of changes.inc.
//
// A range is its first and last items, and on each level the nodes between the two paths from those
// up to the root. Such a node is always full. A single total or change is kept in every lane of a
// vector, so that the same code serves for it and for a line.
#include "_kernels/simd/path.h"
#include "lazy_tree.h"

#include "_kernels/simd/begin_path.inc"

#include "_kernels/wide_tree/basics.inc"
#include "_kernels/wide_tree/search.inc"
#include "changes.inc"

template <class Op>
class LazyTree {
    using T = typename Op::Number;
    using V = Vector<T>;
    using Total = typename Op::Total;
    using Change = ChangeOf<V>;
    // A line of nodes is a cache line for each field of the total, then the factor and the amount.
    static constexpr int FACTOR = 8 * Op::FIELDS, AMOUNT = FACTOR + 8, FIELDS = Op::FIELDS + 2;
    static constexpr bool HAS_FACTORS = Op::MOST > ADD;  // else all are KEEP, and none is touched
    static constexpr int MOST_LEVELS = MOST_BITS / 3 + 1;

    const Op op;
    const Plan& plan;
    const int64_t size;
    T* const leaves;
    T* const nodes;

    explicit LazyTree(const Tree& tree)
        : op(tree.settings),
          plan(*tree.plan),
          size(tree.size),
          leaves(reinterpret_cast<T*>(tree.leaves)),
          nodes(reinterpret_cast<T*>(tree.cells)) {}

    // ---- Changes

    static INLINE V factor_of(decltype(Op::KEEP) factor) { return splat<V>(as<T>(factor)); }

    static INLINE Change no_change() { return {factor_of(Op::KEEP), splat<V>(NO_AMOUNT<T>)}; }

    INLINE Change change_for(ChangeKind kind, T number) const {
        const V numbers = splat<V>(op.admitted(number));
        if (kind == ADD) {
            return {factor_of(Op::KEEP), numbers};
        }
        if (kind == ASSIGN || number != number) {
            return {factor_of(Op::WIPE), numbers};
        }
        return {numbers, splat<V>(NO_AMOUNT<T>)};
    }

    INLINE Change then(Change earlier, Change later) const {
        return {op.product(earlier.factor, later.factor), op.changed(later, earlier.amount)};
    }

    // ---- One node

    INLINE T* line_of(int64_t level, int64_t x) const {
        return nodes + (plan.levels[level] + (x & ~7)) * FIELDS;
    }

    INLINE T* node(int64_t level, int64_t x) const { return line_of(level, x) + (x & 7); }

    static INLINE Change change_at(const T* node) {
        return {splat<V>(node[FACTOR]), splat<V>(node[AMOUNT])};
    }

    static INLINE Change take_change(T* node) {
        const Change change = change_at(node);
        if constexpr (HAS_FACTORS) {
            node[FACTOR] = as<T>(Op::KEEP);
        }
        node[AMOUNT] = NO_AMOUNT<T>;
        return change;
    }

    static INLINE void set_total(T* node, Total total) {
        UNROLL
        for (int f = 0; f < Op::FIELDS; f++) {
            node[8 * f] = field(total, f)[0];
        }
    }

    // ---- One line. Its `lanes` are given as a function of a vector's number in the line, of what
    // those lanes are to hold, and of what the others are.

    static INLINE auto among(Run run) {
        return [run](int p, V inside, V outside) ALWAYS { return within(run, p, inside, outside); };
    }

    static INLINE auto among(Run one, Run other) {
        return [=](int p, V inside, V outside)
                   ALWAYS { return within(one, p, within(other, p, inside, outside), outside); };
    }

    struct AllLanes {
        INLINE V operator()(int, V inside, V) const { return inside; }
    };

    template <class Lanes>
    INLINE Total total_of(Total (&parts)[VECTORS], Lanes lanes) const {
        const Total identity = op.identity();
        UNROLL
        for (int p = 0; p < VECTORS; p++) {
            UNROLL
            for (int f = 0; f < Op::FIELDS; f++) {
                field(parts[p], f) = lanes(p, field(parts[p], f), field(identity, f));
            }
        }
        return fold_lanes<Op::FIELDS>(parts,
                                      [&](Total a, Total b) ALWAYS { return op.combine(a, b); });
    }

    template <class Lanes>
    INLINE Total total_of_leaves(int64_t position, Lanes lanes) const {
        Total parts[VECTORS];
        UNROLL
        for (int p = 0; p < VECTORS; p++) {
            parts[p] = op.lift(read<V>(leaves + (position & ~7) + LANES * p));
        }
        return total_of(parts, lanes);
    }

    // After the nodes' own changes.
    template <class Lanes>
    INLINE Total total_of_nodes(int64_t level, int64_t x, Lanes lanes) const {
        const T* line = line_of(level, x);
        Total parts[VECTORS];
        UNROLL
        for (int p = 0; p < VECTORS; p++, line += LANES) {
            UNROLL
            for (int f = 0; f < Op::FIELDS; f++) {
                field(parts[p], f) = read<V>(line + 8 * f);
            }
            const Change change{read<V>(line + FACTOR), read<V>(line + AMOUNT)};
            parts[p] = op.changed_total(change, parts[p], PowerOfTwo{3 * level});
        }
        return total_of(parts, lanes);
    }

    // The total of the children of node x.
    __attribute__((noinline)) Total total_below(int64_t level, int64_t x) const {
        return level == 1 ? total_of_leaves(8 * x, AllLanes())
                          : total_of_nodes(level - 1, 8 * x, AllLanes());
    }

    // These two make one change in some lanes, and another in the rest.
    template <class Lanes>
    INLINE void change_leaves(int64_t position, Lanes lanes, Change inside, Change outside) const {
        T* line = leaves + (position & ~7);
        UNROLL
        for (int p = 0; p < VECTORS; p++, line += LANES) {
            const Change change{lanes(p, inside.factor, outside.factor),
                                lanes(p, inside.amount, outside.amount)};
            write(line, op.changed(change, read<V>(line)));
        }
    }

    template <class Lanes>
    INLINE void change_nodes(int64_t level, int64_t x, Lanes lanes, Change inside,
                             Change outside) const {
        T* line = line_of(level, x);
        Bits extreme{};
        UNROLL
        for (int p = 0; p < VECTORS; p++, line += LANES) {
            const Change change = then(
                {read<V>(line + FACTOR), read<V>(line + AMOUNT)},
                {lanes(p, inside.factor, outside.factor), lanes(p, inside.amount, outside.amount)});
            if constexpr (HAS_FACTORS) {
                write(line + FACTOR, change.factor);
            }
            write(line + AMOUNT, change.amount);
            if constexpr (Op::LIMITS_FACTORS) {
                extreme |= op.is_extreme(change.factor);
            }
        }
        if constexpr (Op::LIMITS_FACTORS) {
            if (__builtin_expect(true_lanes(extreme), 0)) {
                pass_extremes_on(level, x);
            }
        }
    }

    // A node whose factor has grown extreme gives its change to its children.
    __attribute__((noinline)) void pass_extremes_on(int64_t level, int64_t in_line) const {
        for (int64_t x = in_line & ~7; x <= (in_line | 7); x++) {
            if (!op.is_extreme(node(level, x)[FACTOR])) {
                continue;
            }
            const Change change = take_change(node(level, x));
            if (level == 1) {
                change_leaves(8 * x, AllLanes(), change, change);
            } else {
                change_nodes(level - 1, 8 * x, AllLanes(), change, change);
            }
            set_total(node(level, x), total_below(level, x));
        }
    }

    // ---- One range

    INLINE Total total(int64_t first, int64_t last) const {
        const int64_t meeting = highest_bit(first ^ last) / 3u;
        const Run from_first = lanes_from<true>(first);
        const Run up_to_last = lanes_up_to<true>(last);
        Total total;
        if (meeting == 0) {
            total = total_of_leaves(first, among(from_first, up_to_last));
        } else {
            Total left = total_of_leaves(first, among(from_first));
            Total right = total_of_leaves(last, among(up_to_last));
            for (int64_t level = 1;; level++) {
                const int64_t x = first >> 3 * level;
                const int64_t y = last >> 3 * level;
                const int64_t left_length = ((x + 1) << 3 * level) - first;
                const int64_t right_length = last + 1 - (y << 3 * level);
                left = op.changed_total(change_at(node(level, x)), left, left_length);
                right = op.changed_total(change_at(node(level, y)), right, right_length);
                const Run after = lanes_from<false>(x);
                const Run before = lanes_up_to<false>(y);
                if (level == meeting) {
                    const Total between = total_of_nodes(level, x, among(after, before));
                    total = op.combine(op.combine(left, right), between);
                    break;
                }
                left = op.combine(left, total_of_nodes(level, x, among(after)));
                right = op.combine(right, total_of_nodes(level, y, among(before)));
            }
        }
        for (int64_t level = meeting + 1; level <= plan.height; level++) {
            total = op.changed_total(change_at(node(level, first >> 3 * level)), total,
                                     last + 1 - first);
        }
        return total;
    }

    // One of the two paths of an update. It carries the changes of its nodes down to the leaves.
    struct Path {
        Change carried;
        Total others[MOST_LEVELS];  // on each level, the total of the rest of its line
    };

    INLINE void descend(Path& path, int64_t level, int64_t x, Run covered, Change change) const {
        change_nodes(level, x, among(covered), then(path.carried, change), path.carried);
        path.others[level] = total_of_nodes(level, x, among(lanes_but(x)));
        path.carried = take_change(node(level, x));
    }

    // Afterwards no change waits on either path.
    __attribute__((noinline)) void update(int64_t first, int64_t last, Change change) const {
        const int64_t meeting = highest_bit(first ^ last) / 3u;
        const int64_t height = plan.height;
        const Run from_first = lanes_from<true>(first);
        const Run up_to_last = lanes_up_to<true>(last);
        Path left;
        Path right;
        left.carried = no_change();
        for (int64_t level = height; level > meeting; level--) {
            descend(left, level, first >> 3 * level, lanes_up_to<false>(0), change);
        }

        Total total;
        const Change both = then(left.carried, change);
        if (meeting == 0) {
            change_leaves(first, among(from_first, up_to_last), both, left.carried);
            total = total_of_leaves(first, AllLanes());
        } else {
            const int64_t x = first >> 3 * meeting;
            const int64_t y = last >> 3 * meeting;
            change_nodes(meeting, x, among(lanes_from<false>(x), lanes_up_to<false>(y)), both,
                         left.carried);
            const Total others = total_of_nodes(meeting, x, among(lanes_but(x), lanes_but(y)));
            left.carried = take_change(node(meeting, x));
            right.carried = take_change(node(meeting, y));
            for (int64_t level = meeting - 1; level > 0; level--) {
                const int64_t x = first >> 3 * level;
                const int64_t y = last >> 3 * level;
                descend(left, level, x, lanes_from<false>(x), change);
                descend(right, level, y, lanes_up_to<false>(y), change);
            }
            change_leaves(first, among(from_first), then(left.carried, change), left.carried);
            change_leaves(last, among(up_to_last), then(right.carried, change), right.carried);

            Total left_total = total_of_leaves(first, AllLanes());
            Total right_total = total_of_leaves(last, AllLanes());
            for (int64_t level = 1;; level++) {
                set_total(node(level, first >> 3 * level), left_total);
                set_total(node(level, last >> 3 * level), right_total);
                if (level == meeting) {
                    break;
                }
                left_total = op.combine(left_total, left.others[level]);
                right_total = op.combine(right_total, right.others[level]);
            }
            total = op.combine(op.combine(left_total, right_total), others);
        }
        for (int64_t level = meeting + 1; level <= height; level++) {
            set_total(node(level, first >> 3 * level), total);
            total = op.combine(total, left.others[level]);
        }
        set_total(node(height + 1, 0), total);
    }

    INLINE Total root() const {
        Total total;
        UNROLL
        for (int f = 0; f < Op::FIELDS; f++) {
            field(total, f) = splat<V>(node(plan.height + 1, 0)[8 * f]);
        }
        return total;
    }

    // The root's extremes show that most updates are safe.
    INLINE bool would_overflow(int64_t first, int64_t last, ChangeKind kind, T number) const {
        return op.overflows(root(), kind, number) && op.overflows(total(first, last), kind, number);
    }

    // They show that short ranges fit, too. Only one field of those is computed.
    INLINE T result(int64_t start, int64_t stop, int64_t safe_length) const {
        if constexpr (Op::IS_CHECKED) {
            if (stop - start > safe_length) {
                return Op::result(total(start, stop - 1));
            }
        }
        Total all = total(start, stop - 1);
        const T result = field(all, Op::RESULT_FIELD)[0];
        if constexpr (Op::IS_CHECKED) {
            return checked_sum(result, true);
        }
        return result;
    }

    // ---- Every item of a range

    // `out` may be the same leaves.
    __attribute__((noinline)) void read_items(int64_t first, int64_t last, T* out) const {
        for (int64_t begin = first & ~7; begin <= last; begin += 8) {
            V parts[VECTORS];
            UNROLL
            for (int p = 0; p < VECTORS; p++) {
                parts[p] = read<V>(leaves + begin + LANES * p);
            }
            for (int64_t level = 1; level <= plan.height; level++) {
                const Change change = change_at(node(level, begin >> 3 * level));
                UNROLL
                for (int p = 0; p < VECTORS; p++) {
                    parts[p] = op.changed(change, parts[p]);
                }
            }
            const int64_t from = std::max(first, begin);
            const int64_t count = std::min(last, begin + 7) + 1 - from;
            if (count == 8) {
                std::memcpy(out + from - first, parts, sizeof parts);
            } else {
                std::memcpy(out + from - first, reinterpret_cast<T*>(parts) + (from & 7),
                            8 * count);
            }
        }
    }

    // Set the leaves, and make the nodes above them anew. No change may wait above an end.
    __attribute__((noinline)) void write_items(int64_t first, int64_t last, const T* items) const {
        for (int64_t i = first; i <= last; i++) {
            leaves[i] = op.admitted(items[i - first]);
        }
        for (int64_t level = 1; level <= plan.height + 1; level++) {
            for (int64_t x = first >> 3 * level; x <= last >> 3 * level; x++) {
                take_change(node(level, x));
                set_total(node(level, x), total_below(level, x));
            }
        }
    }

    __attribute__((noinline)) void update_items(int64_t first, int64_t last, Change change) const {
        update(first, last, no_change());
        read_items(first, last, leaves + first);
        for (int64_t i = first; i <= last; i++) {
            leaves[i] = op.changed(change, splat<V>(leaves[i]))[0];
        }
        write_items(first, last, leaves + first);
    }

    // ---- Batches

    // The levels of up to 32 KiB are taken to stay in the cache.
    INLINE int far_levels() const { return (highest_bit(size * FIELDS >> 12) + 2) / 3 - 1; }

    INLINE void prefetch_path(int64_t position, int levels, bool every_field) const {
        __builtin_prefetch(leaves + position);
        for (int level = 1; level <= levels; level++) {
            const T* const line = line_of(level, position >> 3 * level);
            UNROLL
            for (int f = 0; f < Op::FIELDS; f++) {
                if (every_field || f == Op::RESULT_FIELD) {
                    __builtin_prefetch(line + 8 * f);
                }
            }
            if constexpr (HAS_FACTORS) {
                __builtin_prefetch(line + FACTOR);
            }
            __builtin_prefetch(line + AMOUNT);
        }
    }

    static constexpr int64_t AHEAD = 3;

    static int64_t query_batch(const Tree& tree, const int64_t* starts, const int64_t* stops,
                               int64_t count, char* out) {
        const LazyTree self(tree);
        const int far = self.far_levels();
        int64_t safe_length = INT64_MAX;
        if constexpr (Op::IS_CHECKED) {
            safe_length = Op::safe_length(self.root());
        }
        int64_t empty = 0;
        for (int64_t q = -std::min(AHEAD, count), later = 0; q < count; q++, later++) {
            if (later < count) {
                const int64_t start = read_once(starts + later);
                const int64_t stop = read_once(stops + later);
                if (is_range(start, stop, self.size) && start < stop) {
                    const bool needs_check = Op::IS_CHECKED && stop - start > safe_length;
                    self.prefetch_path(start, far, needs_check);
                    self.prefetch_path(stop - 1, far, needs_check);
                }
            }
            if (q < 0) {
                continue;
            }
            const int64_t start = read_once(starts + q);
            const int64_t stop = read_once(stops + q);
            if (!is_range(start, stop, self.size)) {
                return BAD_RANGE;
            }
            const T result = start < stop ? self.result(start, stop, safe_length) : 0;
            empty += start == stop;
            write(out + 8 * q, result);
        }
        return empty;
    }

    static int64_t update_batch(const Tree& tree, const RangeUpdates& updates) {
        const LazyTree self(tree);
        const auto [kind, starts, stops, bytes, count] = updates;
        const T* const numbers = reinterpret_cast<const T*>(bytes);
        const int far = self.far_levels();
        for (int64_t q = -std::min(AHEAD, count), later = 0; q < count; q++, later++) {
            if (later < count && starts[later] < stops[later]) {
                self.prefetch_path(starts[later], far, true);
                self.prefetch_path(stops[later] - 1, far, true);
            }
            if (q < 0 || starts[q] == stops[q]) {
                continue;
            }
            const int64_t first = starts[q];
            const int64_t last = stops[q] - 1;
            if constexpr (Op::CAN_OVERFLOW) {
                if (kind != ASSIGN && self.would_overflow(first, last, kind, numbers[q])) {
                    if (kind == ADD) {
                        self.take_back(updates, q);
                    }
                    return q;
                }
            }
            if (self.op.can_wait(kind, numbers[q])) {
                self.update(first, last, self.change_for(kind, numbers[q]));
            } else {
                self.update_items(first, last, self.change_for(kind, numbers[q]));
            }
        }
        return count;
    }

    // Undo the first additions of a batch, which integers can do exactly.
    void take_back(const RangeUpdates& updates, int64_t count) const {
        for (int64_t q = count - 1; q >= 0; q--) {
            const T amount = -read<uint64_t>(updates.numbers + 8 * q);
            if (updates.starts[q] < updates.stops[q]) {
                update(updates.starts[q], updates.stops[q] - 1, change_for(ADD, amount));
            }
        }
    }

    static void read_range(const Tree& tree, int64_t first, int64_t count, char* out) {
        LazyTree(tree).read_items(first, first + count - 1, reinterpret_cast<T*>(out));
    }

    static void write_range(const Tree& tree, int64_t first, int64_t count, const char* items) {
        const LazyTree self(tree);
        self.update(first, first + count - 1, no_change());
        self.write_items(first, first + count - 1, reinterpret_cast<const T*>(items));
    }

    // Zeros fill up the last line of each level. No range has a node that counts them.
    static void clear(const Tree& tree) {
        if (tree.size == 0) {
            return;
        }
        const LazyTree self(tree);
        std::fill_n(self.leaves + ((tree.size - 1) & ~7), 8, 0);
        for (T* line = self.nodes; line < self.nodes + self.plan.cells * FIELDS;
             line += 8 * FIELDS) {
            std::fill_n(line, FACTOR, 0);
            std::fill_n(line + FACTOR, 8, as<T>(Op::KEEP));
            std::fill_n(line + AMOUNT, 8, NO_AMOUNT<T>);
        }
    }

    // ---- Searches

    // The `Source` of search.inc. The changes that wait above a line are made in turn, as a query
    // makes them, so the two round alike.
    struct Source {
        struct Path {
            T factors[MOST_LEVELS], amounts[MOST_LEVELS];
        };

        static INLINE void enter(const Tree& tree, Path& path, int64_t level, int64_t x) {
            const T* const node = LazyTree(tree).node(level, x);
            if constexpr (HAS_FACTORS) {
                path.factors[level] = node[FACTOR];
            }
            path.amounts[level] = node[AMOUNT];
        }

        static INLINE void begin(const Tree& tree, Path& path, int64_t position) {
            for (int level = 1; level <= tree.plan->height; level++) {
                enter(tree, path, level, position >> 3 * level);
            }
        }

        static INLINE auto line(const Tree& tree, const Path& path, int64_t level, int64_t x) {
            const LazyTree self(tree);
            const PowerOfTwo length{3 * level};
            const T* line = level ? self.line_of(level, x) : self.leaves + (x & ~7);
            Total parts[VECTORS];
            UNROLL
            for (int p = 0; p < VECTORS; p++, line += LANES) {
                parts[p] = self.op.lift(read<V>(line + (level ? 8 * Op::RESULT_FIELD : 0)));
                if (level == 0) {
                    continue;
                }
                const Change change{read<V>(line + FACTOR), read<V>(line + AMOUNT)};
                parts[p] = self.op.changed_total(change, parts[p], length);
            }
            while (level++ < self.plan.height) {
                const Change change{HAS_FACTORS ? splat<V>(path.factors[level]) : V{},
                                    splat<V>(path.amounts[level])};
                UNROLL
                for (int p = 0; p < VECTORS; p++) {
                    parts[p] = self.op.changed_total(change, parts[p], length);
                }
            }
            using Searched = typename Op::Searched::Totals;
            Line<Searched> cells;
            UNROLL
            for (int p = 0; p < VECTORS; p++) {
                cells.part[p] = Searched::lift(tree.settings, field(parts[p], 0), Bits{});
            }
            return cells;
        }

        static INLINE void prefetch(const Tree& tree, int level, int64_t x) {
            const LazyTree self(tree);
            if (level == 0) {
                return __builtin_prefetch(self.leaves + x);
            }
            const T* const line = self.line_of(level, x);
            __builtin_prefetch(line + 8 * Op::RESULT_FIELD), __builtin_prefetch(line + AMOUNT);
            if constexpr (HAS_FACTORS) {
                __builtin_prefetch(line + FACTOR);
            }
        }

        static T total(const Tree& tree, int64_t start, int64_t stop) {
            T total;
            return query_batch(tree, &start, &stop, 1, reinterpret_cast<char*>(&total)), total;
        }
    };

    static int64_t search(const Tree& given, const Search& search) {
        if constexpr (!std::is_void_v<typename Op::Searched>) {
            Tree tree = given;
            Op::Searched::prepare(tree.settings);
            return Finder<typename Op::Searched::Totals, Source>::search(tree, search);
        }
        return search.count;
    }

  public:
    static constexpr LazyKernels KERNELS{8 * FIELDS,  query_batch, update_batch, read_range,
                                         write_range, clear,       search};
};

template <ChangeKind MOST>
const LazyKernels* lazy_kernels_up_to(Reduction reduction, bool are_floats) {
    constexpr ChangeKind OF_EXTREMES = std::min(MOST, ASSIGN);
    const LazyKernels* const on_floats[] = {&LazyTree<FloatSums<MOST>>::KERNELS,
                                            &LazyTree<FloatExtremes<false, OF_EXTREMES>>::KERNELS,
                                            &LazyTree<FloatExtremes<true, OF_EXTREMES>>::KERNELS};
    const LazyKernels* const on_integers[] = {
        &LazyTree<WrappingSums<MOST>>::KERNELS,
        &LazyTree<IntegerExtremes<false, OF_EXTREMES>>::KERNELS,
        &LazyTree<IntegerExtremes<true, OF_EXTREMES>>::KERNELS};
    return (are_floats ? on_floats : on_integers)[reduction];
}

const LazyKernels* find_kernels(Reduction reduction, const Settings& settings, ChangeKind most) {
    if (settings.modulus >= SmallResidueSums::LIMIT) {
        return &LazyTree<LargeResidueSums>::KERNELS;
    }
    if (settings.modulus) {
        return &LazyTree<SmallResidueSums>::KERNELS;
    }
    if (reduction == CHECKED_SUM && most == ADD) {
        return &LazyTree<CheckedSums<ADD>>::KERNELS;
    }
    if (reduction == CHECKED_SUM) {
        return &LazyTree<CheckedSums<MULTIPLY>>::KERNELS;
    }
    const auto find = most == ADD      ? lazy_kernels_up_to<ADD>
                      : most == ASSIGN ? lazy_kernels_up_to<ASSIGN>
                                       : lazy_kernels_up_to<MULTIPLY>;
    return find(reduction, settings.type.kind == 'f');
}

#include "_kernels/simd/end_path.inc"
