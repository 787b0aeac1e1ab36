// Read-copy-update (RCU): lets threads read a pointer with no lock, while another replaces it.
//
// A reader uses the pointer only between `enter` and `leave`, and neither waits nor runs Python
// there. A writer stores a new pointer, and frees the old object only after `wait_for_readers`.
// The GIL gives the same guarantee, so where Python has one, all of this compiles to nothing.
#pragma once
#include <Python.h>

#include <atomic>
#include <thread>

// ThreadSanitizer knows no fences. So it is told that the reads between `enter` and `leave` are
// meant to race, and that a reader who has left sees all that was published.
#ifdef __SANITIZE_THREAD__
extern "C" {
void AnnotateIgnoreReadsBegin(const char*, int), AnnotateIgnoreReadsEnd(const char*, int);
void AnnotateHappensBefore(const char*, int, void*), AnnotateHappensAfter(const char*, int, void*);
}
#define TELL_SANITIZER(what, ...) Annotate##what(__FILE__, __LINE__, ##__VA_ARGS__)
#else
#define TELL_SANITIZER(what, ...)
#endif

namespace rangecover {

class Rcu {
#ifdef Py_GIL_DISABLED
    // Each thread counts itself in on a cache line of its own, so readers never slow each other.
    static constexpr int LINES = 64;

    struct alignas(64) {
        std::atomic<int> readers{0};
    } lines[LINES];

    std::atomic<unsigned> threads{0};

  public:
    // Returns the ticket to leave with.
    int enter() {
        static thread_local int mine = -1;
        if (mine < 0) {
            mine = threads++ % LINES;
        }
        lines[mine].readers++;
        TELL_SANITIZER(IgnoreReadsBegin);
        return mine;
    }

    void leave(int ticket) {
        TELL_SANITIZER(IgnoreReadsEnd);
        TELL_SANITIZER(HappensAfter, Py_None);  // any address that all modules share will do
        lines[ticket].readers--;
    }

    // Adding 0 is a write, so a reader that enters after it is certain to see the new pointer.
    void wait_for_readers() {
        for (auto& line : lines) {
            while (line.readers.fetch_add(0)) {
                std::this_thread::yield();
            }
        }
    }
#else
  public:
    int enter() { return 0; }

    void leave(int) {}

    void wait_for_readers() {}
#endif
};

// Call this before storing a pointer that is read with no lock, so that its object is seen whole.
inline void before_publishing() {
    std::atomic_thread_fence(std::memory_order_release);
    TELL_SANITIZER(HappensBefore, Py_None);
}

}  // namespace rangecover
