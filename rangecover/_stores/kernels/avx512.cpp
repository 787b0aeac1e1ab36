#if defined(__x86_64__)
#define PATH avx512
#define PATH_LANES 8
#define PATH_TARGET "avx512f,avx512dq,avx512vl,avx512bw,f16c,bmi,bmi2,lzcnt"
#include "path.h"
#endif
