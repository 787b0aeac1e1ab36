// The nodes of the B-tree. A leaf's entries are steps, and a branch's are links to its children.

// Entries in the order of their keys. An update adds at most two to a node, which is then split if
// it has more than MOST. The unused places have the greatest key, so a search needs no branch.
template <class Entry, int PLACES>
struct Entries {
    static constexpr int MOST = PLACES - 2;
    int64_t count = 0;
    Entry entries[PLACES];

    Entries() {
        for (Entry& entry : entries) {
            entry.key = INT64_MAX;
        }
    }

    // The last entry whose key is not above this one. The first entry's key is not.
    INLINE int find(int64_t key) const {
        int64_t index = 0;
#pragma GCC unroll 32
        for (int i = 1; i < MOST; i++) {
            index += entries[i].key <= key;
        }
        return std::min(index, count - 1);
    }

    void insert(int index, const Entry& entry) {
        std::copy_backward(entries + index, entries + count, entries + count + 1);
        entries[index] = entry, count++;
    }

    void erase(int first, int end) {
        std::copy(entries + end, entries + count, entries + first);
        for (int i = first; i < end; i++) {
            entries[--count].key = INT64_MAX;
        }
    }
};

// A link has an amount that is still to be added to all the steps below it. The amounts on the way
// up from a step are in the order in which they were added. So a query only reads: it adds them,
// one after another, to what it has gathered so far.
template <class Value>
struct Link {
    int64_t key;
    Value pending;
    void* node;
};

template <int BYTES>
INLINE void prefetch(const void* node) {
#pragma GCC unroll 32
    for (int byte = 0; byte < BYTES; byte += 64) {
        __builtin_prefetch(static_cast<const char*>(node) + byte);
    }
}

template <class Codes, class Value>
struct Nodes {
    using Step = steps::Step<Value>;
    using Summary = steps::Summary<Codes, Value>;
    using Links = Entries<Link<Value>, 13>;

    struct Child {
        Link<Value> link;
        Summary summary;  // before the link's amount is added
    };

    struct alignas(64) Leaf : Entries<Step, 31> {
        INLINE Step at(int i) const { return this->entries[i]; }

        INLINE Summary summary(int i) const { return Summary::of(at(i)); }

        INLINE Summary after(const Summary& total, int i) const { return total.then(at(i)); }

        INLINE void raise(int first, int end, Value amount) {
            for (int i = first; i < end; i++) {
                this->entries[i].value = plus(at(i).value, amount);
            }
        }
    };

    // The summaries lie apart from the links, which are all that it takes to read one value.
    struct alignas(64) Branch : Links {
        Summary summaries[Links::MOST + 2];

        INLINE Child at(int i) const { return {this->entries[i], summaries[i]}; }

        INLINE Summary summary(int i) const {
            return summaries[i].raised(this->entries[i].pending);
        }

        INLINE Summary after(const Summary& total, int i) const { return total.then(summary(i)); }

        INLINE void raise(int first, int end, Value amount) {
            for (int i = first; i < end; i++) {
                this->entries[i].pending = plus(this->entries[i].pending, amount);
            }
        }

        INLINE void replace(int i, const Child& child) {
            this->entries[i] = child.link, summaries[i] = child.summary;
        }

        void insert(int i, const Child& child) {
            std::copy_backward(summaries + i, summaries + this->count, summaries + this->count + 1);
            Links::insert(i, child.link), summaries[i] = child.summary;
        }

        void erase(int first, int end) {
            std::copy(summaries + end, summaries + this->count, summaries + first);
            Links::erase(first, end);
        }
    };

    static INLINE Leaf& leaf(void* node) { return *static_cast<Leaf*>(node); }

    static INLINE Branch& branch(void* node) { return *static_cast<Branch*>(node); }

    // A summary, followed by some entries of a node.
    template <class Node>
    static INLINE Summary extended(Summary total, const Node& node, int first, int end) {
        for (int i = first; i < end; i++) {
            total = node.after(total, i);
        }
        return total;
    }

    template <class Node>
    static INLINE Summary summary_before(const Node& node, int end) {
        return extended(node.summary(0), node, 1, end);
    }

    template <class Node>
    static Child child_for(Node& node) {
        return {{node.entries[0].key, NO_AMOUNT<Value>, &node}, summary_before(node, node.count)};
    }
};
