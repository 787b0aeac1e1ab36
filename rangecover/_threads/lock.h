// A readers-writer lock that needs no Python, and a record of the locks that each thread holds.
//
// Any number of readers may be inside the lock, or one writer. When nobody has to wait, to enter
// takes one atomic operation. Threads that must wait do so in a queue, and nobody new enters while
// the queue has members, so readers cannot starve a writer.
//
// The lock is also a seqlock. A short read need not enter at all: it can read *optimistically*, and
// then check that no writer came meanwhile.
#pragma once
#include <algorithm>
#include <atomic>
#include <cassert>
#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <mutex>
#include <new>
#include <thread>
#include <utility>
#include <vector>

namespace rangecover {

// Throughout, `write` is true for a writer and false for a reader.
class SharedLock {
  public:
    // ---- Entering and leaving

    // Enter if that is possible at once, and return whether it was.
    bool try_enter(bool write) {
        if (anyone_waits.load(std::memory_order_relaxed)) {
            return false;
        }
        return try_acquire(write);
    }

    // The same, but keep trying for about as long as it would take to wait in the queue.
    bool spin(bool write) {
        constexpr int ATTEMPTS = 2000;
        constexpr int ATTEMPTS_PER_YIELD = 100;
        for (int attempt = 1; attempt <= ATTEMPTS; attempt++) {
            if (try_enter(write)) {
                return true;
            }
            if (attempt % ATTEMPTS_PER_YIELD == 0) {
                std::this_thread::yield();
            }
        }
        return false;
    }

    // Enter as one more reader, ahead of the queue. Another reader must be certain to be inside.
    void join() {
        assert(state.load(std::memory_order_relaxed) & READERS_MASK);
        state.fetch_add(ONE_READER, std::memory_order_acquire);
    }

    void leave(bool write) {
        assert(state.load(std::memory_order_relaxed) & (write ? WRITER : READERS_MASK));
        if (write) {
            // Nobody else changes the state while a writer is inside, so a plain store will do.
            const uint64_t before = state.load(std::memory_order_relaxed);
            state.store(before + ONE_FINISHED_WRITE - WRITER, std::memory_order_release);
        } else {
            state.fetch_sub(ONE_READER, std::memory_order_release);
        }
        if (anyone_waits.load(std::memory_order_relaxed)) {
            const std::lock_guard<std::mutex> guard(queue_mutex);
            changed.notify_all();
        }
    }

    // ---- Waiting
    //
    // A thread joins the queue, and then calls `wait` until that returns true, or else `give_up`.

    // Join the queue. Returns false if this thread is in the queue already.
    bool join_queue() {
        const std::lock_guard<std::mutex> guard(queue_mutex);
        if (place_in_queue() != queue.end()) {
            return false;
        }
        queue.push_back(std::this_thread::get_id());
        anyone_waits = true;
        return true;
    }

    // Enter and return true. Or return false after some 20 ms, still in the queue, so that the
    // caller can look for Ctrl-C.
    bool wait(bool write) {
        constexpr int MILLISECONDS = 20;
        std::unique_lock<std::mutex> guard(queue_mutex);
        for (int waited = 0; waited < MILLISECONDS; waited++) {
            const bool is_next = place_in_queue() == queue.begin();
            if (is_next && try_acquire(write)) {
                leave_queue();
                return true;
            }
            // A writer leaves with a plain store, so it may fail to notify a thread that has just
            // joined the queue. That is why this wait has a timeout.
            changed.wait_for(guard, std::chrono::milliseconds(1));
        }
        return false;
    }

    // Leave the queue without entering.
    void give_up() {
        const std::lock_guard<std::mutex> guard(queue_mutex);
        leave_queue();
    }

    // ---- Optimistic reads
    //
    // Take the version, read, and then check the version. What was read may be torn, and must be
    // thrown away unless the check passes.

    uint64_t version() const { return state.load(std::memory_order_acquire) & ~READERS_MASK; }

    // Whether no writer has been inside at any time since this version was taken.
    bool is_unchanged_since(uint64_t version_before) const {
        std::atomic_thread_fence(std::memory_order_acquire);
        if (version_before & WRITER) {
            return false;
        }
        const uint64_t version_now = state.load(std::memory_order_relaxed) & ~READERS_MASK;
        return version_now == version_before;
    }

  private:
    // From the lowest bit up, the state holds whether a writer is inside, a count of the readers
    // inside, and a count of the writes that have finished.
    static constexpr uint64_t WRITER = 1;
    static constexpr uint64_t ONE_READER = 1 << 1;
    static constexpr uint64_t ONE_FINISHED_WRITE = 1 << 24;
    static constexpr uint64_t READERS_MASK = ONE_FINISHED_WRITE - ONE_READER;
    std::atomic<uint64_t> state{0};

    std::atomic<bool> anyone_waits{false};  // whether the queue has members
    std::mutex queue_mutex;
    std::condition_variable changed;  // notified when a thread leaves the lock or the queue
    std::vector<std::thread::id> queue;

    // Enter unless a thread that is inside forbids it. This pays no heed to the queue.
    bool try_acquire(bool write) {
        const uint64_t obstacles = write ? WRITER | READERS_MASK : WRITER;
        const uint64_t entry = write ? WRITER : ONE_READER;
        uint64_t seen = state.load(std::memory_order_relaxed);
        while ((seen & obstacles) == 0) {
            if (state.compare_exchange_weak(seen, seen + entry, std::memory_order_acquire)) {
                // An optimistic reader that sees any store of this writer must also see its entry.
                std::atomic_thread_fence(std::memory_order_release);
                return true;
            }
        }
        return false;
    }

    // The calling thread's place, or the end of the queue. The caller holds `queue_mutex`.
    std::vector<std::thread::id>::iterator place_in_queue() {
        return std::find(queue.begin(), queue.end(), std::this_thread::get_id());
    }

    // The caller holds `queue_mutex`.
    void leave_queue() {
        const auto place = place_in_queue();
        assert(place != queue.end());
        queue.erase(place);
        anyone_waits = !queue.empty();
        changed.notify_all();
    }
};

// A lock that a thread is inside, and whether the thread is its writer.
struct Holding {
    const SharedLock* lock;
    bool write;
};

// The locks that one thread is inside, oldest first. With these, lock.pyx can refuse a thread that
// would wait for itself.
//
// Each thread's instance starts out as zeros. It must have no destructor, since MinGW would run
// that on memory which it has already freed. So the first few holdings lie in the object itself,
// and the memory for any more is freed as soon as the thread holds no lock.
class Holdings {
    static constexpr int FIXED_CAPACITY = 8;
    Holding fixed[FIXED_CAPACITY];
    std::vector<Holding>* extra;

  public:
    int count;

    Holding& at(int index) {
        assert(0 <= index && index < count);
        if (index < FIXED_CAPACITY) {
            return fixed[index];
        }
        return (*extra)[index - FIXED_CAPACITY];
    }

    // Reserve the memory for more holdings. This may throw, so that `add` cannot.
    void make_room(int more = 1) {
        if (count + more <= FIXED_CAPACITY) {
            return;
        }
        if (extra == nullptr) {
            extra = new std::vector<Holding>;
        }
        extra->resize(count + more - FIXED_CAPACITY);
    }

    // Call `make_room` first.
    void add(const SharedLock* lock, bool write) {
        count++;
        at(count - 1) = {.lock = lock, .write = write};
    }

    // Remove the newest holding of a lock, which must have one. Returns whether it was for writing.
    bool remove(const SharedLock* lock) {
        const int newest = count - 1;
        int index = newest;
        while (at(index).lock != lock) {
            index--;
        }
        const bool write = at(index).write;
        for (; index < newest; index++) {
            at(index) = at(index + 1);
        }
        count = newest;
        if (extra != nullptr && count == 0) {
            delete extra;
            extra = nullptr;
        }
        return write;
    }

    // Add all of some holdings. If there is no memory, add none and return false.
    bool add_all(const std::vector<Holding>& holdings) {
        try {
            make_room(holdings.size());
        } catch (const std::bad_alloc&) {
            return false;
        }
        for (const Holding& holding : holdings) {
            add(holding.lock, holding.write);
        }
        return true;
    }

    void remove_all(const std::vector<Holding>& holdings) {
        for (const Holding& holding : holdings) {
            remove(holding.lock);
        }
    }
};

// The holdings of the calling thread.
inline Holdings* thread_holdings() {
    static thread_local Holdings holdings;
    return &holdings;
}

}  // namespace rangecover
