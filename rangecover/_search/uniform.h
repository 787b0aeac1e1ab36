// Uniform integers from one of NumPy's bit generators: exactly those that `Generator.integers`
// would give, so that a seed means the same with either.
//
// A call of that method takes several times as long as a search. NumPy also ships its code as a
// static library, but on Windows only for MSVC.
#pragma once
#include <numpy/random/bitgen.h>

#include <cassert>
#include <cstdint>

namespace rangecover {

// Write `count` integers that are uniform in [0, bound).
//
// This is Lemire's method (2019). Multiply a random word by the bound, and take the high half of
// the product. That alone would make some results a little likelier than others, so a word is drawn
// again if the low half is below 2^word_bits mod bound.
inline void draw_below(bitgen_t* generator, uint64_t bound, int64_t count, uint64_t* out) {
    assert(bound > 0);
    const int word_bits = bound <= uint64_t(1) << 32 ? 32 : 64;
    const uint64_t low_half = ~uint64_t(0) >> (64 - word_bits);
    const uint64_t least_accepted = (low_half - (bound - 1)) % bound;
    for (int64_t i = 0; i < count; i++) {
        unsigned __int128 product = 0;
        while (bound > 1) {  // below 1 there is only 0, for which NumPy draws no word
            if (word_bits == 32) {
                product = generator->next_uint32(generator->state);
            } else {
                product = generator->next_uint64(generator->state);
            }
            product *= bound;
            if ((uint64_t(product) & low_half) >= least_accepted) {
                break;
            }
        }
        out[i] = product >> word_bits;
    }
}

}  // namespace rangecover
