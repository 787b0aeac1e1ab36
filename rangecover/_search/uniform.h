// Uniform integers from one of NumPy's bit generators: those that `Generator.integers` would give.
//
// That method takes several times as long as a search. NumPy also ships it as a static library,
// but on Windows only for MSVC.
#pragma once
#include <numpy/random/bitgen.h>

#include <cstdint>

namespace rangecover {

// Lemire's method (2019): the high half of a random word times the bound. A word whose low half is
// among the few that would make some results likelier is drawn again.
inline void draw_below(bitgen_t* generator, uint64_t bound, int64_t count, uint64_t* out) {
    const int bits = bound <= uint64_t(1) << 32 ? 32 : 64;
    const uint64_t mask = ~uint64_t(0) >> (64 - bits);
    const uint64_t least = (mask - (bound - 1)) % bound;
    for (int64_t i = 0; i < count; i++) {
        unsigned __int128 product = 0;
        while (bound > 1) {
            product = bits == 32 ? generator->next_uint32(generator->state)
                                 : generator->next_uint64(generator->state);
            product *= bound;
            if ((uint64_t(product) & mask) >= least) {
                break;
            }
        }
        out[i] = product >> bits;
    }
}

}  // namespace rangecover
