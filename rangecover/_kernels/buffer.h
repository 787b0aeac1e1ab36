// Memory that C++ owns: a `Buffer` to keep, and `Scratch` for the length of one call.
//
// Neither clears its memory.
#pragma once
#ifndef _WIN32
#include <sys/mman.h>
#endif

#include <cassert>
#include <cstdint>
#include <cstdlib>
#include <memory>

namespace rangecover {

constexpr int64_t HUGE_PAGE = 2 << 20;  // in bytes

// Memory that starts on a cache line. The constructor throws std::bad_alloc if there is none.
//
// A large buffer gets huge pages, as NumPy's arrays do. To touch small pages for the first time
// would take as long as the work on them.
class Buffer {
    static constexpr int64_t CACHE_LINE_BYTES = 64;
    std::unique_ptr<char[]> allocation;

  public:
    char* data = nullptr;

    Buffer() = default;

    explicit Buffer(int64_t bytes) {
        assert(bytes >= 0);
        const bool is_large = bytes >= HUGE_PAGE;
        const int64_t alignment = is_large ? HUGE_PAGE : CACHE_LINE_BYTES;
        allocation.reset(new char[bytes + alignment]);
        const uintptr_t bytes_to_boundary = -uintptr_t(allocation.get()) % alignment;
        data = allocation.get() + bytes_to_boundary;
#ifdef MADV_HUGEPAGE
        if (is_large) {
            madvise(data, bytes, MADV_HUGEPAGE);
        }
#endif
    }
};

// Memory for the length of a call, which is on the stack if it is small. The constructor never
// throws: `data` is null if there is no memory.
class Scratch {
    alignas(64) char on_stack[4096];

  public:
    char* const data;

    explicit Scratch(size_t bytes)
        : data(bytes <= sizeof on_stack ? on_stack : static_cast<char*>(std::malloc(bytes))) {}

    Scratch(const Scratch&) = delete;

    ~Scratch() {
        if (data != on_stack) {
            std::free(data);
        }
    }
};

}  // namespace rangecover
