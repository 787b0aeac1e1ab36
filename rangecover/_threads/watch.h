// Watch: lets Ctrl-C end long work, whether or not that holds the GIL.
//
// The work is done in steps, whose size follows the clock. Between two steps, the watch now and
// then takes the GIL and runs Python's signal handlers.
#pragma once
#include <Python.h>

#include <algorithm>
#include <atomic>
#include <chrono>

namespace rangecover {

class Watch {
    using Clock = std::chrono::steady_clock;
    static constexpr std::chrono::duration<double> STEP_TIME{0.05};

    int64_t step, most, ticks = step;
    Clock::time_point step_began{}, looked{};
    bool interrupted = false;  // by a handler's exception, which is then set

  public:
    const std::atomic<bool>* cancelled = nullptr;  // by another thread, with no exception

    // `cost` is a rough time for one unit of the work, in that of a cheap query.
    explicit Watch(int64_t cost = 1) : step(1 + (1 << 16) / std::max(cost, {1})), most(64 * step) {}

    // How many of the units that are left to do now. 0 means to stop.
    __attribute__((noinline)) int64_t next(int64_t left) {
        if (left == 0 || interrupted || (cancelled && *cancelled)) {
            return 0;
        }
        const bool is_first = looked == Clock::time_point();
        if (is_first && left <= step) {
            return left;
        }
        const auto now = Clock::now();
        if (is_first) {
            looked = now;
        }
        if (!is_first) {
            step = std::min<double>(most, 1 + step * std::min(8.0, STEP_TIME / (now - step_began)));
        }
        if (now - looked >= STEP_TIME) {
            const PyGILState_STATE before = PyGILState_Ensure();
            interrupted = PyErr_CheckSignals();
            PyGILState_Release(before);
            looked = Clock::now();
        }
        step_began = std::max(now, looked);
        return interrupted ? 0 : std::min(step, left);
    }

    // For Cython, which raises the exception on -1. Hold the GIL.
    int check() const { return -interrupted; }

    // Call work(i) for each of so many units, unless it is told to stop.
    template <class Work>
    void in_steps(int64_t count, Work work) {
        for (int64_t i = 0, some; (some = next(count - i));) {
            for (const int64_t end = i + some; i < end; i++) {
                work(i);
            }
        }
    }

    // Whether to do one more unit.
    bool tick() {
        if (ticks == 0) {
            ticks = next(INT64_MAX);
        }
        return ticks > 0 && ticks--;
    }
};

}  // namespace rangecover
