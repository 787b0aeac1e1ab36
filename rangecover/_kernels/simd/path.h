// For a source that is compiled once for each CPU path. setup.py sets CPU_PATH to its number.
//
// Such a source includes the shared headers, then begin_path.inc, its own code, and end_path.inc.
// The code between those two is compiled for the path's instructions, in the path's own namespace.
// So the linker can never hand SIMD instructions to a CPU that lacks them.
//
//   PATH_NAME     the name of that namespace
//   PATH_LANES    how many numbers of 64 bits a vector holds
//   PATH_TARGET   the features that the compiler may use; undefined for portable code
#pragma once
#include <cassert>

#include "cpu.h"

#if defined(__x86_64__)
#include <immintrin.h>
#endif

#if CPU_PATH == 2
#define PATH_NAME avx512
#elif CPU_PATH == 1
#define PATH_NAME avx2
#else
#define PATH_NAME portable
#endif

// A universal build for macOS compiles every CPU path for Arm too. There all of them are portable
// code, and only the first is used.
#if CPU_PATH == 2 && defined(__x86_64__)
#define PATH_LANES 8
#define PATH_TARGET AVX512_TARGET
#elif CPU_PATH == 1 && defined(__x86_64__)
#define PATH_LANES 4
#define PATH_TARGET AVX2_TARGET
#else
#define PATH_LANES 2
#endif
