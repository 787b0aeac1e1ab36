// What every kernel of the wide tree builds on: vectors, the operations, lines, readers and levels.
// Include this file inside the namespace of a CPU path. Each file here needs those before it.

#include "_kernels/simd/vectors.inc"
#include "_operations/structs.inc"
#include "_kernels/simd/shuffles.inc"
#include "_kernels/simd/lane_sets.inc"
#include "_kernels/simd/line.inc"
#include "_kernels/simd/readers.inc"
#include "levels.inc"
