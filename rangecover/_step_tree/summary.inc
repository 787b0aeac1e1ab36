// A step, and the *summary* of one or more adjacent steps: all that a query needs to know of them.
//
// Summaries form a semigroup under `followed_by`. A summary's area runs from its first step's key
// to its last step's key, and no further. So it depends on no other steps.

// A value holds from its key up to the next step's.
template <class Value>
struct Step {
    int64_t key;
    Value value;
};

template <class Codes, class Value>
struct Summary {
    static constexpr bool HAS_EXACT_AREA =
        std::is_integral_v<Value> && std::is_integral_v<typename Codes::Length>;
    using Area = std::conditional_t<HAS_EXACT_AREA, ExactArea, RoundedArea<Value>>;

    int64_t first_key;
    int64_t last_key;
    Value last_value;
    Value least;
    Value greatest;
    Area area;

    static INLINE Summary of(Step<Value> step) {
        return {.first_key = step.key,
                .last_key = step.key,
                .last_value = step.value,
                .least = step.value,
                .greatest = step.value,
                .area = Area::of(step.value, 0)};
    }

    INLINE auto length() const { return Codes::length(first_key, last_key); }

    // Return the area from the first key up to a stop, if the last step lasts until then.
    INLINE Area area_up_to(int64_t stop) const {
        const auto last_length = Codes::length(last_key, stop);
        return area.followed_by(length(), Area::of(last_value, last_length), last_length);
    }

    INLINE Summary followed_by(Step<Value> next) const {
        return {.first_key = first_key,
                .last_key = next.key,
                .last_value = next.value,
                .least = lowest(least, next.value),
                .greatest = highest(greatest, next.value),
                .area = area_up_to(next.key)};
    }

    INLINE Summary followed_by(const Summary& next) const {
        const Area area_before = area_up_to(next.first_key);
        const auto length_before = Codes::length(first_key, next.first_key);
        const Area whole_area = area_before.followed_by(length_before, next.area, next.length());
        return {.first_key = first_key,
                .last_key = next.last_key,
                .last_value = next.last_value,
                .least = lowest(least, next.least),
                .greatest = highest(greatest, next.greatest),
                .area = whole_area};
    }

    // Return the summary once an amount has been added to each step.
    INLINE Summary after_adding(Value amount) const {
        Summary result{.first_key = first_key,
                       .last_key = last_key,
                       .last_value = plus(last_value, amount),
                       .least = plus(least, amount),
                       .greatest = plus(greatest, amount),
                       .area = area.after_adding(amount, last_value, length())};
        // Infinities of both signs add up to NaN, which may show in only one of the extremes.
        if constexpr (std::is_floating_point_v<Value>) {
            if (std::isunordered(result.least, result.greatest)) {
                result.least = NAN;
                result.greatest = NAN;
            }
        }
        return result;
    }
};
