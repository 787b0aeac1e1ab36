// A readers-writer lock that needs no Python, and one atomic operation when nobody has to wait.
//
// Threads that must wait do so in turn, so readers cannot starve a writer. A short read need not
// enter at all: it can read *optimistically*, and then check that no writer came meanwhile.
#pragma once
#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <mutex>
#include <thread>
#include <utility>
#include <vector>

namespace rangecover {

class SharedLock {
    // The state is a writer's bit, a count of the readers, and a count of the finished writes.
    static constexpr uint64_t WRITER = 1, READER = 2, WRITTEN = 1 << 24;
    static constexpr uint64_t READERS = WRITTEN - READER;
    std::atomic<uint64_t> state{0};

    std::atomic<bool> anyone_waits{false};
    std::mutex mutex;  // guards the line
    std::condition_variable changed;
    std::vector<std::thread::id> line;

    bool take(bool write) {
        uint64_t seen = state.load(std::memory_order_relaxed);
        while (!(seen & (write ? WRITER | READERS : WRITER))) {
            if (state.compare_exchange_weak(seen, seen + (write ? WRITER : READER),
                                            std::memory_order_acquire)) {
                // An optimistic reader of what a writer stores must also see that it has entered.
                std::atomic_thread_fence(std::memory_order_release);
                return true;
            }
        }
        return false;
    }

    std::vector<std::thread::id>::iterator my_place() {
        return std::find(line.begin(), line.end(), std::this_thread::get_id());
    }

    void step_out() {
        line.erase(my_place());
        anyone_waits = !line.empty();
        changed.notify_all();
    }

  public:
    bool try_enter(bool write) {
        return !anyone_waits.load(std::memory_order_relaxed) && take(write);
    }

    // Keep trying for about as long as it would take to wait in line.
    bool spin(bool write) {
        for (int round = 0; round < 2000; round++) {
            if (try_enter(write)) {
                return true;
            }
            if (round % 100 == 99) {
                std::this_thread::yield();
            }
        }
        return false;
    }

    // Enter as one more reader, ahead of the line. Only while a reader is certain to be inside.
    void join() { state.fetch_add(READER, std::memory_order_acquire); }

    void leave(bool write) {
        // Nobody else changes the state while a writer is inside.
        if (write) {
            state.store(state.load(std::memory_order_relaxed) + WRITTEN - WRITER,
                        std::memory_order_release);
        } else {
            state.fetch_sub(READER, std::memory_order_release);
        }
        if (anyone_waits.load(std::memory_order_relaxed)) {
            const std::lock_guard<std::mutex> guard(mutex);
            changed.notify_all();
        }
    }

    // To wait: line up, and then call `wait` until it returns true, or else `give_up`.
    // Returns false if this thread is in the line already.
    bool line_up() {
        const std::lock_guard<std::mutex> guard(mutex);
        if (my_place() != line.end()) {
            return false;
        }
        line.push_back(std::this_thread::get_id());
        return anyone_waits = true;
    }

    // Enter, or return false after some 20 ms, so that the caller can look for Ctrl-C.
    bool wait(bool write) {
        std::unique_lock<std::mutex> guard(mutex);
        for (int round = 0; round < 20; round++) {
            if (my_place() == line.begin() && take(write)) {
                step_out();
                return true;
            }
            // A writer leaves with a plain store, and so may miss a thread that has just lined up.
            changed.wait_for(guard, std::chrono::milliseconds(1));
        }
        return false;
    }

    void give_up() {
        const std::lock_guard<std::mutex> guard(mutex);
        step_out();
    }

    // What is read between these two may be torn, and must be thrown away unless `is_still`.
    uint64_t version() const { return state.load(std::memory_order_acquire) & ~READERS; }

    bool is_still(uint64_t version_before) const {
        std::atomic_thread_fence(std::memory_order_acquire);
        return !(version_before & WRITER) &&
               (state.load(std::memory_order_relaxed) & ~READERS) == version_before;
    }
};

struct Holding {
    const SharedLock* lock;
    bool write;
};

// The locks that a thread is inside, so that it is refused where it would wait for itself.
//
// This has no destructor, since MinGW would run that on memory which it has already freed. So the
// first few lie here, and the memory for any more is given back as soon as they are left.
class Holdings {
    static constexpr int FEW = 8;
    Holding few[FEW];
    std::vector<Holding>* more;

  public:
    int count;

    Holding& at(int k) { return k < FEW ? few[k] : (*more)[k - FEW]; }

    // After this, one `add` cannot fail.
    void make_room() {
        if (count < FEW) {
            return;
        }
        if (!more) {
            more = new std::vector<Holding>;
        }
        more->resize(count + 1 - FEW);
    }

    void add(const SharedLock* lock, bool write) { at(count++) = {lock, write}; }

    // Returns whether it was held for writing.
    bool remove(const SharedLock* lock) {
        int k = --count;
        while (at(k).lock != lock) {
            k--;
        }
        const bool write = at(k).write;
        for (; k < count; k++) {
            at(k) = at(k + 1);
        }
        if (more && count == 0) {
            delete std::exchange(more, nullptr);
        }
        return write;
    }
};

inline Holdings* my_holdings() {
    static thread_local Holdings holdings;
    return &holdings;
}

}  // namespace rangecover
