// The baseline of every 64-bit CPU: SSE2 on x86-64, NEON on aarch64.
#define PATH portable
#define PATH_LANES 2
#include "path.h"
