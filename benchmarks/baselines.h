// The rivals are plain C loops, with templates only to write each once for every operation.
// They are compiled with -O3 -march=native, check no input, and get their memory from NumPy.
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <limits>

typedef int64_t i64;

#define EXPORT(name, ...)            \
    extern "C" {                     \
    void* name = (void*)__VA_ARGS__; \
    }
