// The operations that run on vectors. A new one is a struct and a row of the table below.
//
// `combine` takes vectors of any width, and must be commutative. `lift` is applied to the leaves
// as they are loaded. Integer sums and products are unsigned, so that they wrap.

template <class T, Searching SEARCH = NOT_SEARCHABLE>
struct Operation {
    using Value = T;
    static constexpr Searching search = SEARCH;
    static constexpr bool skips = false;
    template <class V>
    static INLINE auto missing(V value) {
        return value != value;
    }
    template <class V>
    static INLINE V lift(V leaves) {
        return leaves;
    }
};

template <class T>
struct Sum : Operation<T, ACCUMULATES> {
    static constexpr T identity = -T(0);  // -0.0 + x is x for every float; 0.0 + -0.0 is not
    template <class V>
    static INLINE V combine(V a, V b) {
        return a + b;
    }
};

template <class T>
struct Prod : Operation<T> {
    static constexpr T identity = 1;
    template <class V>
    static INLINE V combine(V a, V b) {
        return a * b;
    }
};

template <class T, class Limits = std::numeric_limits<T>>
struct Min : Operation<T, SELECTS> {
    static constexpr T identity = Limits::has_infinity ? Limits::infinity() : Limits::max();
    template <class V>
    static INLINE V pick(V a, V b) {
        return a < b ? a : b;
    }  // b if either is NaN
    template <class V>
    static INLINE V combine(V a, V b) {
        return a != a ? a : pick(a, b);
    }
};

template <class T, class Limits = std::numeric_limits<T>>
struct Max : Operation<T, SELECTS> {
    static constexpr T identity = Limits::has_infinity ? -Limits::infinity() : Limits::min();
    template <class V>
    static INLINE V pick(V a, V b) {
        return a > b ? a : b;
    }
    template <class V>
    static INLINE V combine(V a, V b) {
        return a != a ? a : pick(a, b);
    }
};

struct And : Operation<uint64_t> {
    static constexpr uint64_t identity = ~uint64_t(0);
    template <class V>
    static INLINE V combine(V a, V b) {
        return a & b;
    }
};

struct Or : Operation<uint64_t> {
    static constexpr uint64_t identity = 0;
    template <class V>
    static INLINE V combine(V a, V b) {
        return a | b;
    }
};

struct Xor : Operation<uint64_t> {
    static constexpr uint64_t identity = 0;
    template <class V>
    static INLINE V combine(V a, V b) {
        return a ^ b;
    }
};

// NumPy's times are integers, of which the least is NaT. It spreads as NaN does.
template <class Op, typename Op::Value IDENTITY = Op::identity>
struct OnTimes : Op {
    using T = typename Op::Value;
    static constexpr T identity = IDENTITY, none = T(INT64_MIN);
    static constexpr Searching search = Op::search == SELECTS ? SELECTS : NOT_SEARCHABLE;
    template <class V>
    static INLINE auto missing(V value) {
        return value == none;
    }
    template <class V>
    static INLINE V combine(V a, V b) {
        return missing(a) ? a : missing(b) ? b : Op::combine(a, b);
    }
};

// skipna for a sum or product: a missing leaf counts as NEUTRAL.
template <class Op, int NEUTRAL>
struct Replacing : Op {
    template <class V>
    static INLINE V lift(V leaves) {
        return Op::missing(leaves) ? typename Op::Value(NEUTRAL) - V{} : leaves;
    }
};

// skipna for a minimum or maximum: the missing value is the identity.
template <class Op, class T = typename Op::Value>
struct Skipping : Op {
    static constexpr bool skips = true;
    static constexpr T identity =
        std::is_integral_v<T> ? T(INT64_MIN) : std::numeric_limits<T>::quiet_NaN();
    template <class V>
    static INLINE V combine(V a, V b) {
        return Op::missing(a) ? b : Op::missing(b) ? a : Op::pick(a, b);
    }
};

using SumOfTimes = OnTimes<Sum<uint64_t>>;
using Earliest = OnTimes<Min<int64_t>>;
using Latest = OnTimes<Max<int64_t>, INT64_MIN + 1>;

template <class Op>
constexpr Kernels kernels() {
    using K = Lanes<Op>;
    Kernels all{K::query, K::query_batch, nullptr, K::build, K::refresh_range, K::write_batch};
    if constexpr (Op::search != NOT_SEARCHABLE) all.search_batch = Finder<Op>::search_batch;
    return all;
}

struct Named {
    const char* name;
    Kernels kernels;
};

constexpr Named OPERATIONS[] = {
    {"sum integer", kernels<Sum<uint64_t>>()},
    {"sum float", kernels<Sum<double>>()},
    {"sum float skipna", kernels<Replacing<Sum<double>, 0>>()},
    {"sum time", kernels<SumOfTimes>()},
    {"sum time skipna", kernels<Replacing<SumOfTimes, 0>>()},
    {"prod integer", kernels<Prod<uint64_t>>()},
    {"prod float", kernels<Prod<double>>()},
    {"prod float skipna", kernels<Replacing<Prod<double>, 1>>()},
    {"min signed", kernels<Min<int64_t>>()},
    {"min unsigned", kernels<Min<uint64_t>>()},
    {"min float", kernels<Min<double>>()},
    {"min float skipna", kernels<Skipping<Min<double>>>()},
    {"min time", kernels<Earliest>()},
    {"min time skipna", kernels<Skipping<Earliest>>()},
    {"max signed", kernels<Max<int64_t>>()},
    {"max unsigned", kernels<Max<uint64_t>>()},
    {"max float", kernels<Max<double>>()},
    {"max float skipna", kernels<Skipping<Max<double>>>()},
    {"max time", kernels<Latest>()},
    {"max time skipna", kernels<Skipping<Latest>>()},
    {"and integer", kernels<And>()},
    {"or integer", kernels<Or>()},
    {"xor integer", kernels<Xor>()},
};

const Kernels* find(const char* name) {
    for (const Named& operation : OPERATIONS)
        if (__builtin_strcmp(operation.name, name) == 0) return &operation.kernels;
    return nullptr;
}
