// The C++ behind sharing.pxd.
#pragma once
#include <new>

#include "team.h"

namespace rangecover {

// As `share_chunks_with`, for work that throws nothing. If there is no memory for a team, the
// caller does all the work.
//
// So Cython needs no `except +`. That catches everything, even the unwinding with which Python ends
// a daemon thread that asks for the GIL at exit, and to catch that aborts the process.
inline void share_chunks_or_do_all(int threads, int64_t count, int64_t chunk_size, Watch& watch,
                                   ChunkWork work, void* context) {
    if (0 < count && count <= chunk_size) {
        work(context, 0, count, watch);
        return;
    }
    try {
        share_chunks_with(threads, count, chunk_size, watch, work, context);
    } catch (const std::bad_alloc&) {
        share_chunks_with(/*threads=*/1, count, chunk_size, watch, work, context);
    }
}

}  // namespace rangecover
