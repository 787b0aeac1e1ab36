// A B-tree of steps with lazy propagation, and all that only reads it.
//
// Its first step has the least of all codes, so every key has a step in force. The leaves are on
// level 0. A node that loses entries is not merged with its neighbours, but freed when it has none,
// and the owner rebuilds a tree that has become sparse. That is "deletion without rebalancing".

// The root splits only after each level below has split several times, so this is never reached.
constexpr int MOST_LEVELS = 32;

// The way from the root to the step in force at a key: on each level a node, and an entry of it.
struct Path {
    void* node[MOST_LEVELS];
    int index[MOST_LEVELS];
};

template <class Codes, class Value>
struct StepTree {
    using N = Nodes<Codes, Value>;
    using Step = typename N::Step;
    using Summary = typename N::Summary;
    using Child = typename N::Child;

    Pool<typename N::Leaf> leaves;
    Pool<typename N::Branch> branches;
    Child root;  // nothing is pending here
    int height = 0;
    int64_t size = 0;  // the steps, with the first, and with floats that have come to be equal

    int64_t nbytes() const { return leaves.nbytes() + branches.nbytes(); }

    // Several keys take each level together, so that their cache misses overlap.
    template <bool FETCHES_SUMMARIES = true>
    void locate(const int64_t* keys, int count, Path* paths) const {
        using Fetched =
            std::conditional_t<FETCHES_SUMMARIES, typename N::Branch, typename N::Links>;
        for (int k = 0; k < count; k++) {
            paths[k].node[height] = root.link.node;
        }
        for (int level = height; level > 0; level--) {
            for (int k = 0; k < count; k++) {
                const auto& node = N::branch(paths[k].node[level]);
                const int index = paths[k].index[level] = node.find(keys[k]);
                void* const below = paths[k].node[level - 1] = node.entries[index].node;
                level > 1 ? prefetch<sizeof(Fetched)>(below)
                          : prefetch<sizeof(typename N::Leaf)>(below);
            }
        }
        for (int k = 0; k < count; k++) {
            paths[k].index[0] = N::leaf(paths[k].node[0]).find(keys[k]);
        }
    }

    static INLINE Value pending_at(const Path& path, int level) {
        return N::branch(path.node[level]).entries[path.index[level]].pending;
    }

    INLINE Value value_at(const Path& path) const {
        Value value = N::leaf(path.node[0]).entries[path.index[0]].value;
        for (int level = 1; level <= height; level++) {
            value = plus(value, pending_at(path, level));
        }
        return value;
    }

    Value value_at(int64_t key) const {
        Path path;
        locate<false>(&key, 1, &path);
        return value_at(path);
    }

    // The summary of the steps from one path's to another's, the first of them cut off at `start`.
    // It is inlined, so that each caller computes only the fields that it uses.
    INLINE Summary between(int64_t start, const Path& from, const Path& to) const {
        const auto& first = N::leaf(from.node[0]);
        const auto& last = N::leaf(to.node[0]);
        Summary left = Summary::of({start, first.entries[from.index[0]].value});
        int level = 1;
        if (&first == &last) {
            left = N::extended(left, first, from.index[0] + 1, to.index[0] + 1);
        } else {
            left = N::extended(left, first, from.index[0] + 1, first.count);
            Summary right = N::summary_before(last, to.index[0] + 1);
            for (bool have_met = false; !have_met; level++) {
                const auto& lefts = N::branch(from.node[level]);
                const auto& rights = N::branch(to.node[level]);
                const int i = from.index[level];
                const int j = to.index[level];
                have_met = &lefts == &rights;
                left = left.raised(pending_at(from, level));
                left = N::extended(left, lefts, i + 1, have_met ? j : lefts.count);
                right = right.raised(pending_at(to, level));
                if (have_met) {
                    left = left.then(right);
                } else if (j > 0) {
                    right = N::summary_before(rights, j).then(right);
                }
            }
        }
        for (; level <= height; level++) {
            left = left.raised(pending_at(from, level));
        }
        return left;
    }

    // The summary of the keys from `start` to `last`, both included.
    Summary between(int64_t start, int64_t last) const {
        const int64_t keys[] = {start, last};
        Path paths[2];
        locate(keys, 2, paths);
        return between(start, paths[0], paths[1]);
    }

    // Call visit(step) for the steps from a key on, the first of them cut off there, until that
    // returns false. A subtree for whose extremes is_uniform(least, greatest) is given as one step.
    template <class Uniform, class Visit>
    void walk(int64_t start, Uniform is_uniform, Visit visit) const {
        walk(root, height, nullptr, start, is_uniform, visit);
    }

    template <class Visit>
    void walk(int64_t start, Visit visit) const {
        walk(start, std::equal_to<Value>(), visit);
    }

  private:
    // The amounts that are pending on the way up.
    struct Above {
        Value amount;
        const Above* next;
    };

    static INLINE Value with(const Above* above, Value value) {
        for (; above; above = above->next) {
            value = plus(value, above->amount);
        }
        return value;
    }

    template <class Uniform, class Visit>
    static bool walk(const Child& child, int level, const Above* above, int64_t start,
                     Uniform& is_uniform, Visit& visit) {
        const Above own{child.link.pending, above};
        if (child.link.pending != 0) {
            above = &own;
        }
        const Value least = with(above, child.summary.least);
        const Value greatest = with(above, child.summary.greatest);
        if (is_uniform(least, greatest)) {
            return visit(Step{std::max(child.link.key, start), least});
        }
        if (level == 0) {
            const auto& leaf = N::leaf(child.link.node);
            for (int i = start > child.link.key ? leaf.find(start) : 0; i < leaf.count; i++) {
                const Step step = leaf.entries[i];
                if (!visit(Step{std::max(step.key, start), with(above, step.value)})) {
                    return false;
                }
            }
            return true;
        }
        const auto& node = N::branch(child.link.node);
        for (int i = start > child.link.key ? node.find(start) : 0; i < node.count; i++) {
            if (!walk(node.at(i), level - 1, above, start, is_uniform, visit)) {
                return false;
            }
        }
        return true;
    }
};

// Builds a tree from the left, out of steps that come in the order of their keys.
template <class Codes, class Value>
class Builder {
    using N = Nodes<Codes, Value>;
    // Nodes get some room to spare, or the next updates would split them all.
    static constexpr int LEAF_FILL = N::Leaf::MOST * 7 / 8, BRANCH_FILL = N::Branch::MOST - 1;

    StepTree<Codes, Value> tree;
    std::vector<typename N::Child> children;  // of the level that is being made
    typename N::Leaf* leaf = nullptr;
    // The latest step is not stored until one with a later key comes.
    int64_t key = INT64_MIN;
    Value value;

    INLINE void store_latest() {
        if (leaf && same(value, leaf->entries[leaf->count - 1].value)) {
            return;
        }
        if (!leaf || leaf->count == LEAF_FILL) {
            next_leaf();
        }
        leaf->entries[leaf->count++] = {key, value};
        tree.size++;
    }

    void next_leaf() {
        if (leaf) {
            children.push_back(N::child_for(*leaf));
        }
        tree.leaves.reserve(1);
        leaf = tree.leaves.take();
    }

  public:
    Builder(Value first_value, int64_t expected_steps) : value(first_value) {
        tree.leaves.reserve(expected_steps / LEAF_FILL + 1);
        children.reserve(expected_steps / LEAF_FILL + 1);
    }

    // Of the steps with one key, the last holds.
    INLINE void add(Step<Value> step) {
        if (step.key < key) {
            return;  // another thread has written to the caller's array
        }
        if (step.key > key) {
            store_latest();
        }
        key = step.key, value = step.value;
    }

    StepTree<Codes, Value> finish() {
        store_latest();
        children.push_back(N::child_for(*leaf));
        for (; children.size() > 1; tree.height++) {
            const int64_t count = children.size();
            const int64_t parents = (count - 1) / BRANCH_FILL + 1;
            tree.branches.reserve(parents);
            for (int64_t k = 0; k < parents; k++) {
                auto& node = *tree.branches.take();
                for (int64_t i = k * BRANCH_FILL; i < count && node.count < BRANCH_FILL; i++) {
                    node.insert(node.count, children[i]);
                }
                children[k] = N::child_for(node);
            }
            children.resize(parents);
        }
        tree.root = children[0];
        tree.leaves.trim(0);
        return std::move(tree);
    }
};
