// Copies a column that has a mask into one in which each missing value is NaN or NaT.
//
// The mask has a byte for each value, and any byte but 0 means that the value is missing. The data
// of a missing value may be anything. The main loops have no branch, so that they vectorise.
#pragma once
#include "_threads/team.h"
#include "numbers.h"

namespace rangecover {

// A word whose bits are all set if a byte of the mask means missing, and else all clear.
template <class Word>
inline Word ones_if_missing(uint8_t mask_byte) {
    return int8_t(-(mask_byte != 0));  // the sign is extended to the whole word
}

// As `fill_missing`, for values of the size of an unsigned Word.
template <class Word>
inline void fill_missing_words(const char* from, const uint8_t* missing, int64_t count,
                               const char* marker, char* __restrict to) {
    const Word marker_word = load<Word>(marker);
    for (int64_t i = 0; i < count; i++) {
        const Word word = load<Word>(from + i * sizeof(Word));
        const Word bits_to_flip = (word ^ marker_word) & ones_if_missing<Word>(missing[i]);
        save<Word>(to + i * sizeof(Word), word ^ bits_to_flip);
    }
}

// Copy `count` values of `bytes` bytes each, and write `marker` in the place of each missing one.
inline void fill_missing(int bytes, const char* from, const uint8_t* missing, int64_t count,
                         const char* marker, char* to) {
    if (bytes == 8) {
        fill_missing_words<uint64_t>(from, missing, count, marker, to);
    } else if (bytes == 4) {
        fill_missing_words<uint32_t>(from, missing, count, marker, to);
    } else {
        for (int64_t i = 0; i < count; i++) {
            const char* const value = missing[i] ? marker : from + i * bytes;
            std::memcpy(to + i * bytes, value, bytes);
        }
    }
}

// Convert integers to doubles, with NaN for each missing one. Returns a bound on the magnitudes of
// those that are present. The doubles are right only if that bound is below 2^51.
//
// Most CPUs have no vector instruction for this conversion. But the doubles near 1.5 · 2^52 are
// spaced 1 apart, so adding an integer to the bits of that offset adds it to the value too. The
// offset is then subtracted as a double.
inline double fill_floats(NumberType type, const char* from, const uint8_t* missing, int64_t count,
                          double* __restrict to) {
    constexpr double OFFSET = 0x1.8p52;
    constexpr uint64_t OFFSET_BITS = 0x4338000000000000;
    constexpr uint64_t NAN_BITS = 0x7FF8000000000000;
    assert(type.kind == 'b' || type.kind == 'i' || type.kind == 'u');

    return with_type(type, [&](auto stored) {
        using Stored = decltype(stored);
        uint64_t magnitude_bits = 0;  // the "or" of all magnitudes, which is at least the greatest
        if constexpr (std::is_integral_v<Stored>) {
            for (int64_t i = 0; i < count; i++) {
                const uint64_t absent = ones_if_missing<uint64_t>(missing[i]);
                const uint64_t integer = uint64_t(load<Stored>(from + i * sizeof stored)) & ~absent;
                const uint64_t ones_if_negative = std::is_signed_v<Stored> ? -(integer >> 63) : 0;
                magnitude_bits |= integer ^ ones_if_negative;
                const uint64_t bits = (integer + OFFSET_BITS) | (absent & NAN_BITS);
                to[i] = load<double>(&bits) - OFFSET;
            }
        }
        // To flip the bits of a negative integer gives one less than its magnitude.
        return double(magnitude_bits) + 1;
    });
}

// Some adjacent values and where they go. It is one task for a thread.
struct CopyTask {
    const char* from;
    const uint8_t* missing;  // null if none is missing
    int64_t count;
    char* to;
    double bound;  // gets the result of `fill_floats`
};

constexpr int64_t VALUES_IN_COPY_TASK = 1 << 15;

// Do each task: by `fill_floats` if `marker` is null, and else by `fill_missing`. Returns the
// greatest of the bounds.
inline double copy_all(std::vector<CopyTask>& tasks, NumberType type, const char* marker,
                       int threads, Watch& watch) {
    static uint8_t none_missing[VALUES_IN_COPY_TASK];
    share_chunks(threads, tasks.size(), 1, watch, [&](int64_t k, int64_t, Watch&) {
        CopyTask& task = tasks[k];
        assert(task.count <= VALUES_IN_COPY_TASK);
        if (!marker) {
            const uint8_t* const missing = task.missing ? task.missing : none_missing;
            double* const to = reinterpret_cast<double*>(task.to);
            task.bound = fill_floats(type, task.from, missing, task.count, to);
        } else if (task.missing) {
            fill_missing(type.bytes, task.from, task.missing, task.count, marker, task.to);
        } else {
            std::memcpy(task.to, task.from, task.count * type.bytes);
        }
    });
    double bound = 0;
    for (const CopyTask& task : tasks) {
        bound = std::max(bound, task.bound);
    }
    return bound;
}

}  // namespace rangecover
