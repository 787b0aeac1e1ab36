// What is known about an operation only at run time, and how the table describes one.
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

struct Settings {
    NumberType type;   // of the values
    int64_t width;     // the numbers in an item that is combined as a whole, else 1
    bool skipna;       // only if the type has missing values
    uint64_t modulus;  // 0 for none
    void* function;    // a compiled function, or the store that calls a Python one
    // An operation on integers takes float64 leaves for nullable integers. This is what it reads
    // at a missing value: its identity, which is -1, 0 or 1.
    int64_t stand_in;

    // An operation's `prepare` may work these out.
    uint64_t reciprocal;               // (2^64 - 1) / modulus
    int64_t order;                     // of a matrix
    uint64_t flip, bias, missing_key;  // see extremes.inc and presence.inc

    double pivot;  // only during a scan: see _borrowed/scans.inc
};

// What can be done to every item of a range, and under which operations: see
// _range_updates/changes.inc.
enum ChangeKind { ADD, ASSIGN, MULTIPLY };
enum Reduction { SUM, MIN, MAX };

// The type of an operation's results.
enum ResultRule {
    WIDE,      // 64 bits of the values' kind, or more if they have more
    REAL,      // the same, but float64 for integers
    FLOAT64,   // float64
    SAME,      // the values' own
    INT64,     // int64
    POSITION,  // int64, which the kernels make -1 if every value is missing
};

// What an operation takes as one item. A NUMBER operation reduces rows column by column.
enum ItemRule { NUMBER, PAIR, MATRIX, ANY_SHAPE };

// What a row of the table needs of the arguments, beside the name and the dtype.
enum Condition { ALWAYS_FITS, WITH_SKIPNA, WITH_MODULUS = 2, OF_ORDER_2 = 4 };

constexpr double NO_IDENTITY = std::numeric_limits<double>::quiet_NaN();

struct Row {
    const char* name;
    const char* kinds;  // NumPy's, with "g" for long doubles and "G" for their complex numbers
    ResultRule result;
    double identity = NO_IDENTITY;  // of a map or a matrix: the number on its diagonal
    int conditions = ALWAYS_FITS;
    ItemRule item = NUMBER;  // filled in from the struct
};

}  // namespace rangecover
