// The CPU paths: the same kernels, compiled for several sets of SIMD instructions.
//
// They are numbered portable (SSE2 or NEON), AVX2, AVX-512. Only x86-64 has the last two.
#pragma once
#if defined(__x86_64__)
#include <cpuid.h>
#endif

namespace rangecover {

constexpr int PATHS = 3;

// What the compiler may use on each. `usable_paths` must ask for all of it, and all it implies.
#define AVX2_TARGET "avx2,f16c,bmi,bmi2,lzcnt"
#define AVX512_TARGET "avx512f,avx512dq,avx512vl,avx512bw,f16c,bmi,bmi2,lzcnt"

// This CPU runs the first so many.
inline int usable_paths() {
#if defined(__x86_64__)
    // Older compilers have no names for F16C and LZCNT, and a virtual machine may hide either.
    auto has_bit = [](unsigned leaf, unsigned bit) {
        unsigned a;
        unsigned b;
        unsigned c;
        unsigned d;
        return __get_cpuid(leaf, &a, &b, &c, &d) && (c & bit);
    };
#define HAS __builtin_cpu_supports
    const bool avx2 = HAS("sse3") && HAS("ssse3") && HAS("sse4.1") && HAS("sse4.2") &&
                      HAS("popcnt") && HAS("avx") && HAS("avx2") && HAS("bmi") && HAS("bmi2") &&
                      has_bit(1, bit_F16C) && has_bit(0x80000001, bit_LZCNT);
    const bool avx512 =
        HAS("fma") && HAS("avx512f") && HAS("avx512dq") && HAS("avx512vl") && HAS("avx512bw");
#undef HAS
    return !avx2 ? 1 : !avx512 ? 2 : 3;
#else
    return 1;
#endif
}

// A function of some type on each path, or null where the build left that path out.
template <class Function>
inline Function* on_path[PATHS];

}  // namespace rangecover
