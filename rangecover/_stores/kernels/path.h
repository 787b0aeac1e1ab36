// Compiles the vector kernels for one kind of CPU. Each of portable.cpp, avx2.cpp and avx512.cpp
// sets PATH, PATH_LANES and perhaps PATH_TARGET, and includes this file.
//
// Shared headers come before the target is switched, and everything after it is in the path's own
// namespace. So the linker can never hand vector instructions to a CPU that lacks them.
#include <limits>
#include <type_traits>
#include <utility>
#if PATH_LANES == 8
#include <immintrin.h>
#endif

#include "layout.h"

#define PRAGMA(text) _Pragma(#text)
#ifdef __SANITIZE_ADDRESS__
#define UNROLL
#else
#define UNROLL PRAGMA(GCC unroll 8)
#endif

#if defined(__clang__)
#define BEGIN_TARGET(features) \
    PRAGMA(clang attribute push(__attribute__((target(features))), apply_to = function))
#else
#define BEGIN_TARGET(features) PRAGMA(GCC target(features))
#endif

#ifdef PATH_TARGET
BEGIN_TARGET(PATH_TARGET)
#endif

namespace rangecover::PATH {

constexpr int LANES = PATH_LANES;

#include "line.h"
#include "lanes.h"
#include "search.h"
#include "lane_operations.h"

}  // namespace rangecover::PATH

#if defined(PATH_TARGET) && defined(__clang__)
#pragma clang attribute pop
#endif
