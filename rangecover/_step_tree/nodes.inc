// The nodes of the B-tree. A leaf's entries are steps, and a branch's are its children.

// Entries in the order of their keys. An update adds at most two to a node, which is then split if
// it has more than MOST. The unused places have the greatest key, so a search needs no branch.
template <class Entry, int PLACES>
struct alignas(64) Node {
    static constexpr int MOST = PLACES - 2;
    int64_t count = 0;
    Entry entries[PLACES];

    Node() {
        for (Entry& entry : entries) entry.key = INT64_MAX;
    }

    // The last entry whose key is not above this one. The first entry's key is not.
    INLINE int find(int64_t key) const {
        int64_t index = 0;
#pragma GCC unroll 32
        for (int i = 1; i < MOST; i++) index += entries[i].key <= key;
        return std::min(index, count - 1);
    }

    INLINE void prefetch() const {
#pragma GCC unroll 32
        for (size_t byte = 0; byte < sizeof *this; byte += 64)
            __builtin_prefetch(reinterpret_cast<const char*>(this) + byte);
    }

    void insert(int index, const Entry& entry) {
        std::copy_backward(entries + index, entries + count, entries + count + 1);
        entries[index] = entry, count++;
    }

    void erase(int first, int end) {
        std::copy(entries + end, entries + count, entries + first);
        for (int i = first; i < end; i++) entries[--count].key = INT64_MAX;
    }

    void move_half_to(Node& empty) {
        empty.count = count / 2;
        std::copy(entries + count - empty.count, entries + count, empty.entries);
        erase(count - empty.count, count);
    }
};

// A child is a node, with an amount that is still to be added to all its steps, and their summary
// before that. The amounts on the way up from a step are in the order in which they were added.
// So a query only reads: it adds them, one after another, to what it has gathered so far.
template <class Codes, class Value>
struct Child : Summary<Codes, Value> {
    Value pending;
    void* node;
};

template <class Codes, class Value>
struct Nodes {
    using Step = steps::Step<Value>;
    using Summary = steps::Summary<Codes, Value>;
    using Child = steps::Child<Codes, Value>;
    using Leaf = Node<Step, 31>;
    using Branch = Node<Child, 15>;

    static INLINE Leaf& leaf(void* node) { return *static_cast<Leaf*>(node); }
    static INLINE Branch& branch(void* node) { return *static_cast<Branch*>(node); }

    static INLINE Summary summary(Step step) { return Summary::of(step); }
    static INLINE Summary summary(const Child& child) { return child.raised(child.pending); }

    // A summary, followed by some entries of a node.
    template <class AnyNode>
    static INLINE Summary extended(Summary total, const AnyNode& node, int first, int end) {
        for (int i = first; i < end; i++) total = total.then(summary(node.entries[i]));
        return total;
    }

    template <class AnyNode>
    static INLINE Summary summary_before(const AnyNode& node, int end) {
        return extended(summary(node.entries[0]), node, 1, end);
    }

    template <class AnyNode>
    static Child child_for(AnyNode& node) {
        return {summary_before(node, node.count), NO_AMOUNT<Value>, &node};
    }

    static INLINE void raise(Step& step, Value amount) { step.value = plus(step.value, amount); }
    static INLINE void raise(Child& child, Value amount) {
        child.pending = plus(child.pending, amount);
    }

    template <class AnyNode>
    static INLINE void raise(AnyNode& node, int first, int end, Value amount) {
        for (int i = first; i < end; i++) raise(node.entries[i], amount);
    }
};
