// For a source that is compiled once for each CPU path. setup.py sets CPU_PATH to its number.
//
// Shared headers come before BEGIN_PATH, which switches the compiler's target. All that lies
// between it and END_PATH is in the path's own namespace. So the linker can never hand SIMD
// instructions to a CPU that lacks them.
#pragma once
#include "cpu.h"

#if defined(__x86_64__)
#include <immintrin.h>
#endif

#if CPU_PATH == 2
#define PATH avx512
#elif CPU_PATH == 1
#define PATH avx2
#else
#define PATH portable
#endif

// How many numbers of 64 bits a vector holds.
#if CPU_PATH == 2 && defined(__x86_64__)
#define PATH_LANES 8
#define PATH_TARGET AVX512_TARGET
#elif CPU_PATH == 1 && defined(__x86_64__)
#define PATH_LANES 4
#define PATH_TARGET AVX2_TARGET
#else
#define PATH_LANES 2
#endif

#define PRAGMA(text) _Pragma(#text)
#if !defined(PATH_TARGET)
#define SWITCH_TO(features)
#define END_PATH
#elif defined(__clang__)
#define SWITCH_TO(features) \
    PRAGMA(clang attribute push(__attribute__((target(features))), apply_to = function))
#define END_PATH PRAGMA(clang attribute pop)
#else
#define SWITCH_TO(features) PRAGMA(GCC push_options) PRAGMA(GCC target(features))
#define END_PATH PRAGMA(GCC pop_options)
#endif
#define BEGIN_PATH SWITCH_TO(PATH_TARGET)

// After END_PATH: enter one of the path's functions in `on_path`, when the module is loaded.
#define PROVIDE(function)                                                     \
    [[maybe_unused]] static const auto provided_##function =                  \
        rangecover::on_path<decltype(rangecover::PATH::function)>[CPU_PATH] = \
            rangecover::PATH::function
