// For a source that is compiled once for each CPU path. setup.py sets CPU_PATH to its number.
//
// Shared headers come before BEGIN_PATH, which switches the compiler's target. All that lies
// between it and END_PATH is in the path's own namespace. So the linker can never hand SIMD
// instructions to a CPU that lacks them. END_PATH enters the source's `find_kernels` in `on_path`.
#pragma once
#include "cpu.h"

#if defined(__x86_64__)
#include <immintrin.h>
#endif

#define PRAGMA(text) _Pragma(#text)
#if defined(__clang__)
#define SWITCH_TO(features) \
    PRAGMA(clang attribute push(__attribute__((target(features))), apply_to = function))
#define SWITCH_BACK PRAGMA(clang attribute pop)
#else
#define SWITCH_TO(features) PRAGMA(GCC push_options) PRAGMA(GCC target(features))
#define SWITCH_BACK PRAGMA(GCC pop_options)
#endif

// clang-format off
// PATH_LANES is how many numbers of 64 bits a vector holds.
#if CPU_PATH == 2 && defined(__x86_64__)
#define PATH_LANES 8
#define BEGIN_PATH SWITCH_TO(AVX512_TARGET) namespace rangecover::avx512 {
#define END_PATH } SWITCH_BACK PROVIDE(avx512)
#elif CPU_PATH == 1 && defined(__x86_64__)
#define PATH_LANES 4
#define BEGIN_PATH SWITCH_TO(AVX2_TARGET) namespace rangecover::avx2 {
#define END_PATH } SWITCH_BACK PROVIDE(avx2)
#else
#define PATH_LANES 2
#define BEGIN_PATH namespace rangecover::portable {
#define END_PATH } PROVIDE(portable)
#endif

#define PROVIDE(path)                                \
    [[maybe_unused]] static const auto is_provided = \
        rangecover::on_path<decltype(rangecover::path::find_kernels)>[CPU_PATH] = \
            rangecover::path::find_kernels;
