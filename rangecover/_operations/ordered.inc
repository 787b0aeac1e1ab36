// The operations that run in the binary tree, one cell at a time and in order: those that are
// costly, not commutative, or wider than 64 bits.

using Complex = std::complex<double>;
using Extended = long double;
using ExtendedComplex = std::complex<long double>;

// The base of those whose cells have a fixed size. Each gives
//
//   Value, WIDTH     what an item is widened to: WIDTH numbers of that type
//   Cell
//   lift(settings, numbers, position)       the cell of one item
//   combine(settings, left, right)
//   finish(settings, cell, length, ddof)    the result of a range
template <class T, class C = T, int NUMBERS = 1>
struct OnBinaryTree {
    using Value = T;
    using Cell = C;
    static constexpr bool ON_WIDE_TREE = false;
    static constexpr bool LEAVES_LAST = false;  // out of order: only if that makes no difference
    static constexpr int WIDTH = NUMBERS;

    static void prepare(Settings& settings) {
        if (settings.modulus) {
            settings.reciprocal = UINT64_MAX / settings.modulus;
        }
        settings.order = std::lround(std::sqrt(settings.width));
    }

    static T lift(const Settings&, const T* number, int64_t) { return *number; }

    static C finish(const Settings&, C total, int64_t, double) { return total; }
};

// The base of those whose cell is a row of `settings.width` numbers. They give
// combine(settings, left, right, out), on pointers.
template <class T>
using OnRows = OnBinaryTree<T, T, 0>;

// ---- Numbers with a modulus

// A residue: from 0 to the modulus, which is below 2^63.
enum class Modular : uint64_t {};

// Barrett's reduction: the estimate of the quotient is at most one too small.
INLINE Modular residue(const Settings& settings, uint64_t whole) {
    const uint64_t quotient = (unsigned __int128)whole * settings.reciprocal >> 64;
    const uint64_t rest = whole - quotient * settings.modulus;
    return Modular(std::min(rest, rest - settings.modulus));
}

// Make a number of an item, which was read as a T, fit to compute with.
template <class T>
INLINE T normalised(const Settings&, T number) {
    return number;
}

INLINE Modular normalised(const Settings& settings, Modular number) {
    const uint64_t bits = uint64_t(number);
    if (bits < settings.modulus) {
        return number;
    }
    if (settings.type.kind == 'u' || int64_t(bits) >= 0) {
        return residue(settings, bits);
    }
    return Modular(settings.modulus - 1 - uint64_t(residue(settings, ~bits)));
}

template <class T>
INLINE T multiply(const Settings&, T a, T b) {
    return a * b;
}

// As NumPy multiplies them. The operator would also try to recover infinities from NaN, slowly.
template <class T>
INLINE std::complex<T> multiply(const Settings&, std::complex<T> a, std::complex<T> b) {
    return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

template <class T>
INLINE T multiply_add(const Settings& settings, T a, T b, T c) {
    return multiply(settings, a, b) + c;
}

INLINE Modular multiply_add(const Settings& settings, Modular a, Modular b, Modular c) {
    if (settings.modulus >> 32 == 0) {
        return residue(settings, uint64_t(a) * uint64_t(b) + uint64_t(c));
    }
    return Modular(((unsigned __int128)a * uint64_t(b) + uint64_t(c)) % settings.modulus);
}

INLINE Modular multiply(const Settings& settings, Modular a, Modular b) {
    return multiply_add(settings, a, b, Modular{});
}

// ---- Checked numbers: see overflow.h

// An int64, a uint64 or a double that stands for an integer, as the settings' kind says; or a mark.
enum class Checked : uint64_t {};

// Floats hold every integer below 2^53. `result` is what floats made of the other two.
inline Checked checked_float(double result, Checked a, Checked b) {
    if (std::fabs(result) < 0x1p53) {
        return Checked(as<uint64_t>(result));
    }
    auto is_missing = [](uint64_t bits) { return std::isnan(as<double>(bits)) && !is_mark(bits); };
    if (is_missing(uint64_t(a)) || is_missing(uint64_t(b))) {
        return Checked(as<uint64_t>(double(NAN)));
    }
    return Checked(UNSURE);
}

INLINE Checked add(const Settings& settings, Checked a, Checked b) {
    const uint64_t x = uint64_t(a);
    const uint64_t y = uint64_t(b);
    if (settings.type.kind == 'f') {
        return checked_float(as<double>(x) + as<double>(y), a, b);
    }
    int64_t signed_sum;
    uint64_t sum;
    const bool leaves_int64 = __builtin_add_overflow(int64_t(x), int64_t(y), &signed_sum);
    const bool leaves_uint64 = __builtin_add_overflow(x, y, &sum);
    const bool overflows = settings.type.kind == 'u' ? leaves_uint64 : leaves_int64;
    return Checked(overflows || is_mark(x) || is_mark(y) ? UNSURE : sum);
}

// Zero times a number that does not fit is zero.
INLINE Checked multiply(const Settings& settings, Checked a, Checked b) {
    const uint64_t x = uint64_t(a);
    const uint64_t y = uint64_t(b);
    if (settings.type.kind == 'f') {
        return checked_float(as<double>(x) * as<double>(y), a, b);
    }
    uint64_t product;
    const bool overflows =
        settings.type.kind == 'u'
            ? __builtin_mul_overflow(x, y, &product)
            : __builtin_mul_overflow(int64_t(x), int64_t(y), reinterpret_cast<int64_t*>(&product));
    const bool is_unsure = (is_mark(x) || is_mark(y)) && product != 0;
    return Checked(overflows || is_unsure ? UNSURE : product);
}

INLINE Checked multiply_add(const Settings& settings, Checked a, Checked b, Checked c) {
    return add(settings, multiply(settings, a, b), c);
}

// a·b + c·d. With a modulus below 2^31 that takes one reduction.
template <class T>
INLINE T dot(const Settings& settings, T a, T b, T c, T d) {
    if constexpr (std::is_same_v<T, Modular>) {
        if (settings.modulus >> 31 == 0) {
            return residue(settings, uint64_t(a) * uint64_t(b) + uint64_t(c) * uint64_t(d));
        }
    }
    return multiply_add(settings, c, d, multiply(settings, a, b));
}

// ---- One number

template <class T>
INLINE bool is_skipped(const Settings& settings, T number) {
    return settings.skipna && number != number;
}

template <class T>
struct LongSum : OnBinaryTree<T> {
    static T lift(const Settings& settings, const T* number, int64_t) {
        return is_skipped(settings, *number) ? T(0) : *number;
    }

    static T combine(const Settings&, T a, T b) { return a + b; }
};

template <class T>
struct CostlyProd : OnBinaryTree<T> {
    static T lift(const Settings& settings, const T* number, int64_t) {
        return is_skipped(settings, *number) ? T(1) : normalised(settings, *number);
    }

    static INLINE T combine(const Settings& settings, T a, T b) { return multiply(settings, a, b); }
};

// A checked sum of floats, or a checked product.
template <bool MULTIPLIES>
struct CheckedFold : OnBinaryTree<Checked> {
    static Checked lift(const Settings& settings, const Checked* number, int64_t) {
        const bool is_left_out = is_skipped(settings, as<double>(uint64_t(*number)));
        return is_left_out ? Checked(as<uint64_t>(MULTIPLIES ? 1.0 : 0.0)) : *number;
    }

    static INLINE Checked combine(const Settings& settings, Checked a, Checked b) {
        return MULTIPLIES ? multiply(settings, a, b) : add(settings, a, b);
    }
};

template <class T>
struct Counted {
    T sum;
    int64_t count;
};

template <class T>
struct LongMean : OnBinaryTree<T, Counted<T>> {
    static Counted<T> lift(const Settings& settings, const T* number, int64_t) {
        return is_skipped(settings, *number) ? Counted<T>{} : Counted<T>{*number, 1};
    }

    static Counted<T> combine(const Settings&, Counted<T> a, Counted<T> b) {
        return {a.sum + b.sum, a.count + b.count};
    }

    static T finish(const Settings&, Counted<T> total, int64_t, double) {
        return total.sum / Extended(total.count);
    }
};

// For one of moments.inc. A pivot is the nearest double, as for a large integer.
template <class Op>
struct LongMoments : OnBinaryTree<Extended, typename Op::Cell, Op::PARTS> {
    using Cell = typename Op::Cell;

    static Cell lift(const Settings& settings, const Extended* numbers, int64_t) {
        Cell cell{1};
        for (int k = 0; k < Op::PARTS; k++) {
            if (is_skipped(settings, numbers[k])) {
                return Op::identity;
            }
            const double nearest = numbers[k];
            cell.at[Op::PIVOT + k] = nearest, cell.at[Op::SUM + k] = numbers[k] - nearest;
        }
        return Op::set_products(cell), cell;
    }

    __attribute__((noinline)) static Cell combine(const Settings&, Cell a, Cell b) {
        return Op::combine(a, b);
    }

    static double finish(const Settings& settings, Cell total, int64_t length, double ddof) {
        return Op::finish(settings, total, length, ddof);
    }
};

// Whether the right of two long doubles wins. The left wins ties.
template <bool GREATEST>
INLINE bool right_wins(const Settings& settings, Extended left, Extended right) {
    if (left != left || right != right) {
        return settings.skipna ? right == right : left == left;
    }
    return GREATEST ? right > left : right < left;
}

template <bool GREATEST>
struct LongExtreme : OnBinaryTree<Extended> {
    static Extended combine(const Settings& settings, Extended a, Extended b) {
        return right_wins<GREATEST>(settings, a, b) ? b : a;
    }
};

struct Located {
    Extended value;
    int64_t position;
};

template <bool GREATEST>
struct LongArgExtreme : OnBinaryTree<Extended, Located> {
    static Located lift(const Settings&, const Extended* number, int64_t position) {
        return {*number, position};
    }

    static Located combine(const Settings& settings, Located a, Located b) {
        return right_wins<GREATEST>(settings, a.value, b.value) ? b : a;
    }

    static int64_t finish(const Settings& settings, Located best, int64_t, double) {
        return is_skipped(settings, best.value) ? -1 : best.position;
    }
};

struct Gcd : OnBinaryTree<uint64_t> {
    static constexpr bool LEAVES_LAST = true;  // two leaves take long, and a small total does not

    static uint64_t lift(const Settings& settings, const uint64_t* number, int64_t) {
        return settings.type.kind != 'u' && int64_t(*number) < 0 ? -*number : *number;
    }

    static INLINE uint64_t combine(const Settings&, uint64_t a, uint64_t b) {
        if (a > b) {
            std::swap(a, b);
        }
        // Most totals are small, and one division brings the other down to their size.
        if (a < 2) {
            return a ? a : b;
        }
        if ((b %= a) == 0) {
            return a;
        }
        // Stein's method, in a form with no branch but the loop's own.
        const int twos = __builtin_ctzll(a | b);
        a >>= __builtin_ctzll(a), b >>= __builtin_ctzll(b);
        while (a != b) {
            const uint64_t difference = a - b;
            const uint64_t a_is_less = mask_of(a < b);
            b += difference & a_is_less;  // the lesser
            a = ((difference ^ a_is_less) - a_is_less) >> __builtin_ctzll(difference);
        }
        return a << twos;
    }
};

// The sum of the exponentials is exp(largest) · (1 + rest). So a range takes one logarithm in all.
template <class T>
struct Exponentials {
    T largest, rest;
};

template <class T>
struct LogAddExp : OnBinaryTree<T, Exponentials<T>> {
    using Cell = Exponentials<T>;

    static Cell lift(const Settings& settings, const T* number, int64_t) {
        return {is_skipped(settings, *number) ? -T(INFINITY) : *number, 0};
    }

    static INLINE Cell combine(const Settings&, Cell a, Cell b) {
        // Looked up rather than branched on, since either is as likely to be the larger.
        const Cell both[] = {a, b};
        const bool second = b.largest > a.largest;
        const Cell high = both[second];
        const Cell low = both[!second];
        // inf - inf would be NaN.
        const T apart = a.largest == b.largest ? 0 : low.largest - high.largest;
        return {high.largest, high.rest + (1 + low.rest) * std::exp(apart)};
    }

    static T finish(const Settings&, Cell total, int64_t, double) {
        return total.largest + std::log1p(total.rest);
    }
};

// ---- Maps and matrices

// x -> scale · x + shift
template <class T>
struct Map {
    T scale, shift;
};

template <class T>
struct Affine : OnBinaryTree<T, Map<T>, 2> {
    static INLINE Map<T> lift(const Settings& settings, const T* numbers, int64_t) {
        return {normalised(settings, numbers[0]), normalised(settings, numbers[1])};
    }

    static INLINE Map<T> combine(const Settings& settings, Map<T> first, Map<T> then) {
        return {multiply(settings, then.scale, first.scale),
                multiply_add(settings, then.scale, first.shift, then.shift)};
    }
};

template <class T>
struct Matrix2 {
    T a, b, c, d;  // by rows
};

template <class T>
struct Matmul2 : OnBinaryTree<T, Matrix2<T>, 4> {
    static INLINE Matrix2<T> lift(const Settings& s, const T* numbers, int64_t) {
        return {normalised(s, numbers[0]), normalised(s, numbers[1]), normalised(s, numbers[2]),
                normalised(s, numbers[3])};
    }

    static INLINE Matrix2<T> combine(const Settings& s, Matrix2<T> x, Matrix2<T> y) {
        return {dot(s, x.a, y.a, x.b, y.c), dot(s, x.a, y.b, x.b, y.d), dot(s, x.c, y.a, x.d, y.c),
                dot(s, x.c, y.b, x.d, y.d)};
    }
};

template <class T>
struct Matmul : OnRows<T> {
    static void combine(const Settings& s, const T* left, const T* right, T* __restrict out) {
        const int64_t k = s.order;
        for (int64_t i = 0; i < k * k; i += k) {
            for (int64_t j = 0; j < k; j++) {
                out[i + j] = multiply(s, left[i], right[j]);
            }
            for (int64_t inner = 1; inner < k; inner++) {
                for (int64_t j = 0; j < k; j++) {
                    out[i + j] = multiply_add(s, left[i + inner], right[inner * k + j], out[i + j]);
                }
            }
        }
    }
};

// ---- Users' compiled functions

template <class T>
struct Compiled : OnBinaryTree<T> {
    static INLINE T combine(const Settings& settings, T a, T b) {
        return reinterpret_cast<T (*)(T, T)>(settings.function)(a, b);
    }
};

template <class T>
struct CompiledOnRows : OnRows<T> {
    static void combine(const Settings& settings, const T* left, const T* right, T* out) {
        reinterpret_cast<void (*)(const T*, const T*, T*)>(settings.function)(left, right, out);
    }
};
