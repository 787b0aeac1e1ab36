// Sums with a modulus in the lazy tree. changes.inc says what an operation must define.
//
// Every item, total, factor and amount is a *residue*: an integer in [0, modulus). The modulus
// is below 2^63. There are two ways to multiply residues, for small moduli and for all others.

// What the two ways share. `Derived` defines `combine`, and these two functions of residues:
//
//   multiply_add(a, b, c)         a·b + c
//   sum_of_products(a, b, c, d)   a·b + c·d
template <class Derived>
struct ResidueSums : LazyOperation<int64_t, MULTIPLY> {
    static constexpr int64_t KEEP = 1;
    static constexpr int64_t WIPE = 0;

    Settings settings;
    V modulus;

    explicit ResidueSums(const Settings& tree_settings)
        : LazyOperation(tree_settings), settings(tree_settings) {
        assert(settings.modulus > 0);
        Affine<Modular>::prepare(settings);  // for `normalised`
        modulus = splat<V>(int64_t(settings.modulus));
    }

    INLINE const Derived& derived() const { return static_cast<const Derived&>(*this); }

    INLINE int64_t admitted(int64_t number) const {
        return int64_t(normalised(settings, Modular(number)));
    }

    static INLINE V identity() { return V{}; }

    INLINE V product(V earlier, V later) const {
        return derived().multiply_add(earlier, later, V{});
    }

    INLINE V changed(Change change, V items) const {
        return derived().multiply_add(change.factor, items, change.amount);
    }

    INLINE V changed_total(Change change, V total, int64_t length) const {
        const V lengths = splat<V>(admitted(length));
        return derived().sum_of_products(change.factor, total, change.amount, lengths);
    }
};

// For a modulus below 2^30, by Barrett's reduction. No operand of a product has over 32 bits.
struct SmallResidueSums : ResidueSums<SmallResidueSums> {
    static constexpr uint64_t MODULUS_LIMIT = 1 << 30;

    int shift;     // the modulus's highest bit
    V reciprocal;  // about 2^(shift + 32) / modulus

    explicit SmallResidueSums(const Settings& tree_settings) : ResidueSums(tree_settings) {
        assert(tree_settings.modulus < MODULUS_LIMIT);
        shift = 63 - __builtin_clzll(tree_settings.modulus);
        const uint64_t numerator = (uint64_t(1) << (shift + 32)) - 1;
        reciprocal = splat<V>(int64_t(numerator / tree_settings.modulus));
    }

    // Subtract the modulus from the numbers that have reached it. They have up to 32 bits. For a
    // number below the modulus the difference wraps, so the smaller of the two is always right.
    INLINE V reduced_once(V numbers) const {
        const auto halves = Vector<uint32_t>(numbers);
        const auto differences = halves - Vector<uint32_t>(modulus);
        return V(differences < halves ? differences : halves);
    }

    // Return the residues of sums of up to two products.
    INLINE V reduced(V numbers) const {
        const V top_bits = V(Words(numbers) >> shift);
        const V quotient = V(Words(multiply_halves(top_bits, reciprocal)) >> 32);
        const V remainder = numbers - multiply_halves(quotient, modulus);
        // That quotient is an estimate, and at most two too small.
        return reduced_once(reduced_once(remainder));
    }

    INLINE V combine(V left, V right) const { return reduced_once(left + right); }

    INLINE V multiply_add(V a, V b, V c) const { return reduced(multiply_halves(a, b) + c); }

    INLINE V sum_of_products(V a, V b, V c, V d) const {
        return reduced(multiply_halves(a, b) + multiply_halves(c, d));
    }
};

// For any modulus. One operand of a product is taken 32 bits at a time. Each quotient by the
// modulus is then small enough that floats give the integer nearest to it. The remainder is exact,
// although its terms wrap.
struct LargeResidueSums : ResidueSums<LargeResidueSums> {
    // Adding this rounds a float to an integer, and leaves that integer in the lowest bits.
    // ROUNDER_BITS is the same float's bits, which are subtracted to get the integer.
    static constexpr double ROUNDER = 0x1.8p52;
    static constexpr uint64_t ROUNDER_BITS = 0x4338000000000000;

    // For `to_doubles`.
    static constexpr bool SIGNED = true;
    static constexpr bool UNSIGNED = false;

    double reciprocal;

    explicit LargeResidueSums(const Settings& tree_settings)
        : ResidueSums(tree_settings), reciprocal(1 / double(tree_settings.modulus)) {}

    // Return the residues of numbers that lie between -modulus and modulus.
    INLINE V made_nonnegative(V numbers) const {
        const V is_negative = less(numbers, V{});
        return numbers + (modulus & is_negative);
    }

    INLINE V combine(V left, V right) const { return made_nonnegative(left - modulus + right); }

    // Return a remainder between -modulus and modulus. The dividend is given twice: as its lowest
    // 64 bits, and roughly as a float.
    INLINE V signed_remainder(Words wrapped, Doubles rough) const {
        const Words quotient = as<uint64_t>(rough * reciprocal + ROUNDER) - ROUNDER_BITS;
        return V(wrapped - quotient * Words(modulus));
    }

    __attribute__((noinline)) V multiply_add(V a, V b, V c) const {
        const Words a_high = Words(a) >> 32;
        const Words a_low = Words(a) & 0xFFFFFFFF;
        const Doubles rough_b = to_doubles(Words(b), UNSIGNED);

        // Reduce a_high · b.
        const Doubles rough_upper = to_doubles(a_high, UNSIGNED) * rough_b;
        const Words upper = Words(signed_remainder(a_high * Words(b), rough_upper));

        // Reduce upper · 2^32 + a_low · b.
        const Doubles rough =
            to_doubles(upper, SIGNED) * 0x1p32 + to_doubles(a_low, UNSIGNED) * rough_b;
        const V remainder = signed_remainder((upper << 32) + a_low * Words(b), rough);
        return combine(made_nonnegative(remainder), c);
    }

    INLINE V sum_of_products(V a, V b, V c, V d) const { return multiply_add(a, b, product(c, d)); }
};
