// Which CPU paths this machine runs, and where to find the kernels of each.
//
// A *CPU path* is a set of SIMD instructions that the same kernels are compiled for. Path 0 is
// portable (SSE2 or NEON), path 1 is AVX2, and path 2 is AVX-512. Only x86-64 has the last two.
#pragma once
#if defined(__x86_64__)
#include <cpuid.h>
#endif

namespace rangecover {

constexpr int CPU_PATH_COUNT = 3;

// What the compiler may use on each CPU path. The two functions below must ask the CPU for all of
// these features, and for all that they imply.
#define AVX2_TARGET "avx2,f16c,bmi,bmi2,lzcnt"
#define AVX512_TARGET "avx512f,avx512dq,avx512vl,avx512bw,f16c,bmi,bmi2,lzcnt"

#if defined(__x86_64__)
// Whether the CPUID instruction, asked for one of its pages, sets a bit in the ECX register.
inline bool has_cpuid_bit(unsigned page, unsigned bit) {
    unsigned eax;
    unsigned ebx;
    unsigned ecx;
    unsigned edx;
    return __get_cpuid(page, &eax, &ebx, &ecx, &edx) && (ecx & bit) != 0;
}

#define HAS __builtin_cpu_supports

inline bool runs_avx2_target() {
    constexpr unsigned BASIC_FEATURES = 1;
    constexpr unsigned EXTENDED_FEATURES = 0x80000001;
    const bool has_named_features = HAS("sse3") && HAS("ssse3") && HAS("sse4.1") && HAS("sse4.2") &&
                                    HAS("popcnt") && HAS("avx") && HAS("avx2") && HAS("bmi") &&
                                    HAS("bmi2");
    // Older compilers have no names for F16C and LZCNT, and a virtual machine may hide either.
    return has_named_features && has_cpuid_bit(BASIC_FEATURES, bit_F16C) &&
           has_cpuid_bit(EXTENDED_FEATURES, bit_LZCNT);
}

// For a CPU that runs the AVX2 target.
inline bool runs_avx512_target() {
    return HAS("fma") && HAS("avx512f") && HAS("avx512dq") && HAS("avx512vl") && HAS("avx512bw");
}

#undef HAS
#endif

// How many CPU paths this CPU runs, from path 0 on.
inline int usable_cpu_paths() {
#if defined(__x86_64__)
    if (runs_avx2_target()) {
        return runs_avx512_target() ? 3 : 2;
    }
#endif
    return 1;
}

// The `find_kernels` of each CPU path, or null where the build left that path out. A module may
// link several `_simd.cpp` sources, which are told apart by the type of that function.
template <class Function>
inline Function* on_cpu_path[CPU_PATH_COUNT];

// Returns true, so that the initialiser of a static variable can call it.
template <class Function>
bool register_on_cpu_path(int cpu_path, Function* find_kernels) noexcept {
    on_cpu_path<Function>[cpu_path] = find_kernels;
    return true;
}

}  // namespace rangecover
