// Numbers labels from 0 up, in the order in which they first come, by a hash table.
//
// A label is a *word* of 8 bytes, which equals another only if their bits do, or a `Text`. The
// table has open addressing: a label's *home* is the slot that the top bits of its hash give, and
// after a collision the label goes to the next free slot.
#pragma once
#include <cassert>
#include <vector>

#include "_input/numbers.h"
#include "_operations/settings.h"
#include "_threads/team.h"

namespace rangecover {

// The two factors below are odd numbers whose bits are well mixed.
inline uint64_t folded_product(uint64_t word) {
    const unsigned __int128 product = (unsigned __int128)word * 0x9E3779B97F4A7C15;
    return uint64_t(product >> 64) ^ uint64_t(product);
}

// Each bit of the word affects all of the result, so labels that are alike do not collide.
inline uint64_t hash_of(uint64_t word) { return folded_product(word) * 0xD6E8FEB86659FD93; }

// A string of bytes. A *short* one is copied into the two words, with zeros after it and its length
// in the last byte. A long one stays where it lies, and must outlive the Text.
struct Text {
    static constexpr int64_t WORD_BYTES = 8;
    static constexpr int64_t LONGEST_SHORT = 15;
    static constexpr int LAST_BYTE_SHIFT = 56;
    static constexpr uint64_t MISSING = uint64_t(LONGEST_SHORT + 1) << LAST_BYTE_SHIFT;
    static constexpr uint64_t LONG = uint64_t(1) << 63;

    uint64_t head;  // a long string's address
    uint64_t tail;  // LONG plus a long string's length, or MISSING for the missing label

    static Text missing() { return {.head = 0, .tail = MISSING}; }

    // Keep the first `length` bytes of two words, with no branch on that length.
    static Text of_words(uint64_t head, uint64_t tail, int64_t length) {
        assert(0 <= length && length <= LONGEST_SHORT);
        static constexpr uint64_t ONES_THEN_ZEROS[] = {UINT64_MAX, UINT64_MAX, 0, 0};
        const char* const mask = (const char*)ONES_THEN_ZEROS + 2 * WORD_BYTES - length;
        const uint64_t last_byte = uint64_t(length) << LAST_BYTE_SHIFT;
        return {.head = head & load<uint64_t>(mask),
                .tail = (tail & load<uint64_t>(mask + WORD_BYTES)) | last_byte};
    }

    // Load a piece of a string, and shift it to the place that it has in a word.
    template <class Piece>
    static uint64_t piece_at(const char* first, int64_t offset) {
        return uint64_t(load<Piece>(first + offset)) << (8 * offset);
    }

    // A short string is read in pieces that may overlap, so that no byte outside it is touched.
    static INLINE Text of(const char* first, int64_t length) {
        if (length > LONGEST_SHORT) {
            return {.head = uintptr_t(first), .tail = LONG + length};
        }
        if (length <= 0) {
            return {.head = 0, .tail = 0};
        }
        Text text = {.head = 0, .tail = uint64_t(length) << LAST_BYTE_SHIFT};
        if (length > WORD_BYTES) {
            const uint64_t last_word = load<uint64_t>(first + length - WORD_BYTES);
            text.head = load<uint64_t>(first);
            text.tail |= last_word >> (8 * (2 * WORD_BYTES - length));
        } else if (length >= 4) {
            text.head = piece_at<uint32_t>(first, 0) | piece_at<uint32_t>(first, length - 4);
        } else {
            text.head = piece_at<uint8_t>(first, 0) | piece_at<uint8_t>(first, length / 2) |
                        piece_at<uint8_t>(first, length - 1);
        }
        return text;
    }

    bool is_missing() const { return tail == MISSING; }

    bool is_long() const { return tail >= LONG; }

    int64_t length() const { return is_long() ? tail - LONG : tail >> LAST_BYTE_SHIFT; }

    const char* bytes() const { return (const char*)(is_long() ? head : uintptr_t(this)); }

    INLINE bool operator==(const Text& other) const {
        if (other.is_long()) {
            return tail == other.tail && std::memcmp(bytes(), other.bytes(), length()) == 0;
        }
        return (head == other.head) & (tail == other.tail);  // `&&` would be one more branch
    }
};

inline uint64_t hash_of_long(const Text text) {
    const int64_t length = text.length();
    uint64_t hash = length;
    for (int64_t i = 0; i + Text::WORD_BYTES < length; i += Text::WORD_BYTES) {
        hash = hash_of(hash ^ load<uint64_t>(text.bytes() + i));
    }
    // The last word may overlap the one before it.
    return hash_of(hash + load<uint64_t>(text.bytes() + length - Text::WORD_BYTES));
}

INLINE uint64_t hash_of(const Text text) {
    return text.is_long() ? hash_of_long(text) : hash_of(text.head ^ folded_product(text.tail));
}

template <class Label>
class LabelTable {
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

    INLINE size_t home_of(const Label& label) const { return hash_of(label) >> shift; }

    size_t slot_after(size_t slot) const { return (slot + 1) & (slots.size() - 1); }

    // Make sure that the table can take one more batch of new labels.
    void make_room() {
        const size_t most_labels = labels.size() + BATCH;
        const size_t sparse_slots = std::min(8 * most_labels, MOST_SPARSE_SLOTS);
        const size_t wanted_slots = std::max(2 * most_labels, sparse_slots);
        if (slots.size() < wanted_slots) {
            rebuild(wanted_slots);
        }
    }

    void rebuild(size_t wanted_slots) {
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

    // Return a label's number. If the table lacks the label, return if_new(label, its free slot).
    template <class IfNew>
    INLINE uint32_t find(const Label& label, size_t home, const IfNew& if_new) const {
        assert(labels.size() < slots.size());
        size_t slot = home;
        while (slots[slot] != FREE) {
            const uint32_t number = slots[slot] - 1;
            if (labels[number] == label) {
                return number;
            }
            slot = slot_after(slot);
        }
        return if_new(label, slot);
    }

    // As `find`, for the labels of a column from `first` on: a batch, or as many as are left.
    template <class Column, class IfNew>
    INLINE void find_batch(const Column& column, int64_t first, int64_t end, uint32_t* numbers,
                           const IfNew& if_new) const {
        const int size = std::min<int64_t>(BATCH, end - first);
        Label batch[BATCH];
        size_t homes[BATCH];
        for (int i = 0; i < size; i++) {
            const Label label = column(first + i);
            batch[i] = label;
            homes[i] = home_of(label);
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
            numbers[first + i] = find(batch[i], homes[i], if_new);
        }
    }

    uint32_t put(const Label& label, size_t free_slot) {
        labels.push_back(label);
        slots[free_slot] = labels.size();
        return labels.size() - 1;
    }

  public:
    std::vector<Label> labels;  // by their numbers

    // Return a label's number, which is the next one if the label is new.
    __attribute__((noinline)) uint32_t add(Label label) {
        make_room();
        return find(label, home_of(label),
                    [&](const Label&, size_t slot) { return put(label, slot); });
    }

    // Write add(column(i)) into numbers[i], for each i from `first` up to `end`.
    template <class Column>
    void add_all(const Column column, int64_t first, int64_t end, uint32_t* numbers) {
        for (; first < end; first += BATCH) {
            make_room();
            find_batch(column, first, end, numbers,
                       [&](const Label& label, size_t slot) { return put(label, slot); });
        }
    }

    // As `add_all`, but leave this table as it is, which must have some labels. New labels go into
    // `extra`, and their numbers there are counted from the end of this table.
    template <class Column>
    void look_up_all(const Column column, int64_t first, int64_t end, uint32_t* numbers,
                     LabelTable& extra) const {
        const uint32_t known = labels.size();
        for (; first < end; first += BATCH) {
            find_batch(column, first, end, numbers,
                       [&](const Label& label, size_t) { return known + extra.add(label); });
        }
    }
};

// A *column* is a function from an index to a label. A source may have several, one for each chunk.
// A *part* is some adjacent labels of one column, and is one task for a thread.
template <class Column>
struct Part {
    Column column;
    int64_t first;
    int64_t end;
    uint32_t* numbers;  // for the whole column
};

// A source, cut into parts.
template <class Column>
struct RoundParts : std::vector<Part<Column>> {
    static constexpr int64_t LABELS_IN_PART = 1 << 14;

    int64_t label_count = 0;

    // Append the `count` labels of a column. `numbers` is for the whole source.
    void append(const Column& column, int64_t count, uint32_t* numbers) {
        for (int64_t first = 0; first < count; first += LABELS_IN_PART) {
            const int64_t end = std::min(first + LABELS_IN_PART, count);
            this->push_back(
                {.column = column, .first = first, .end = end, .numbers = numbers + label_count});
        }
        label_count += count;
    }
};

// Numbers all the labels of a source.
//
// Threads take the parts in *rounds*, each twice as long as all before it. During a round they only
// read the table. A part gives *provisional* numbers to the labels that it does not find. After the
// round, one thread adds those labels in order, which takes little time where labels repeat. At the
// very end, the threads replace the provisional numbers.
template <class Label>
class Numbering {
    struct NewLabels {
        uint32_t first_provisional = 0;
        std::vector<Label> labels;
        std::vector<uint32_t> numbers;  // the final one of each
    };

    LabelTable<Label> table;

    template <class Column>
    void number_alone(const Part<Column>* parts, int64_t count, Watch& watch) {
        share_chunks(1, count, 1, watch, [&](int64_t k, int64_t, Watch&) {
            table.add_all(parts[k].column, parts[k].first, parts[k].end, parts[k].numbers);
        });
    }

    template <class Column>
    void number_round(const Part<Column>* parts, int64_t count, NewLabels* found, int threads,
                      Watch& watch) {
        share_chunks(threads, count, 1, watch, [&](int64_t k, int64_t, Watch&) {
            LabelTable<Label> extra;
            table.look_up_all(parts[k].column, parts[k].first, parts[k].end, parts[k].numbers,
                              extra);
            found[k].first_provisional = table.labels.size();
            found[k].labels = std::move(extra.labels);
        });
        share_chunks(1, count, 1, watch, [&](int64_t k, int64_t, Watch&) {
            const std::vector<Label> new_labels = std::move(found[k].labels);
            const auto label_at = [&](int64_t i) { return new_labels[i]; };
            found[k].numbers.resize(new_labels.size());
            table.add_all(label_at, 0, new_labels.size(), found[k].numbers.data());
        });
    }

    static void replace_provisional(const NewLabels& found, uint32_t* first, const uint32_t* end) {
        if (found.numbers.empty()) {
            return;
        }
        const uint32_t first_provisional = found.first_provisional;
        for (uint32_t* number = first; number < end; number++) {
            if (*number >= first_provisional) {
                *number = found.numbers[*number - first_provisional];
            }
        }
    }

  public:
    const std::vector<Label>& labels() const { return table.labels; }

    Label label(size_t group) const { return table.labels.at(group); }

    // Call this once. If the watch is interrupted, the numbers are of no use.
    template <class Column>
    void number(const RoundParts<Column>& parts, int threads, Watch& watch) {
        // Where more than one label in this many is new, a round would only add to the work.
        constexpr int64_t LEAST_ITEMS_PER_NEW_LABEL = 4;
        constexpr int64_t ROUND_GROWTH = 2;

        table.labels.reserve(parts.label_count);  // the memory costs nothing until it is used
        const int64_t count = parts.size();
        if (threads == 1) {
            number_alone(parts.data(), count, watch);
            return;
        }
        std::vector<NewLabels> found(count);
        int64_t done = 0;
        while (done < count && watch.may_go_on()) {
            // One part goes first, and shows how many labels are new by now.
            const size_t known = table.labels.size();
            number_alone(&parts[done], 1, watch);
            const int64_t new_labels = table.labels.size() - known;
            const int64_t items = parts[done].end - parts[done].first;
            done++;
            if (new_labels * LEAST_ITEMS_PER_NEW_LABEL <= items) {
                const int64_t size = std::min(done * ROUND_GROWTH, count - done);
                number_round(parts.data() + done, size, found.data() + done, threads, watch);
                done += size;
            }
        }
        if (watch.was_interrupted()) {
            return;
        }
        share_chunks(threads, count, 1, watch, [&](int64_t k, int64_t, Watch&) {
            const Part<Column>& part = parts[k];
            replace_provisional(found[k], part.numbers + part.first, part.numbers + part.end);
        });
    }
};

// Call work(Unsigned()), for the unsigned type of 1, 2, 4 or 8 bytes.
template <class Work>
void with_unsigned(int64_t bytes, const Work& work) {
    if (bytes == 1) {
        work(uint8_t());
    } else if (bytes == 2) {
        work(uint16_t());
    } else if (bytes == 4) {
        work(uint32_t());
    } else {
        assert(bytes == 8);
        work(uint64_t());
    }
}

// One column of a NumPy array.
struct Strided {
    const char* first;
    int64_t stride;
    int64_t count;
    int64_t item_bytes;
    char kind;  // of the dtype
};

constexpr int FRACTION_BITS_BY_SIZE[] = {0, 0, 10, 0, 23, 0, 0, 0, 52};  // in bytes

// Return the bits of a float, but the same bits for both zeros, and for every NaN.
template <class Bits>
Bits canonical_float(Bits bits) {
    constexpr int FRACTION_BITS = FRACTION_BITS_BY_SIZE[sizeof(Bits)];
    constexpr Bits ALL_BUT_SIGN = Bits(~Bits(0)) >> 1;
    constexpr Bits INFINITE = ALL_BUT_SIGN >> FRACTION_BITS << FRACTION_BITS;
    constexpr Bits QUIET_NAN = INFINITE | INFINITE >> 1;
    const Bits magnitude = bits & ALL_BUT_SIGN;
    if (magnitude > INFINITE) {
        return QUIET_NAN;
    }
    return magnitude == 0 ? 0 : bits;
}

struct WordNumbering : Numbering<uint64_t> {
    template <class Column>
    void number_column(const Column& column, int64_t count, uint32_t* numbers, int threads,
                       Watch& watch) {
        RoundParts<Column> parts;
        parts.append(column, count, numbers);
        number(parts, threads, watch);
    }

    // Number booleans, numbers or times of up to 8 bytes. A value's word has its bits at the low
    // end.
    void number_values(const Strided values, uint32_t* numbers, int threads, Watch& watch) {
        with_unsigned(values.item_bytes, [&](auto zero) {
            using Bits = decltype(zero);
            const auto word_at = [values](int64_t i) -> uint64_t {
                const Bits bits = load<Bits>(values.first + i * values.stride);
                if constexpr (sizeof(Bits) == 1) {
                    return values.kind == 'b' ? bits != 0 : bits;
                } else {
                    return values.kind == 'f' ? canonical_float(bits) : bits;
                }
            };
            number_column(word_at, values.count, numbers, threads, watch);
        });
    }

    // Number pairs of numbers. A pair's word has the number from `firsts` in its upper half. The
    // results replace `firsts`.
    void number_pairs(uint32_t* firsts, const uint32_t* seconds, int64_t count, int threads,
                      Watch& watch) {
        const auto word_at = [=](int64_t i) { return uint64_t(firsts[i]) << 32 | seconds[i]; };
        number_column(word_at, count, firsts, threads, watch);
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
    int64_t start;  // the index of the column's first entry
    int64_t count;
    const uint8_t* missing;  // a flag for each string, or null if none is missing

    // A view is four int32s. The first is the length. A short string fills the other three. For a
    // long one, they are its first bytes, the number of its buffer, and its offset there.
    INLINE Text from_view(const char* view) const {
        const uint32_t length = load<uint32_t>(view);
        if (length <= LONGEST_INSIDE_VIEW) {
            return Text::of_words(load<uint64_t>(view + 4), load<uint32_t>(view + 12), length);
        }
        const char* const buffer = buffers[FIRST_DATA + load<int32_t>(view + 8)];
        return Text::of(buffer + load<int32_t>(view + 12), int32_t(length));
    }

    template <class Offset>
    int64_t offset_at(int64_t index) const {
        return load<Offset>(buffers[ENTRIES] + (start + index) * sizeof(Offset));
    }

    // A string stops where the next one starts.
    template <class Offset>
    INLINE Text from_offsets(int64_t index) const {
        const int64_t offset = offset_at<Offset>(index);
        const int64_t length = offset_at<Offset>(index + 1) - offset;
        const char* const first = buffers[FIRST_DATA] + offset;
        const bool has_two_words = offset + 2 * Text::WORD_BYTES <= offset_at<Offset>(count);
        if (uint64_t(length) <= Text::LONGEST_SHORT && has_two_words) {
            const uint64_t tail = load<uint64_t>(first + Text::WORD_BYTES);
            return Text::of_words(load<uint64_t>(first), tail, length);
        }
        return Text::of(first, length);
    }
};

// The same strings as a column, for a size of entries that the compiler knows.
template <int ENTRY_BYTES>
struct ArrowColumn : ArrowStrings {
    explicit ArrowColumn(const ArrowStrings& strings) : ArrowStrings(strings) {}

    INLINE Text operator()(int64_t index) const {
        if (missing && missing[index]) {
            return Text::missing();
        }
        if constexpr (ENTRY_BYTES == VIEW_BYTES) {
            return from_view(buffers[ENTRIES] + (start + index) * VIEW_BYTES);
        } else {
            return from_offsets<std::conditional_t<ENTRY_BYTES == 4, int32_t, int64_t>>(index);
        }
    }
};

struct TextNumbering : Numbering<Text> {
    // Number NumPy's strings, which all have one length.
    void number_fixed(const Strided strings, uint32_t* numbers, int threads, Watch& watch) {
        const auto text_at = [strings](int64_t i) {
            return Text::of(strings.first + i * strings.stride, strings.item_bytes);
        };
        RoundParts<decltype(text_at)> parts;
        parts.append(text_at, strings.count, numbers);
        number(parts, threads, watch);
    }

    template <int ENTRY_BYTES>
    void number_chunks(const std::vector<ArrowStrings>& chunks, uint32_t* numbers, int threads,
                       Watch& watch) {
        RoundParts<ArrowColumn<ENTRY_BYTES>> parts;
        for (const ArrowStrings& chunk : chunks) {
            parts.append(ArrowColumn<ENTRY_BYTES>(chunk), chunk.count, numbers);
        }
        number(parts, threads, watch);
    }

    void number_arrow(const std::vector<ArrowStrings>& chunks, int entry_bytes, uint32_t* numbers,
                      int threads, Watch& watch) {
        if (entry_bytes == 4) {
            number_chunks<4>(chunks, numbers, threads, watch);
        } else if (entry_bytes == 8) {
            number_chunks<8>(chunks, numbers, threads, watch);
        } else {
            assert(entry_bytes == ArrowStrings::VIEW_BYTES);
            number_chunks<ArrowStrings::VIEW_BYTES>(chunks, numbers, threads, watch);
        }
    }
};

// Labels that their library has numbered already, as indices into a dictionary.
struct Indices {
    Strided indices;
    // The group of each entry of the dictionary. If this is null, an index plus one is its group.
    const uint32_t* groups;
    uint64_t last;  // the greatest index into `groups`, or else the greatest group
};

// Write the group of each index. One that is out of range counts as the last.
inline void look_up_groups(const std::vector<Indices>& chunks, uint32_t* numbers, int threads,
                           Watch& watch) {
    RoundParts<Indices> parts;
    for (const Indices& chunk : chunks) {
        parts.append(chunk, chunk.indices.count, numbers);
    }
    share_chunks(threads, parts.size(), 1, watch, [&](int64_t k, int64_t, Watch&) {
        const Part<Indices> part = parts[k];
        const Indices chunk = part.column;
        with_unsigned(chunk.indices.item_bytes, [=](auto zero) {
            using Index = decltype(zero);
            for (int64_t i = part.first; i < part.end; i++) {
                const Index index = load<Index>(chunk.indices.first + i * chunk.indices.stride);
                if (chunk.groups) {
                    part.numbers[i] = chunk.groups[std::min<uint64_t>(index, chunk.last)];
                } else {
                    part.numbers[i] = std::min<uint64_t>(Index(index + 1), chunk.last);
                }
            }
        });
    });
}

}  // namespace rangecover
