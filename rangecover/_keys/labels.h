// Numbers labels from 0 up, in the order in which they first come, by a hash table.
//
// A label is a *word* of 8 bytes, which equals another only if their bits do, or a `Text`. The
// table has open addressing: a label's *home* is the slot that the top bits of its hash give, and
// after a collision the label goes to the next free slot.
#pragma once
#include <cassert>
#include <vector>

#include "_input/numbers.h"
#include "_threads/watch.h"

namespace rangecover {

// Each bit of the word affects all of the result, so labels that are alike do not collide. The two
// factors are odd numbers whose bits are well mixed.
inline uint64_t hash_of(uint64_t word) {
    const unsigned __int128 product = (unsigned __int128)word * 0x9E3779B97F4A7C15;
    const uint64_t folded = uint64_t(product >> 64) ^ uint64_t(product);
    return folded * 0xD6E8FEB86659FD93;
}

// A string of bytes. A short one is copied into `word`. A long one stays where it lies, and must
// outlive the Text.
struct Text {
    static constexpr int64_t WORD_BYTES = 8;
    static constexpr int64_t MISSING = -1;  // the length of the missing label

    uint64_t word;  // the bytes of a short string with zeros after them, or a long one's address
    int64_t length;

    // Load a piece of a string, and shift it to the place that it has in a word.
    template <class Piece>
    static uint64_t piece_at(const char* first, int64_t offset) {
        return uint64_t(load<Piece>(first + offset)) << (8 * offset);
    }

    // A short string is read in pieces that may overlap, so that no byte outside it is touched.
    static Text of(const char* first, int64_t length) {
        if (length > WORD_BYTES) {
            return {.word = uintptr_t(first), .length = length};
        }
        if (length >= 4) {
            const uint64_t head = piece_at<uint32_t>(first, 0);
            const uint64_t tail = piece_at<uint32_t>(first, length - 4);
            return {.word = head | tail, .length = length};
        }
        if (length <= 0) {
            return {.word = 0, .length = length};
        }
        const uint64_t head = piece_at<uint8_t>(first, 0);
        const uint64_t middle = piece_at<uint8_t>(first, length / 2);
        const uint64_t tail = piece_at<uint8_t>(first, length - 1);
        return {.word = head | middle | tail, .length = length};
    }

    bool is_short() const { return length <= WORD_BYTES; }

    const char* bytes() const { return (const char*)(is_short() ? uintptr_t(&word) : word); }

    bool operator==(const Text& other) const {
        if (is_short()) {
            return (word == other.word) &
                   (length == other.length);  // `&&` would be one more branch
        }
        return length == other.length && std::memcmp(bytes(), other.bytes(), length) == 0;
    }
};

inline uint64_t hash_of(const Text& text) {
    if (text.is_short()) {
        return hash_of(text.word + text.length);
    }
    uint64_t hash = text.length;
    for (int64_t i = 0; i + Text::WORD_BYTES < text.length; i += Text::WORD_BYTES) {
        hash = hash_of(hash ^ load<uint64_t>(text.bytes() + i));
    }
    // The last word may overlap the one before it.
    return hash_of(hash + load<uint64_t>(text.bytes() + text.length - Text::WORD_BYTES));
}

template <class Label>
class Numbering {
    // The labels of a batch take each step together, so that their cache misses overlap.
    static constexpr int BATCH = 32;
    // Up to this many slots, the table is kept nearly empty, since each collision is a mispredicted
    // branch. A larger one may be half full.
    static constexpr size_t MOST_SPARSE_SLOTS = 1 << 17;
    // Fewer labels than this stay in the cache, and need no prefetch.
    static constexpr size_t MANY_LABELS = 1 << 14;
    static constexpr uint32_t FREE = 0;

    std::vector<uint32_t> slots;  // each is FREE, or a label's number plus one
    int shift = 64;               // there are 2^(64 - shift) slots

    size_t home_of(const Label& label) const { return hash_of(label) >> shift; }

    size_t slot_after(size_t slot) const { return (slot + 1) & (slots.size() - 1); }

    // Make sure that the table can take one more batch of new labels.
    void make_room() {
        const size_t most_labels = labels.size() + BATCH;
        const size_t sparse_slots = std::min(8 * most_labels, MOST_SPARSE_SLOTS);
        const size_t wanted_slots = std::max(2 * most_labels, sparse_slots);
        if (slots.size() >= wanted_slots) {
            return;
        }
        shift = __builtin_clzll(wanted_slots - 1);
        slots = std::vector<uint32_t>();  // so that the old table and the new are not both held
        slots.resize(size_t(1) << (64 - shift));
        for (size_t number = 0; number < labels.size(); number++) {
            if (number + BATCH < labels.size()) {
                __builtin_prefetch(&slots[home_of(labels[number + BATCH])]);
            }
            size_t slot = home_of(labels[number]);
            while (slots[slot] != FREE) {
                slot = slot_after(slot);
            }
            slots[slot] = number + 1;
        }
    }

    // Return a label's number, which is the next one if the label is new.
    uint32_t find_or_add(Label label, size_t home) {
        assert(labels.size() < slots.size());
        size_t slot = home;
        while (slots[slot] != FREE) {
            const uint32_t number = slots[slot] - 1;
            if (labels[number] == label) {
                return number;
            }
            slot = slot_after(slot);
        }
        labels.push_back(label);
        slots[slot] = labels.size();
        return labels.size() - 1;
    }

  public:
    std::vector<Label> labels;  // by their numbers

    // Write the number of label_at(i) into numbers[i], for each i below `count`. A later call goes
    // on with the same numbering. This stops early if the watch says so.
    template <class LabelAt>
    void number(int64_t count, LabelAt label_at, uint32_t* numbers, Watch& watch) {
        if (labels.empty()) {
            labels.reserve(count);  // the memory costs nothing until it is used
        }
        for (int64_t done = 0; done < count && watch.tick(); done += BATCH) {
            make_room();
            const int size = std::min<int64_t>(BATCH, count - done);
            Label batch[BATCH];
            size_t homes[BATCH];
            for (int i = 0; i < size; i++) {
                batch[i] = label_at(done + i);
                homes[i] = home_of(batch[i]);
                __builtin_prefetch(&slots[homes[i]]);
            }
            if (labels.size() >= MANY_LABELS) {
                for (int i = 0; i < size; i++) {
                    // The label that lives in the home slot. For a free slot, label 0 will do.
                    const uint32_t resident = std::max<uint32_t>(slots[homes[i]], 1) - 1;
                    __builtin_prefetch(labels.data() + resident);
                }
            }
            for (int i = 0; i < size; i++) {
                numbers[done + i] = find_or_add(batch[i], homes[i]);
            }
        }
    }
};

struct WordNumbering : Numbering<uint64_t> {
    // Number some words that lie `stride` bytes apart.
    void add(const char* words, int64_t stride, int64_t count, uint32_t* numbers, Watch& watch) {
        auto word_at = [=](int64_t i) { return load<uint64_t>(words + i * stride); };
        number(count, word_at, numbers, watch);
    }
};

// A column of strings in Arrow's format. Each string has an *entry*, which says where it lies. That
// is an offset of 4 or 8 bytes into one buffer of data, or a *view* of 16 bytes.
struct ArrowStrings {
    static constexpr int ENTRIES = 1;     // the index of the buffer of entries
    static constexpr int FIRST_DATA = 2;  // and of the first buffer of data
    static constexpr int VIEW_BYTES = 16;
    static constexpr int LONGEST_INSIDE_VIEW = 12;

    const char* const* buffers;
    int entry_bytes;

    // A view is four int32s. The first is the length. A short string fills the other three. For a
    // long one, they are its first bytes, the number of its buffer, and its offset there.
    Text from_view(const char* view) const {
        const int32_t length = load<int32_t>(view);
        const char* first = view + 4;
        if (length > LONGEST_INSIDE_VIEW) {
            first = buffers[FIRST_DATA + load<int32_t>(view + 8)] + load<int32_t>(view + 12);
        }
        return Text::of(first, length);
    }

    int64_t offset_in(const char* entry) const {
        return entry_bytes == 4 ? load<int32_t>(entry) : load<int64_t>(entry);
    }

    Text at(int64_t index) const {
        const char* const entry = buffers[ENTRIES] + index * entry_bytes;
        if (entry_bytes == VIEW_BYTES) {
            return from_view(entry);
        }
        // A string stops where the next one starts.
        const int64_t start = offset_in(entry);
        const int64_t stop = offset_in(entry + entry_bytes);
        return Text::of(buffers[FIRST_DATA] + start, stop - start);
    }
};

struct TextNumbering : Numbering<Text> {
    // Number some of NumPy's strings, which all have `length` bytes and lie `stride` bytes apart.
    void add_fixed(const char* first, int64_t stride, int64_t length, int64_t count,
                   uint32_t* numbers, Watch& watch) {
        auto text_at = [=](int64_t i) { return Text::of(first + i * stride, length); };
        number(count, text_at, numbers, watch);
    }

    // Number some of Arrow's strings, from the index `first` on. `missing` has a flag for each of
    // those, or is null if none is missing.
    void add_arrow(const char* const* buffers, int entry_bytes, int64_t first, int64_t count,
                   const uint8_t* missing, uint32_t* numbers, Watch& watch) {
        assert(entry_bytes == 4 || entry_bytes == 8 || entry_bytes == ArrowStrings::VIEW_BYTES);
        const ArrowStrings strings = {.buffers = buffers, .entry_bytes = entry_bytes};
        auto text_at = [=](int64_t i) -> Text {
            if (missing && missing[i]) {
                return {.word = 0, .length = Text::MISSING};
            }
            return strings.at(first + i);
        };
        number(count, text_at, numbers, watch);
    }
};

}  // namespace rangecover
