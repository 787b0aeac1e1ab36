// Sums in the lazy tree: of integers that wrap, of integers that are checked, and of floats.
// changes.inc says what an operation must define.

// Sums of integers, modulo 2^64. They are exact as long as the true sum fits.
template <ChangeKind KIND>
struct WrappingSums : LazyOperation<uint64_t, KIND> {
    using LazyOperation<uint64_t, KIND>::LazyOperation;
    using V = Words;
    using Change = ChangeOf<V>;
    using Searched = Sum<uint64_t>;

    static constexpr uint64_t KEEP = 1;
    static constexpr uint64_t WIPE = 0;

    static INLINE V identity() { return V{}; }

    static INLINE V combine(V left, V right) { return left + right; }

    // Few CPUs can multiply vectors of 64-bit integers, so this multiplies only if it must.
    static INLINE V product(V factor, V numbers) {
        if constexpr (KIND == ADD) {
            return numbers;
        } else if constexpr (KIND == ASSIGN) {
            const V is_kept = -factor;  // the factor is 1 or 0, so this is a mask
            return is_kept & numbers;
        } else {
            return factor * numbers;
        }
    }

    static INLINE V changed(Change change, V items) {
        return product(change.factor, items) + change.amount;
    }

    static INLINE V changed_total(Change change, V total, PowerOfTwo length) {
        const V amounts = change.amount << length.exponent;
        return changed({.factor = change.factor, .amount = amounts}, total);
    }

    // With a length of this type, every lane has the same change, so one product serves them all.
    static INLINE V changed_total(Change change, V total, int64_t length) {
        const V amounts = splat<V>(change.amount[0] * length);
        return changed({.factor = change.factor, .amount = amounts}, total);
    }
};

// Sums of integers that may not fit int64: see _operations/overflow.h.
//
// A total is the two words of a 128-bit sum, and the least and the greatest of its items. Pending
// factors and amounts may wrap, but no item does. So the effect of a change on those two items
// shows the bits that the change has lost.
template <ChangeKind KIND>
struct CheckedSums : LazyOperation<int64_t, KIND, 4> {
    using LazyOperation<int64_t, KIND, 4>::LazyOperation;
    using Wrapping = WrappingSums<KIND>;
    using V = Bits;
    using Change = ChangeOf<V>;
    using Total = Fields<V, 4>;
    using UInt128 = unsigned __int128;

    // The fields of a total.
    enum { LOW, HIGH, LEAST, GREATEST };

    static constexpr int64_t KEEP = 1;
    static constexpr int64_t WIPE = 0;
    static constexpr bool IS_CHECKED = true;
    static constexpr bool CAN_OVERFLOW = true;

    static INLINE Total identity() { return {V{}, V{}, splat<V>(INT64_MAX), splat<V>(INT64_MIN)}; }

    static INLINE Total lift(V items) {
        const V sign_extension = less(items, V{});
        return {items, sign_extension, items, items};
    }

    // Return -1 in the lanes where an unsigned addition has carried, given its sum and one of its
    // terms. Flipping the sign bits makes a signed comparison unsigned.
    static INLINE V carry_mask(V sum, V term) { return less(sum ^ INT64_MIN, term ^ INT64_MIN); }

    static INLINE Total combine(Total left, Total right) {
        const V low = plus(left.at[LOW], right.at[LOW]);
        const V high = left.at[HIGH] + right.at[HIGH] - carry_mask(low, left.at[LOW]);
        const V least_item = least(left.at[LEAST], right.at[LEAST]);
        const V greatest_item = greatest(left.at[GREATEST], right.at[GREATEST]);
        return {low, high, least_item, greatest_item};
    }

    static INLINE V product(V factor, V numbers) {
        return V(Wrapping::product(Words(factor), Words(numbers)));
    }

    static INLINE ChangeOf<Words> as_unsigned(Change change) {
        return {.factor = Words(change.factor), .amount = Words(change.amount)};
    }

    static INLINE V changed(Change change, V items) {
        return V(Wrapping::changed(as_unsigned(change), Words(items)));
    }

    // Return the 128-bit sum of one lane's items after a change. The change multiplies each item's
    // distance from the least item by its factor.
    static INLINE UInt128 changed_sum(Change change, Total total, int64_t length, int lane) {
        const int64_t least_before = total.at[LEAST][lane];
        const int64_t least_after = changed(change, total.at[LEAST])[lane];
        const UInt128 sum = UInt128(total.at[HIGH][lane]) << 64 | uint64_t(total.at[LOW][lane]);
        if constexpr (KIND == ADD) {
            const UInt128 true_amount = UInt128(least_after) - least_before;
            return sum + true_amount * uint64_t(length);
        }
        // The true factor is negative if it reverses the order of the items.
        const bool is_negative = changed(change, total.at[GREATEST])[lane] < least_after;
        const UInt128 high_word = UInt128(is_negative) << 64;
        const UInt128 true_factor = uint64_t(change.factor[lane]) - high_word;
        const UInt128 distances = sum - __int128(least_before) * length;
        return true_factor * distances + __int128(least_after) * length;
    }

    // Return the high word of the sums after a change, given their new low word. With a length of
    // this type, every lane is the same.
    static INLINE V changed_high(Change change, Total total, int64_t length, V) {
        return splat<V>(int64_t(changed_sum(change, total, length, 0) >> 64));
    }

    // The same for whole nodes, each of which has its own change.
    static INLINE V changed_high(Change change, Total total, PowerOfTwo length, V new_low) {
        if constexpr (KIND == ADD) {
            // The true amount has 65 bits. It is negative if it lowers the least item.
            const Words sign = Words(less(changed(change, total.at[LEAST]), total.at[LEAST]));
            const Words shifted_out = Words(change.amount) >> (64 - length.exponent);
            const Words added_high = sign << length.exponent | shifted_out;
            return total.at[HIGH] + V(added_high) - carry_mask(new_low, total.at[LOW]);
        }
        V high{};
        UNROLL
        for (int lane = 0; lane < LANES; lane++) {
            high[lane] = int64_t(changed_sum(change, total, length, lane) >> 64);
        }
        return high;
    }

    template <class Length>
    static INLINE Total changed_total(Change change, Total total, Length length) {
        const V low = V(Wrapping::changed_total(as_unsigned(change), Words(total.at[LOW]), length));
        const V least_after = changed(change, total.at[LEAST]);
        const V greatest_after = changed(change, total.at[GREATEST]);
        const V high = changed_high(change, total, length, low);
        if constexpr (KIND == ADD) {
            return {low, high, least_after, greatest_after};
        }
        // A negative factor swaps the extremes.
        const V least_item = least(least_after, greatest_after);
        const V greatest_item = greatest(least_after, greatest_after);
        return {low, high, least_item, greatest_item};
    }

    // Return a length up to which no range's sum can overflow, given the total of all the items.
    static INLINE int64_t safe_length(Total root) {
        const uint64_t below_zero = -uint64_t(std::min<int64_t>(root.at[LEAST][0], -1));
        const uint64_t above_zero = std::max<int64_t>(root.at[GREATEST][0], 0);
        return INT64_MAX / std::max(below_zero, above_zero);
    }

    // Return the sum, or a sentinel if it does not fit.
    static INLINE int64_t checked_result(Total total) {
        const int64_t low = total.at[LOW][0];
        const int64_t sign_extension = low >> 63;
        const bool fits = total.at[HIGH][0] == sign_extension;
        return checked_sum(low, fits);
    }

    // Whether an addition or a multiplication would take an item of this total beyond int64.
    static INLINE bool overflows(Total total, ChangeKind kind, int64_t number) {
        assert(kind != ASSIGN);
        const int64_t least_item = total.at[LEAST][0];
        const int64_t greatest_item = total.at[GREATEST][0];
        if (kind == ADD) {
            return overflows_int64(least_item, greatest_item, number);
        }
        int64_t unused_product;
        return __builtin_mul_overflow(least_item, number, &unused_product) ||
               __builtin_mul_overflow(greatest_item, number, &unused_product);
    }
};

// Sums of floats. Zero times inf is NaN, so a factor of zero cannot wipe an item. NaN stands for
// WIPE instead, which also makes any product that has WIPE in it WIPE.
template <ChangeKind KIND>
struct FloatSums : LazyOperation<double, KIND> {
    using LazyOperation<double, KIND>::LazyOperation;
    using V = Doubles;
    using Change = ChangeOf<V>;
    using Searched = Sum<double>;

    static constexpr double KEEP = 1;
    static constexpr double WIPE = NAN;

    // A product of factors could overflow or vanish where the items would not. So the magnitude of
    // a pending factor is zero or within these bounds, and a product of any three of them is safe.
    static constexpr bool LIMITS_FACTORS = KIND == MULTIPLY;
    static constexpr double SMALLEST_FACTOR = 0x1p-300;
    static constexpr double LARGEST_FACTOR = 0x1p300;

    static INLINE V identity() { return splat<V>(-0.0); }

    static INLINE V combine(V left, V right) { return left + right; }

    static INLINE V product(V earlier, V later) { return earlier * later; }

    static INLINE V changed(Change change, V items) {
        if constexpr (KIND == ADD) {
            return items + change.amount;
        }
        const V scaled = KIND == MULTIPLY ? change.factor * items : items;
        const Bits is_kept = mask_of(change.factor == change.factor);  // false for NaN
        return choose(is_kept, scaled + change.amount, change.amount);
    }

    static INLINE V changed_total(Change change, V total, int64_t length) {
        const V amounts = change.amount * double(length);
        return changed({.factor = change.factor, .amount = amounts}, total);
    }

    // Return a mask of the factors that are beyond the bounds. It takes one factor or a vector.
    template <class Factors>
    static INLINE auto is_extreme(Factors factors) {
        const Factors magnitude = as<double>(as<int64_t>(factors) & INT64_MAX);
        const auto is_huge = mask_of(magnitude > LARGEST_FACTOR);
        const auto is_tiny = mask_of(magnitude < SMALLEST_FACTOR) & mask_of(magnitude > 0);
        return is_huge | is_tiny;
    }

    static INLINE bool can_be_pending(ChangeKind kind, double number) {
        return kind != MULTIPLY || !is_extreme(number);
    }
};
