// Watch: lets Ctrl-C end long work, whether or not that work holds the GIL.
//
// The work is made of *units*, such as queries, and is done in *steps* of many units. The watch
// fits the size of a step to the clock. Between two steps it now and then takes the GIL and runs
// Python's signal handlers. If a handler raises an exception, the watch tells the work to stop.
//
// Drive the work with `next`, `in_steps` or `tick`, and afterwards call `check`.
#pragma once
#include <Python.h>

#include <algorithm>
#include <atomic>
#include <cassert>
#include <chrono>
#include <thread>

namespace rangecover {

class Watch {
    using Clock = std::chrono::steady_clock;

    // How long a step should take, and the least time between two runs of the signal handlers.
    static constexpr std::chrono::duration<double> STEP_TIME{0.05};
    // The cost of the first step, in cheap queries.
    static constexpr int64_t FIRST_STEP_COST = 1 << 16;
    // How many times as large as the step before it, and as the first step, a step may be.
    static constexpr double MOST_GROWTH_PER_STEP = 8;
    static constexpr int64_t MOST_GROWTH_IN_ALL = 64;

    int64_t step_size;
    int64_t largest_step_size;
    int64_t ticks_left;  // in the current step, for `tick`
    Clock::time_point step_began{};
    Clock::time_point signals_checked{};  // zero until the clock is first read
    bool interrupted = false;             // whether a handler has raised, and its exception is set
    bool looks_for_signals = true;        // a helper of team.h leaves that to the caller

  public:
    // Optionally, a flag with which another thread can stop the work. That sets no exception.
    const std::atomic<bool>* cancelled = nullptr;

    // `cost` is roughly how many cheap queries take as long as one unit of the work.
    explicit Watch(int64_t cost = 1)
        : step_size(1 + FIRST_STEP_COST / std::max<int64_t>(cost, 1)),
          largest_step_size(MOST_GROWTH_IN_ALL * step_size),
          ticks_left(step_size) {}

    // Begin a step, and return how many of the units that are left it should do. 0 means to stop.
    __attribute__((noinline)) int64_t next(int64_t units_left) {
        assert(units_left >= 0);
        if (units_left == 0 || interrupted || is_cancelled()) {
            return 0;
        }
        // Work that fits in one step never reads the clock.
        const bool is_first_step = signals_checked == Clock::time_point();
        if (is_first_step && units_left <= step_size) {
            return units_left;
        }
        const Clock::time_point now = Clock::now();
        if (is_first_step) {
            signals_checked = now;
        } else {
            fit_step_size(now - step_began);
        }
        if (now - signals_checked >= STEP_TIME) {
            run_signal_handlers();
        }
        // The wait for the GIL is no part of the step.
        step_began = std::max(now, signals_checked);
        if (interrupted) {
            return 0;
        }
        return std::min(step_size, units_left);
    }

    // Call work(i) for each i from 0 up to `count`, or until the work must stop.
    template <class Work>
    void in_steps(int64_t count, Work work) {
        int64_t done = 0;
        while (true) {
            const int64_t units = next(count - done);
            if (units == 0) {
                return;
            }
            const int64_t step_end = done + units;
            for (; done < step_end; done++) {
                work(done);
            }
        }
    }

    // Whether to do one more unit. This suits work whose number of units is not known beforehand.
    bool tick() {
        if (ticks_left == 0) {
            ticks_left = next(INT64_MAX);
        }
        if (ticks_left <= 0) {
            return false;
        }
        ticks_left--;
        return true;
    }

    // Whether to begin another task of team.h. Unlike `tick`, this reads the clock each time.
    __attribute__((noinline)) bool may_go_on() {
        const Clock::time_point now = Clock::now();
        if (signals_checked == Clock::time_point()) {
            signals_checked = now;
            step_began = now;
        }
        if (!interrupted && now - signals_checked >= STEP_TIME) {
            run_signal_handlers();
        }
        return !interrupted && !is_cancelled();
    }

    // Return a watch for the same units of work, which a flag stops, and which never takes the GIL.
    Watch for_helper(const std::atomic<bool>* flag) const {
        Watch helper = *this;
        helper.looks_for_signals = false;
        helper.cancelled = flag;
        return helper;
    }

    bool was_interrupted() const { return interrupted; }

    // Return -1 if a handler has raised an exception, which Cython then passes on, and otherwise 0.
    // The caller holds the GIL.
    int check() const { return interrupted ? -1 : 0; }

  private:
    bool is_cancelled() const { return cancelled != nullptr && *cancelled; }

    // Choose the size that would have made the last step take STEP_TIME, within the limits.
    void fit_step_size(Clock::duration last_step_time) {
        const double growth = std::min(MOST_GROWTH_PER_STEP, STEP_TIME / last_step_time);
        step_size = std::min<double>(largest_step_size, 1 + step_size * growth);
    }

    // Before 3.14, Python ends a daemon thread that asks for the GIL at exit by unwinding its
    // stack. Cython's `except +` would catch that, which aborts the process. So such a thread
    // sleeps here for good, as it does in later Pythons.
    static PyGILState_STATE take_gil_or_sleep() {
        struct SleepIfUnwound {
            bool has_gil = false;

            ~SleepIfUnwound() {
                while (!has_gil) {
                    std::this_thread::sleep_for(std::chrono::hours(1));
                }
            }
        } guard;

        const PyGILState_STATE gil_state = PyGILState_Ensure();
        guard.has_gil = true;
        return gil_state;
    }

    void run_signal_handlers() {
        if (looks_for_signals && Py_IsInitialized()) {
            const PyGILState_STATE gil_state = take_gil_or_sleep();
            interrupted = PyErr_CheckSignals() != 0;
            PyGILState_Release(gil_state);
        }
        signals_checked = Clock::now();
    }
};

}  // namespace rangecover
