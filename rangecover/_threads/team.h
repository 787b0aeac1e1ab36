// Shares a piece of work among threads. This is the one place where the library starts any.
//
// The work is cut into numbered *tasks*, which any thread may do, in any order. The thread that
// calls is one of the *team*, and the others are *helpers*. They start with the call and end with
// it, so no thread outlives its work, and a fork inherits none. If a helper cannot start, or starts
// late, the others do its tasks.
//
// A helper never takes the GIL. Only the caller's watch looks for Ctrl-C, and it stops the whole
// team. Afterwards, ask that watch whether the work was interrupted. With more than one thread,
// release the GIL first if a task might call back into Python.
//
// No result may depend on the number of threads. So wherever the cuts between tasks can change a
// result, as they do the rounding of floats, they must depend on the data alone.
#pragma once
#ifdef __linux__
#include <pthread.h>
#include <sched.h>
#endif

#include <condition_variable>
#include <exception>
#include <mutex>
#include <new>
#include <thread>
#include <vector>

#include "watch.h"

namespace rangecover {

// Hands out each of some tasks once.
//
// Every thread has a *share* of adjacent tasks, and turns to the other shares only once its own is
// empty. So the threads mostly write far apart. Two that touched the same fresh huge page would
// both have to clear it.
class TaskQueue {
    struct alignas(64) Share {
        std::atomic<int64_t> next;
        int64_t end;
    };

    std::vector<Share> shares;

  public:
    static constexpr int64_t NONE = -1;

    TaskQueue(int threads, int64_t tasks) : shares(threads) {
        for (int k = 0; k < threads; k++) {
            shares[k].next = tasks * k / threads;
            shares[k].end = tasks * (k + 1) / threads;
        }
    }

    // Return a task from the given share or a later one, or NONE. `share` moves on to that one.
    int64_t claim(int& share) {
        for (size_t tried = 0; tried < shares.size(); tried++) {
            const int64_t task = shares[share].next.fetch_add(1, std::memory_order_relaxed);
            if (task < shares[share].end) {
                return task;
            }
            share = int((share + 1) % shares.size());
        }
        return NONE;
    }
};

// One thread's part in the work. Call `next_task` until it returns false. A thread always does its
// first task, so do not begin a stage that needs the results of one that was interrupted.
class Member {
    TaskQueue* queue;  // null if the thread is alone, and takes the tasks in order
    int share;
    int64_t tasks;

  public:
    Watch& watch;
    int64_t task = -1;

    Member(TaskQueue* queue, int share, int64_t tasks, Watch& watch)
        : queue(queue), share(share), tasks(tasks), watch(watch) {}

    bool next_task() {
        const bool is_first = task < 0;
        task = queue ? queue->claim(share) : task + 1;
        if (task == TaskQueue::NONE || task >= tasks) {
            return false;
        }
        return is_first || watch.may_go_on();
    }
};

// Start a thread. Linux may queue a new one behind the thread that made it, and leave it there for
// milliseconds while other cores are idle. So it is barred from this core for a moment.
template <class Work>
std::thread start_on_another_core(Work work) {
    std::thread thread(work);
#ifdef __linux__
    cpu_set_t allowed;
    const int core = sched_getcpu();
    if (core >= 0 && sched_getaffinity(0, sizeof allowed, &allowed) == 0) {
        cpu_set_t others = allowed;
        CPU_CLR(core, &others);
        if (pthread_setaffinity_np(thread.native_handle(), sizeof others, &others) == 0) {
            pthread_setaffinity_np(thread.native_handle(), sizeof allowed, &allowed);
        }
    }
#endif
    return thread;
}

// The threads of one call. Use it through `share_tasks`.
class Team {
  public:
    using Work = void (*)(const void* context, Member&);

    Team(int threads, int64_t tasks, Watch& watch, Work work, const void* context)
        : threads(threads),
          tasks(tasks),
          queue(threads, tasks),
          callers_watch(watch),
          helpers_watch(watch.for_helper(&cancelled)),
          work(work),
          context(context) {}

    // Do all the tasks, and throw the first exception that any of them threw.
    __attribute__((noinline)) void run() {
        callers_watch.cancelled = &cancelled;
        try {
            first_helper = start_on_another_core([this] { lead_helpers(); });
        } catch (const std::exception&) {
            helpers_are_done = true;
        }
        take_part(0, callers_watch);
        wait_for_helpers();
        if (error) {
            std::rethrow_exception(error);
        }
    }

    // The helpers use the caller's memory, so they must end even if the caller's stack unwinds.
    ~Team() {
        cancelled = true;
        if (first_helper.joinable()) {
            first_helper.join();
        }
        callers_watch.cancelled = nullptr;
    }

  private:
    const int threads;
    const int64_t tasks;
    TaskQueue queue;
    std::atomic<bool> cancelled{false};
    Watch& callers_watch;
    const Watch helpers_watch;  // each helper makes a copy
    const Work work;
    const void* const context;
    std::thread first_helper;

    std::mutex mutex;  // for the three below
    std::condition_variable helpers_ended;
    bool helpers_are_done = false;
    std::exception_ptr error;

    void take_part(int share, Watch& watch) {
        try {
            Member member(&queue, share, tasks, watch);
            work(context, member);
        } catch (const std::exception&) {
            cancelled = true;
            const std::lock_guard<std::mutex> guard(mutex);
            if (!error) {
                error = std::current_exception();
            }
        }
    }

    void lead_helpers() {
        help(1, threads);
        const std::lock_guard<std::mutex> guard(mutex);
        helpers_are_done = true;
        helpers_ended.notify_one();
    }

    // Be the helper of share `first`, and see to it that those up to `end` have one too. Each new
    // thread starts half of the rest, so that no one thread starts them all.
    void help(int first, int end) {
        if (end - first == 1) {
            Watch watch = helpers_watch;
            take_part(first, watch);
            return;
        }
        const int middle = (first + end) / 2;
        std::thread other;
        try {
            other = start_on_another_core([this, middle, end] { help(middle, end); });
        } catch (const std::exception&) {
            help(first, first + 1);
            return;
        }
        help(first, middle);
        other.join();
    }

    // A helper's last task may be long, so the caller goes on looking for Ctrl-C.
    void wait_for_helpers() {
        while (true) {
            if (!callers_watch.may_go_on()) {
                cancelled = true;
            }
            std::unique_lock<std::mutex> lock(mutex);
            const auto patience = std::chrono::milliseconds(20);
            if (helpers_ended.wait_for(lock, patience, [this] { return helpers_are_done; })) {
                return;
            }
        }
    }
};

// Call work(member) on each of up to `threads` threads. This form suits work that keeps some memory
// from one task to the next.
template <class Work>
void share_tasks(int threads, int64_t tasks, Watch& watch, const Work& work) {
    assert(threads >= 1 && tasks >= 0);
    const Team::Work call = [](const void* context, Member& member) {
        (*static_cast<const Work*>(context))(member);
    };
    if (threads == 1 || tasks <= 1) {
        Member alone(nullptr, 0, tasks, watch);
        call(&work, alone);
        return;
    }
    Team(int(std::min<int64_t>(threads, tasks)), tasks, watch, call, &work).run();
}

// Call work(first, end, watch) for each chunk of `chunk_size` units, of `count` in all. The watch
// is that of the thread which does the chunk.
template <class Work>
void share_chunks(int threads, int64_t count, int64_t chunk_size, Watch& watch, const Work& work) {
    assert(chunk_size >= 1);
    const int64_t chunks = (count + chunk_size - 1) / chunk_size;
    share_tasks(threads, chunks, watch, [&](Member& member) {
        while (member.next_task()) {
            const int64_t first = member.task * chunk_size;
            work(first, std::min(first + chunk_size, count), member.watch);
        }
    });
}

// Touch fresh memory that the threads are about to write all over. Otherwise they would meet at
// each huge page, and every one of them would clear it.
inline void touch_pages(char* memory, int64_t bytes, int threads, Watch& watch) {
    constexpr int64_t PAGE_BYTES = 4096;
    constexpr int64_t HUGE_PAGE_BYTES = 2 << 20;
    if (threads == 1) {
        return;
    }
    share_chunks(threads, bytes, HUGE_PAGE_BYTES, watch, [=](int64_t first, int64_t end, Watch&) {
        for (int64_t i = first; i < end; i += PAGE_BYTES) {
            memory[i] = 0;
        }
    });
}

// `share_chunks` for Cython, which has no lambdas. The work must throw nothing, and nor does this:
// if there is no memory for a team, the caller does it all.
using ChunkWork = void (*)(void* context, int64_t first, int64_t end, Watch&);

inline void share_chunks_with(int threads, int64_t count, int64_t chunk_size, Watch& watch,
                              ChunkWork work, void* context) {
    if (0 < count && count <= chunk_size) {
        work(context, 0, count, watch);
        return;
    }
    auto with_context = [=](int64_t first, int64_t end, Watch& thread_watch) {
        work(context, first, end, thread_watch);
    };
    try {
        share_chunks(threads, count, chunk_size, watch, with_context);
    } catch (const std::bad_alloc&) {
        share_chunks(/*threads=*/1, count, chunk_size, watch, with_context);
    }
}

}  // namespace rangecover
