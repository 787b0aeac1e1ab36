// What is known about an operation only at run time.
#pragma once
#include <algorithm>
#include <cmath>
#include <complex>
#include <limits>
#include <numeric>
#include <type_traits>
#include <utility>

#include "_input/numbers.h"

// A function that only prefetches must be inlined, or GCC finds it has no effect and drops it.
#ifdef __SANITIZE_ADDRESS__
#define ALWAYS  // with a check at every load, inlining it all takes many minutes
#define UNROLL
#else
#define ALWAYS __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 8")
#endif
#define INLINE inline ALWAYS

namespace rangecover {

// What can be done to every item of a range.
enum ChangeKind { ADD, ASSIGN, MULTIPLY };

struct Settings {
    NumberType type;              // of the values
    int64_t width;                // the numbers in an item that is combined as a whole, else 1
    bool skipna;                  // only if the type has missing values
    uint64_t modulus;             // 0 for none
    void* function;               // a compiled function, or the store that calls a Python one
    const void* skipped_kernels;  // see _kernels/binary_tree/skipping.cpp
    // An operation on integers takes float64 leaves for nullable integers. This is what it reads
    // at a missing value: its identity, which is -1, 0 or 1.
    int64_t stand_in;

    // An operation's `prepare` may work these out.
    uint64_t reciprocal;               // (2^64 - 1) / modulus
    int64_t order;                     // of a matrix
    uint64_t flip, bias, missing_key;  // see extremes.inc and presence.inc
    bool splits_integers;              // see moments.inc
};

}  // namespace rangecover
