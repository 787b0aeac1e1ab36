// Gives several statistics of one column of floats from one pass over its windows.
//
// The *summary* of a window is the count, the sum, the second moment and the extremes of its values
// that are present. Sums, means, variances, deviations, minima and maxima are all read off it.
#pragma once
#include "_kernels/buffer.h"
#include "_kernels/simd/cpu.h"
#include "_threads/team.h"
#include "cuts.h"
#include "short_windows.h"
#include "summary_kernels.h"

namespace rangecover {

// One statistic that is wanted, and where it goes.
struct SummaryOutput {
    Readout readout;
    bool skipna;
    double ddof;
    ShortWindows short_windows;  // which counts BY_LENGTH or IN_CELLS
    double* results;             // one for each window
};

struct SummaryJob {
    int cpu_path;
    Windows windows;
    const double* values;  // contiguous and aligned
    std::vector<SummaryOutput> outputs;

    bool needs_lengths() const {
        return std::any_of(outputs.begin(), outputs.end(), [](const SummaryOutput& output) {
            return !output.skipna || output.short_windows.counting == ShortWindows::IN_CELLS;
        });
    }

    SummaryFields fields_needed() const {
        SummaryFields fields{.has_moments = false, .has_extremes = false};
        for (const SummaryOutput& output : outputs) {
            if (output.readout == Readout::VARIANCE || output.readout == Readout::DEVIATION) {
                fields.has_moments = true;
            }
            if (output.readout == Readout::LOWEST || output.readout == Readout::HIGHEST) {
                fields.has_extremes = true;
            }
        }
        return fields;
    }
};

// Does one thread's tasks, and keeps its memory from one to the next.
class SummarySlider {
  public:
    explicit SummarySlider(const SummaryJob& job)
        : job(job),
          kernels(*on_cpu_path<const SummaryKernels*(SummaryFields)>[job.cpu_path](
              job.fields_needed())),
          counter(*on_cpu_path<const WindowKernels*(const char*)>[job.cpu_path]("Variance")) {}

    void run(WindowRange range, Watch& watch) {
        stacks = {.ring = suffixes.data,
                  .ring_mask = capacity - 1,
                  .scratch = scratch,
                  .split = 0,
                  .prefix_stop = 0,
                  .watch = &watch};
        for_each_chunk(job.windows, range, watch, [&](Listing chunk) {
            reserve(chunk.starts[0], chunk.stops[chunk.count - 1]);
            kernels.slide(job.values, stacks, chunk.starts, chunk.stops, chunk.count, summaries);
            if (needs_lengths) {
                counter.list_lengths(chunk.starts, chunk.stops, chunk.count, lengths);
            }
            for (const SummaryOutput& output : job.outputs) {
                write_results(output, chunk);
            }
        });
    }

  private:
    const SummaryJob& job;
    const SummaryKernels& kernels;
    const WindowKernels& counter;  // for its kernels of lengths and of short windows

    const bool needs_lengths = job.needs_lengths();

    Stacks stacks;
    Buffer suffixes;
    int64_t capacity = 0;  // of `suffixes`, in cells: a power of two
    alignas(64) char scratch[128] = {};

    // These hold one chunk.
    Summaries summaries;
    alignas(64) int64_t lengths[CHUNK_ITEMS];
    alignas(64) int64_t is_short[CHUNK_ITEMS];
    alignas(64) double spare_results[CHUNK_ITEMS];

    // Make room for the suffixes of any window from `start` up to `stop`, and keep those that such
    // a window may still need. Memory that no suffix reaches is never touched.
    void reserve(int64_t start, int64_t stop) {
        const int64_t wanted = std::max<int64_t>(stop - start, 1);
        if (wanted <= capacity) {
            return;
        }
        const int64_t kept = std::min(stacks.split - start, capacity);
        capacity = int64_t(1) << count_bits(wanted);
        Buffer larger(capacity * kernels.cell_bytes);
        if (kept > 0) {
            std::memcpy(larger.data, suffixes.data, kept * kernels.cell_bytes);
        }
        suffixes = std::move(larger);
        stacks.ring = suffixes.data;
        stacks.ring_mask = capacity - 1;
    }

    void write_results(const SummaryOutput& output, Listing chunk) {
        // The kernels write whole lines, so a chunk that ends inside a line goes by a spare array.
        double* const destination = output.results + chunk.first;
        double* const results = chunk.count % 8 == 0 ? destination : spare_results;
        kernels.finish(output.readout, output.skipna, output.ddof, summaries, lengths, chunk.count,
                       results);
        if (find_short(output.short_windows, chunk)) {
            const ResultChunk result_chunk = ResultChunk::of_one_column(
                reinterpret_cast<char*>(results), sizeof(double), chunk.count, chunk.first);
            output.short_windows.apply(counter, is_short, result_chunk);
        }
        if (results != destination) {
            std::copy_n(results, chunk.count, destination);
        }
    }

    // Say whether any window of the chunk is short. If one is, `is_short` says which are.
    bool find_short(const ShortWindows& rule, Listing chunk) {
        if (rule.counting == ShortWindows::IN_CELLS) {
            const char* const counts = reinterpret_cast<const char*>(summaries.count);
            return counter.find_short_totals(counts, lengths, chunk.count, rule.min_count,
                                             is_short);
        }
        return counter.find_short(nullptr, 0, /*lanes=*/1, chunk.starts, chunk.stops, chunk.count,
                                  rule.min_count, is_short);
    }
};

// Write all the outputs of a job. Afterwards, ask the watch whether the work was interrupted.
inline void summarise(const SummaryJob& job, int threads, Watch& watch) {
    const Cuts cuts(job.windows, Cuts::LENGTHS_PER_TASK);
    share_tasks(threads, cuts.tasks(), watch, [&](Member& member) {
        SummarySlider slider(job);
        while (member.next_task()) {
            slider.run(cuts.range_of(member.task), member.watch);
        }
    });
}

}  // namespace rangecover
