// The operations that run on vectors. A new one is a struct and a row of the table below.
//
// `combine` takes vectors of any width, and must be commutative. `lift` is applied to the leaves
// as they are loaded. Integer sums and products are unsigned, so that they wrap.

template <class T>
struct Operation {
    using Value = T;
    template <class V> static INLINE V lift(V leaves) { return leaves; }
};

template <class T>
struct Sum : Operation<T> {
    static constexpr T identity = -T(0);  // -0.0 + x is x for every float; 0.0 + -0.0 is not
    template <class V> static INLINE V combine(V a, V b) { return a + b; }
};

template <class T>
struct Prod : Operation<T> {
    static constexpr T identity = 1;
    template <class V> static INLINE V combine(V a, V b) { return a * b; }
};

template <class T, class Limits = std::numeric_limits<T>>
struct Min : Operation<T> {
    static constexpr T identity = Limits::has_infinity ? Limits::infinity() : Limits::max();
    template <class V> static INLINE V combine(V a, V b) {
        const V least = a < b ? a : b;  // b if either is NaN
        return a == a ? least : a;
    }
};

template <class T, class Limits = std::numeric_limits<T>>
struct Max : Operation<T> {
    static constexpr T identity = Limits::has_infinity ? -Limits::infinity() : Limits::min();
    template <class V> static INLINE V combine(V a, V b) {
        const V most = a > b ? a : b;
        return a == a ? most : a;
    }
};

struct And : Operation<uint64_t> {
    static constexpr uint64_t identity = ~uint64_t(0);
    template <class V> static INLINE V combine(V a, V b) { return a & b; }
};

struct Or : Operation<uint64_t> {
    static constexpr uint64_t identity = 0;
    template <class V> static INLINE V combine(V a, V b) { return a | b; }
};

struct Xor : Operation<uint64_t> {
    static constexpr uint64_t identity = 0;
    template <class V> static INLINE V combine(V a, V b) { return a ^ b; }
};

struct Named {
    const char* name;
    const Kernels* kernels;
};

constexpr Named OPERATIONS[] = {
    {"sum integer", &Lanes<Sum<uint64_t>>::kernels},
    {"sum float", &Lanes<Sum<double>>::kernels},
    {"prod integer", &Lanes<Prod<uint64_t>>::kernels},
    {"prod float", &Lanes<Prod<double>>::kernels},
    {"min signed", &Lanes<Min<int64_t>>::kernels},
    {"min unsigned", &Lanes<Min<uint64_t>>::kernels},
    {"min float", &Lanes<Min<double>>::kernels},
    {"max signed", &Lanes<Max<int64_t>>::kernels},
    {"max unsigned", &Lanes<Max<uint64_t>>::kernels},
    {"max float", &Lanes<Max<double>>::kernels},
    {"and integer", &Lanes<And>::kernels},
    {"or integer", &Lanes<Or>::kernels},
    {"xor integer", &Lanes<Xor>::kernels},
};

const Kernels* find(const char* name) {
    for (const Named& operation : OPERATIONS)
        if (__builtin_strcmp(operation.name, name) == 0) return operation.kernels;
    return nullptr;
}
