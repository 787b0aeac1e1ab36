#if defined(__x86_64__)
#define PATH avx2
#define PATH_LANES 4
#define PATH_TARGET "avx2,f16c,bmi,bmi2,lzcnt"
#include "path.h"
#endif
