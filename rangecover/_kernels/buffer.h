// Memory that C++ owns.
#pragma once
#ifndef _WIN32
#include <sys/mman.h>
#endif

#include <cstdint>
#include <memory>

namespace rangecover {

constexpr int64_t HUGE_PAGE = 2 << 20;

// Memory that starts on a cache line. If it is large it gets huge pages, as NumPy's arrays do:
// to touch small ones for the first time would take as long as the work on them.
class Buffer {
    std::unique_ptr<char[]> block;

  public:
    char* data = nullptr;
    Buffer() = default;

    explicit Buffer(int64_t bytes) {
        const int64_t alignment = bytes >= HUGE_PAGE ? HUGE_PAGE : 64;
        block.reset(new char[bytes + alignment]);
        data = block.get() + -uintptr_t(block.get()) % alignment;
#ifdef MADV_HUGEPAGE
        if (bytes >= HUGE_PAGE) {
            madvise(data, bytes, MADV_HUGEPAGE);
        }
#endif
    }
};

}  // namespace rangecover
