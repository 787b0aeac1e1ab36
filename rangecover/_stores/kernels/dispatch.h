// Chooses among the CPU paths at run time.
#pragma once
#include "layout.h"

namespace rangecover {

// The paths are numbered portable, AVX2, AVX-512. This CPU runs the first so many of them.
inline int usable_paths() {
#if defined(__x86_64__)
    // Every CPU with BMI2 also has LZCNT, which older compilers cannot ask about.
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("bmi2")) return 1;
    const bool wide = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                      __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw");
    return wide ? 3 : 2;
#else
    return 1;
#endif
}

inline const Kernels* find_kernels([[maybe_unused]] int path, const char* name) {
#if defined(__x86_64__)
    if (path == 2) return avx512::find(name);
    if (path == 1) return avx2::find(name);
#endif
    return portable::find(name);
}

}  // namespace rangecover
