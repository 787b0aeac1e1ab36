// The settings of an operation: all that its kernels learn only at run time.
//
// An operation is compiled once for a whole family of dtypes and options. Python fills in the first
// part of `Settings` to say which member of the family is meant, and the operation's `prepare` then
// derives the second part. After that the settings never change.
//
// Every kernel includes this file, so it also has the macros that control inlining, and the
// standard headers that the .inc files need but cannot include from inside a namespace.
#pragma once
#include <algorithm>
#include <cassert>
#include <cmath>
#include <complex>
#include <limits>
#include <numeric>
#include <type_traits>
#include <utility>

#include "_input/numbers.h"

// INLINE forces a function to be inlined, and ALWAYS does the same for a lambda. A function that
// only prefetches needs this, or GCC finds that it has no effect and drops the call. UNROLL unrolls
// the short loop that follows it.
//
// AddressSanitizer adds a check to every load, and to inline all of those takes many minutes.
#ifdef __SANITIZE_ADDRESS__
#define ALWAYS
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
    // ---- Set by the caller

    // The type in which the values are stored.
    NumberType type;
    // How many numbers make up an item that is combined as a whole, such as a matrix. Otherwise 1.
    int64_t width;
    // Whether missing values are left out. Always false for a type that has no missing value.
    bool skipna;
    // The modulus of the arithmetic, or 0 if there is none.
    uint64_t modulus;
    // The user's compiled function, or the store that calls the user's Python function.
    void* function;
    // The `Kernels` that _kernels/binary_tree/skipping.cpp wraps, to leave out missing items.
    const void* inner_kernels;
    // Nullable integers are stored as float64. An operation on integers reads this number in the
    // place of each NaN. It is the operation's identity, which is -1, 0 or 1.
    int64_t stand_in;

    // ---- Set by the `prepare` of the operations that need them

    // (2^64 - 1) / modulus, with which a multiplication replaces a division.
    uint64_t reciprocal;
    // The number of rows of a square matrix.
    int64_t order;
    // These three turn a value or a position into a key: see extremes.inc and presence.inc.
    uint64_t flip;
    uint64_t bias;
    uint64_t missing_key;
    // Whether the leaves are integers of 64 bits, which moments.inc splits into two doubles.
    bool splits_integers;
};

}  // namespace rangecover
