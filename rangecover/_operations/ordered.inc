// The operations that run in the binary tree: those that are costly, or not commutative.
//
// The binary tree combines one cell at a time, from left to right, and needs no identity.
// scalars.inc has the arithmetic that these structs use, and long_doubles.inc has more structs.

// The base of the binary tree's operations. An item is promoted to NUMBERS numbers of the type T,
// and a cell is a C. The derived struct must define
//
//   combine(settings, left, right)    the cell of two adjacent ranges
//
// and it may replace any member below.
template <class T, class C = T, int NUMBERS = 1>
struct OnBinaryTree {
    static constexpr bool ON_WIDE_TREE = false;

    using Value = T;
    using Cell = C;
    // How many numbers an item has, or 0 if only the settings tell: see `OnRows`.
    static constexpr int WIDTH = NUMBERS;
    // Whether a query combines its single leaves last, out of order. Only a commutative operation
    // may ask for that.
    static constexpr bool LEAVES_LAST = false;

    // Derive the settings that the other functions need. It is called once, before any of them.
    static void prepare(Settings& settings) {
        if (settings.modulus != 0) {
            settings.reciprocal = UINT64_MAX / settings.modulus;
        }
        settings.order = std::lround(std::sqrt(settings.width));
    }

    // The cell of one item, from its WIDTH numbers.
    static T lift(const Settings&, const T* numbers, int64_t /*position*/) { return *numbers; }

    // The result of a range of `length` items.
    static C finish(const Settings&, C total, int64_t /*length*/, double /*ddof*/) { return total; }
};

// The base of the operations whose items, cells and results are all rows of `settings.width`
// numbers. The derived struct defines only combine(settings, left, right, out), on pointers to
// rows.
template <class T>
using OnRows = OnBinaryTree<T, T, 0>;

// ---- Items of one number

// A product whose multiplication the wide tree cannot do in a vector instruction.
template <class T>
struct CostlyProd : OnBinaryTree<T> {
    static T lift(const Settings& settings, const T* number, int64_t) {
        return is_skipped(settings, *number) ? T(1) : normalised(settings, *number);
    }

    static INLINE T combine(const Settings& settings, T left, T right) {
        return multiply(settings, left, right);
    }
};

// A checked product if MULTIPLIES. Otherwise a checked sum, of floats that stand for integers.
template <bool MULTIPLIES>
struct CheckedFold : OnBinaryTree<Checked> {
    // Only floats have missing values, so what replaces one is a float.
    static constexpr double STAND_IN = MULTIPLIES ? 1.0 : 0.0;

    static Checked lift(const Settings& settings, const Checked* number, int64_t) {
        const bool is_left_out = is_skipped(settings, as<double>(uint64_t(*number)));
        return is_left_out ? Checked(as<uint64_t>(STAND_IN)) : *number;
    }

    static INLINE Checked combine(const Settings& settings, Checked left, Checked right) {
        if constexpr (MULTIPLIES) {
            return multiply(settings, left, right);
        } else {
            return add(settings, left, right);
        }
    }
};

// The greatest common divisor of the items' magnitudes.
struct Gcd : OnBinaryTree<uint64_t> {
    // The gcd of two leaves is slow. That of a leaf and a total is fast, as most totals are small.
    static constexpr bool LEAVES_LAST = true;

    static uint64_t lift(const Settings& settings, const uint64_t* number, int64_t) {
        const bool is_negative = settings.type.kind != 'u' && int64_t(*number) < 0;
        return is_negative ? -*number : *number;
    }

    static INLINE uint64_t combine(const Settings&, uint64_t lesser, uint64_t greater) {
        if (lesser > greater) {
            std::swap(lesser, greater);
        }
        if (lesser <= 1) {
            return lesser == 1 ? lesser : greater;
        }
        // Most totals are small, and one step of Euclid's method brings both down to that size.
        const uint64_t remainder = greater % lesser;
        if (remainder == 0) {
            return lesser;
        }
        return binary_gcd(lesser, remainder);
    }

    // Stein's method for two positive numbers, in a form with no branch but the loop's own.
    static INLINE uint64_t binary_gcd(uint64_t a, uint64_t b) {
        assert(a > 0 && b > 0);
        const int common_twos = __builtin_ctzll(a | b);
        a >>= __builtin_ctzll(a);
        b >>= __builtin_ctzll(b);
        // Both are odd. Replace them with the lesser, and with the odd part of their distance.
        while (a != b) {
            const uint64_t difference = a - b;
            const uint64_t a_is_less = mask_of(a < b);
            const uint64_t distance = (difference ^ a_is_less) - a_is_less;
            b += difference & a_is_less;
            a = distance >> __builtin_ctzll(difference);
        }
        return a << common_twos;
    }
};

// A sum of exponentials, kept as exp(largest) · (1 + rest). So a range takes one logarithm in all.
template <class T>
struct Exponentials {
    T largest;
    T rest;
};

// The logarithm of the sum of the items' exponentials.
template <class T>
struct LogAddExp : OnBinaryTree<T, Exponentials<T>> {
    using Cell = Exponentials<T>;

    static Cell lift(const Settings& settings, const T* number, int64_t) {
        const T exponent = is_skipped(settings, *number) ? -T(INFINITY) : *number;
        return {.largest = exponent, .rest = 0};
    }

    static INLINE Cell combine(const Settings&, Cell left, Cell right) {
        // Either cell is as likely to be the larger, so a look-up is faster than a branch.
        const Cell both[] = {left, right};
        const bool right_is_larger = right.largest > left.largest;
        const Cell larger = both[right_is_larger];
        const Cell smaller = both[!right_is_larger];
        // Equal exponents are a case of their own, because inf - inf would be NaN.
        const T gap = left.largest == right.largest ? 0 : smaller.largest - larger.largest;
        const T rest = larger.rest + (1 + smaller.rest) * std::exp(gap);
        return {.largest = larger.largest, .rest = rest};
    }

    static T finish(const Settings&, Cell total, int64_t, double) {
        return total.largest + std::log1p(total.rest);
    }
};

// ---- Maps and matrices

// The map from x to scale · x + shift.
template <class T>
struct AffineMap {
    T scale;
    T shift;
};

// The composition of affine maps. The leftmost map is applied first.
template <class T>
struct Affine : OnBinaryTree<T, AffineMap<T>, 2> {
    using Cell = AffineMap<T>;

    static INLINE Cell lift(const Settings& settings, const T* numbers, int64_t) {
        return {
            .scale = normalised(settings, numbers[0]),
            .shift = normalised(settings, numbers[1]),
        };
    }

    static INLINE Cell combine(const Settings& settings, Cell first, Cell second) {
        return {
            .scale = multiply(settings, second.scale, first.scale),
            .shift = multiply_add(settings, second.scale, first.shift, second.shift),
        };
    }
};

// The matrix [[a, b], [c, d]].
template <class T>
struct Matrix2 {
    T a;
    T b;
    T c;
    T d;
};

// The product of 2 x 2 matrices, which are small enough to be combined in registers.
template <class T>
struct Matmul2 : OnBinaryTree<T, Matrix2<T>, 4> {
    using Cell = Matrix2<T>;

    static INLINE Cell lift(const Settings& settings, const T* numbers, int64_t) {
        return {
            .a = normalised(settings, numbers[0]),
            .b = normalised(settings, numbers[1]),
            .c = normalised(settings, numbers[2]),
            .d = normalised(settings, numbers[3]),
        };
    }

    static INLINE Cell combine(const Settings& settings, Cell left, Cell right) {
        return {
            .a = dot(settings, left.a, right.a, left.b, right.c),
            .b = dot(settings, left.a, right.b, left.b, right.d),
            .c = dot(settings, left.c, right.a, left.d, right.c),
            .d = dot(settings, left.c, right.b, left.d, right.d),
        };
    }
};

// The product of square matrices of any order, which are stored by rows.
template <class T>
struct Matmul : OnRows<T> {
    // Each row of `out` is a weighted sum of the rows of `right`, so the inner loops follow rows.
    static void combine(const Settings& settings, const T* left, const T* right,
                        T* __restrict out) {
        const int64_t order = settings.order;
        for (int64_t row_start = 0; row_start < order * order; row_start += order) {
            for (int64_t j = 0; j < order; j++) {
                out[row_start + j] = multiply(settings, left[row_start], right[j]);
            }
            for (int64_t k = 1; k < order; k++) {
                for (int64_t j = 0; j < order; j++) {
                    T& entry = out[row_start + j];
                    entry =
                        multiply_add(settings, left[row_start + k], right[k * order + j], entry);
                }
            }
        }
    }
};

// ---- Users' compiled functions, whose signatures compiled.py has checked

template <class T>
struct Compiled : OnBinaryTree<T> {
    using Function = T (*)(T left, T right);

    static INLINE T combine(const Settings& settings, T left, T right) {
        return reinterpret_cast<Function>(settings.function)(left, right);
    }
};

template <class T>
struct CompiledOnRows : OnRows<T> {
    using Function = void (*)(const T* left, const T* right, T* out);

    static void combine(const Settings& settings, const T* left, const T* right, T* out) {
        reinterpret_cast<Function>(settings.function)(left, right, out);
    }
};
