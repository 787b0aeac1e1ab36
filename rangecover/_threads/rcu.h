// Read-copy-update (RCU): lets threads read a pointer with no lock, while a writer replaces it.
//
// A reader uses the pointer only between `enter` and `leave`, and neither waits nor runs Python
// there. A writer calls `before_publishing`, stores the new pointer, and frees the old object only
// after `wait_for_readers`.
//
// The GIL gives the same guarantee, so where Python has a GIL, `Rcu` compiles to nothing.
#pragma once
#include <Python.h>

#include <atomic>
#include <cassert>
#include <thread>

// ThreadSanitizer does not understand fences. So it is told that the reads between `enter` and
// `leave` are meant to race, and that a reader who has left sees all that was published. The second
// of these needs an address that all modules share, and any will do, so it is given that of None.
#ifdef __SANITIZE_THREAD__
extern "C" {
void AnnotateIgnoreReadsBegin(const char* file, int line);
void AnnotateIgnoreReadsEnd(const char* file, int line);
void AnnotateHappensBefore(const char* file, int line, void* address);
void AnnotateHappensAfter(const char* file, int line, void* address);
}
#define TELL_SANITIZER(event, ...) Annotate##event(__FILE__, __LINE__, ##__VA_ARGS__)
#else
#define TELL_SANITIZER(event, ...)
#endif

namespace rangecover {

#ifdef Py_GIL_DISABLED

class Rcu {
  public:
    // Begin to read. Returns the ticket to pass to `leave`.
    int enter() {
        constexpr int NO_TICKET = -1;
        static thread_local int ticket = NO_TICKET;
        if (ticket < 0) {
            ticket = tickets_issued.fetch_add(1) % COUNTERS;
        }
        counters[ticket].readers++;
        TELL_SANITIZER(IgnoreReadsBegin);
        return ticket;
    }

    void leave(int ticket) {
        assert(0 <= ticket && ticket < COUNTERS);
        TELL_SANITIZER(IgnoreReadsEnd);
        TELL_SANITIZER(HappensAfter, Py_None);
        counters[ticket].readers--;
    }

    // Return once every reader that may have seen the old pointer has left.
    void wait_for_readers() {
        for (Counter& counter : counters) {
            // Adding 0 is a write, so a reader that enters after it is certain to see the new
            // pointer. A plain load would not promise that.
            while (counter.readers.fetch_add(0) != 0) {
                std::this_thread::yield();
            }
        }
    }

  private:
    // A thread's *ticket* is the index of the counter that it uses. Each counter has a cache line
    // of its own, so that readers do not slow each other.
    static constexpr int COUNTERS = 64;

    struct alignas(64) Counter {
        std::atomic<int> readers{0};
    };

    Counter counters[COUNTERS];
    std::atomic<unsigned> tickets_issued{0};
};

#else

class Rcu {
  public:
    int enter() { return 0; }

    void leave(int /*ticket*/) {}

    void wait_for_readers() {}
};

#endif

// Call this before storing a pointer that is read with no lock, so that its object is seen whole.
inline void before_publishing() {
    std::atomic_thread_fence(std::memory_order_release);
    TELL_SANITIZER(HappensBefore, Py_None);
}

}  // namespace rangecover
