// Numbers labels from 0 up, in the order in which they first come, by a hash table.
#pragma once
#include <vector>

#include "_input/numbers.h"
#include "_threads/watch.h"

namespace rangecover {

// Each bit of the word affects all of the result, so labels that are alike do not collide.
inline uint64_t hash_of(uint64_t word) {
    const unsigned __int128 product = (unsigned __int128)word * 0x9E3779B97F4A7C15;
    return (uint64_t(product >> 64) ^ uint64_t(product)) * 0xD6E8FEB86659FD93;
}

// A string that stays where it lies, unless it is so short that it fits in the place of its
// address.
struct Text {
    uint64_t word;
    int64_t length;  // -1 for the missing label

    // No byte outside the string is read.
    static Text of(const char* first, int64_t length) {
        auto part = [&](auto type, int64_t at) {
            return uint64_t(load<decltype(type)>(first + at)) << 8 * at;
        };
        if (length > 8) {
            return {uintptr_t(first), length};
        }
        if (length >= 4) {
            return {part(0u, 0) | part(0u, length - 4), length};
        }
        if (length <= 0) {
            return {0, length};
        }
        const uint8_t byte = 0;
        return {part(byte, 0) | part(byte, length / 2) | part(byte, length - 1), length};
    }

    const char* bytes() const { return (const char*)(length > 8 ? word : uintptr_t(&word)); }

    bool operator==(const Text& other) const {
        if (length <= 8) {
            return (word == other.word) & (length == other.length);
        }
        return length == other.length && !std::memcmp(bytes(), other.bytes(), length);
    }
};

inline uint64_t hash_of(const Text& text) {
    if (text.length <= 8) {
        return hash_of(text.word + text.length);
    }
    uint64_t hash = text.length;
    for (int64_t i = 0; i + 8 < text.length; i += 8) {
        hash = hash_of(hash ^ load<uint64_t>(text.bytes() + i));
    }
    return hash_of(hash + load<uint64_t>(text.bytes() + text.length - 8));
}

template <class Label>
class Numbering {
    static constexpr int GROUP = 32;
    std::vector<uint32_t> slots;  // a label's number plus one, or 0. Collisions go to the next
    int shift = 64;

    // A small table is kept nearly empty, since each collision is a mispredicted branch.
    void make_room() {
        const size_t most = labels.size() + GROUP;
        const size_t wanted = std::max(2 * most, std::min<size_t>(8 * most, 1 << 17));
        if (slots.size() >= wanted) {
            return;
        }
        shift = __builtin_clzll(wanted - 1);
        slots = std::vector<uint32_t>();  // so that the old table and the new are not both held
        slots.resize(size_t(1) << (64 - shift));
        for (size_t k = 0; k < labels.size(); k++) {
            if (k + GROUP < labels.size()) {
                __builtin_prefetch(&slots[hash_of(labels[k + GROUP]) >> shift]);
            }
            size_t slot = hash_of(labels[k]) >> shift;
            while (slots[slot]) {
                slot = (slot + 1) & (slots.size() - 1);
            }
            slots[slot] = k + 1;
        }
    }

    uint32_t find_or_add(Label label, size_t slot) {
        for (; slots[slot]; slot = (slot + 1) & (slots.size() - 1)) {
            if (labels[slots[slot] - 1] == label) {
                return slots[slot] - 1;
            }
        }
        labels.push_back(label);
        return (slots[slot] = labels.size()) - 1;
    }

  public:
    std::vector<Label> labels;  // by their numbers

    // Write the number of label_at(i) for each i. A group of them takes each step together, so
    // that its cache misses overlap.
    template <class LabelAt>
    void number(int64_t count, LabelAt label_at, uint32_t* numbers, Watch& watch) {
        labels.reserve(labels.size() > 0 ? 0 : count);  // it costs nothing until it is used
        for (int64_t done = 0; done < count && watch.tick(); done += GROUP) {
            make_room();
            const int some = std::min<int64_t>(GROUP, count - done);
            Label given[GROUP];
            size_t homes[GROUP];
            for (int i = 0; i < some; i++) {
                homes[i] = hash_of(given[i] = label_at(done + i)) >> shift;
                __builtin_prefetch(&slots[homes[i]]);
            }
            for (int i = 0; i < some && labels.size() >> 14; i++) {
                __builtin_prefetch(labels.data() + slots[homes[i]] - (slots[homes[i]] > 0));
            }
            for (int i = 0; i < some; i++) {
                numbers[done + i] = find_or_add(given[i], homes[i]);
            }
        }
    }
};

struct WordNumbering : Numbering<uint64_t> {
    void add(const char* words, int64_t stride, int64_t count, uint32_t* numbers, Watch& watch) {
        number(
            count, [=](int64_t i) { return load<uint64_t>(words + i * stride); }, numbers, watch);
    }
};

struct TextNumbering : Numbering<Text> {
    // The strings of NumPy, which all have one length.
    void add_fixed(const char* first, int64_t stride, int64_t length, int64_t count,
                   uint32_t* numbers, Watch& watch) {
        number(
            count, [=](int64_t i) { return Text::of(first + i * stride, length); }, numbers, watch);
    }

    // Those of Arrow, from item `first` on. Each has an offset of 4 or 8 bytes, or a view of 16.
    void add_arrow(const char* const* buffers, int entry_bytes, int64_t first, int64_t count,
                   const uint8_t* missing, uint32_t* numbers, Watch& watch) {
        auto text_at = [=](int64_t i) -> Text {
            if (missing && missing[i]) {
                return {0, -1};
            }
            const char* const entry = buffers[1] + (first + i) * entry_bytes;
            auto word = [&](int k) { return load<int32_t>(entry + 4 * k); };
            if (entry_bytes == 16) {
                return Text::of(word(0) <= 12 ? entry + 4 : buffers[2 + word(2)] + word(3),
                                word(0));
            }
            const int64_t start = entry_bytes == 4 ? word(0) : load<int64_t>(entry);
            const int64_t stop = entry_bytes == 4 ? word(1) : load<int64_t>(entry + 8);
            return Text::of(buffers[2] + start, stop - start);
        };
        number(count, text_at, numbers, watch);
    }
};

}  // namespace rangecover
