// What every kernel of the wide tree builds on. Include it inside the namespace of a CPU path.

#include "_kernels/simd/vectors.inc"
#include "_operations/structs.inc"
#include "_kernels/simd/line.inc"
#include "_kernels/simd/readers.inc"
#include "levels.inc"
