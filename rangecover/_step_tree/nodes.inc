// The nodes of the B-tree. A node is an array of *entries* in the order of their keys. A leaf's
// entries are steps, and a branch's entries are links to its children.

// With these, a leaf fills eight cache lines, and a branch's links fill five.
constexpr int LEAF_CAPACITY = 31;
constexpr int BRANCH_CAPACITY = 13;

// The entries of a node. Those from `count` on are unused, and have the greatest key.
template <class Entry, int CAPACITY>
struct Entries {
    // An update adds up to two entries to a node, and then splits it if it has more than this.
    static constexpr int MOST_ENTRIES = CAPACITY - 2;

    int64_t count = 0;
    Entry entries[CAPACITY];

    Entries() {
        for (Entry& entry : entries) {
            entry.key = INT64_MAX;
        }
    }

    // Return the index of the last entry whose key is not above this one. It compares the key with
    // every entry, used or not, which needs no branch.
    INLINE int find(int64_t key) const {
        assert(entries[0].key <= key);
        int64_t index = 0;
#pragma GCC unroll 32
        for (int i = 1; i < MOST_ENTRIES; i++) {
            index += entries[i].key <= key ? 1 : 0;
        }
        return std::min(index, count - 1);
    }

    void insert(int index, const Entry& entry) {
        assert(0 <= index && index <= count && count < CAPACITY);
        std::copy_backward(entries + index, entries + count, entries + count + 1);
        entries[index] = entry;
        count++;
    }

    // Remove the entries from `first` up to `end`.
    void erase(int first, int end) {
        assert(0 <= first && first <= end && end <= count);
        std::copy(entries + end, entries + count, entries + first);
        for (int i = first; i < end; i++) {
            count--;
            entries[count].key = INT64_MAX;
        }
    }
};

// A branch's entry for one child.
//
// Its *pending* amount, or lazy tag, is still to be added to all the steps below it. On the path
// from a step to the root, the pending amounts are in the order in which they were added. So a
// query writes nothing: as it climbs, it adds each of them to what it has gathered so far.
template <class Value>
struct Link {
    int64_t key;  // the first below it
    Value pending;
    void* node;  // a leaf if this link is on level 1, and else a branch
};

// Prefetch the first BYTES of a node.
template <int BYTES>
INLINE void prefetch_node(const void* node) {
#pragma GCC unroll 32
    for (int byte = 0; byte < BYTES; byte += 64) {
        __builtin_prefetch(static_cast<const char*>(node) + byte);
    }
}

// The two kinds of node, for one kind of keys and of values. Both have `insert`, `erase` and
//
//   at(i)                       entry i, in the form that `insert` takes
//   summary_of(i)               the summary of the steps of entry i, after its pending amount
//   extend(summary, i)          a summary, followed by those steps
//   add_to(first, end, amount)  add an amount to the steps of the entries from `first` up to `end`
template <class Codes, class Value>
struct Nodes {
    using Step = steps::Step<Value>;
    using Summary = steps::Summary<Codes, Value>;
    using Links = Entries<Link<Value>, BRANCH_CAPACITY>;

    // All that a branch knows of one child.
    struct Child {
        Link<Value> link;
        Summary summary;  // before the link's pending amount is added
    };

    struct alignas(64) Leaf : Entries<Step, LEAF_CAPACITY> {
        INLINE Step at(int i) const { return this->entries[i]; }

        INLINE Summary summary_of(int i) const { return Summary::of(at(i)); }

        INLINE Summary extend(const Summary& summary, int i) const {
            return summary.followed_by(at(i));
        }

        INLINE void add_to(int first, int end, Value amount) {
            for (int i = first; i < end; i++) {
                this->entries[i].value = plus(this->entries[i].value, amount);
            }
        }
    };

    // The summaries lie apart from the links, since to read one value takes only the links.
    struct alignas(64) Branch : Links {
        Summary summaries[BRANCH_CAPACITY];

        INLINE Child at(int i) const { return {.link = this->entries[i], .summary = summaries[i]}; }

        INLINE Summary summary_of(int i) const {
            return summaries[i].after_adding(this->entries[i].pending);
        }

        INLINE Summary extend(const Summary& summary, int i) const {
            return summary.followed_by(summary_of(i));
        }

        INLINE void add_to(int first, int end, Value amount) {
            for (int i = first; i < end; i++) {
                this->entries[i].pending = plus(this->entries[i].pending, amount);
            }
        }

        INLINE void replace(int i, const Child& child) {
            this->entries[i] = child.link;
            summaries[i] = child.summary;
        }

        void insert(int i, const Child& child) {
            std::copy_backward(summaries + i, summaries + this->count, summaries + this->count + 1);
            Links::insert(i, child.link);
            summaries[i] = child.summary;
        }

        void erase(int first, int end) {
            std::copy(summaries + end, summaries + this->count, summaries + first);
            Links::erase(first, end);
        }
    };

    static INLINE Leaf& as_leaf(void* node) { return *static_cast<Leaf*>(node); }

    static INLINE Branch& as_branch(void* node) { return *static_cast<Branch*>(node); }

    // Return a summary, followed by a node's entries from `first` up to `end`.
    template <class Node>
    static INLINE Summary extended(Summary summary, const Node& node, int first, int end) {
        for (int i = first; i < end; i++) {
            summary = node.extend(summary, i);
        }
        return summary;
    }

    // Return the summary of a node's entries before `end`.
    template <class Node>
    static INLINE Summary summary_before(const Node& node, int end) {
        assert(end > 0);
        return extended(node.summary_of(0), node, 1, end);
    }

    // Return what a parent must know of a node, with a new summary and nothing pending.
    template <class Node>
    static Child child_for(Node& node) {
        return {.link = {.key = node.entries[0].key, .pending = NO_AMOUNT<Value>, .node = &node},
                .summary = summary_before(node, node.count)};
    }
};
