// Builds a new tree in linear time, out of steps that come in the order of their keys.
//
// `add` fills the leaves from the left, and `finish` puts the branches above them a level at a
// time. Among steps with one key the last holds, and a step with the value of the one before is
// left out.

template <class Codes, class Value>
class Builder {
    using Nodes = steps::Nodes<Codes, Value>;
    using Leaf = typename Nodes::Leaf;
    using Branch = typename Nodes::Branch;

    // Nodes get some room to spare, or the next updates would split them all.
    static constexpr int LEAF_FILL = Leaf::MOST_ENTRIES * 7 / 8;
    static constexpr int BRANCH_FILL = Branch::MOST_ENTRIES - 1;

    StepTree<Codes, Value> tree;
    std::vector<typename Nodes::Child> orphans;  // the finished nodes that have no parent yet
    Leaf* leaf = nullptr;                        // the one that is being filled
    Step<Value> latest;                          // it is stored only once a later key comes

    void start_leaf() {
        if (leaf) {
            orphans.push_back(Nodes::child_for(*leaf));
        }
        tree.leaves.reserve(1);
        leaf = tree.leaves.take();
    }

    INLINE void store_latest() {
        if (leaf && same_value(latest.value, leaf->entries[leaf->count - 1].value)) {
            return;
        }
        if (!leaf || leaf->count == LEAF_FILL) {
            start_leaf();
        }
        const int64_t index = leaf->count;
        leaf->count = index + 1;
        leaf->entries[index] = latest;
        tree.size++;
    }

    // Give the orphans parents, which are then the orphans.
    INLINE void add_level() {
        const int64_t child_count = orphans.size();
        const int64_t parent_count = (child_count - 1) / BRANCH_FILL + 1;
        tree.branches.reserve(parent_count);
        for (int64_t k = 0; k < parent_count; k++) {
            Branch& parent = *tree.branches.take();
            const int64_t first = k * BRANCH_FILL;
            const int64_t end = std::min(first + BRANCH_FILL, child_count);
            for (int64_t i = first; i < end; i++) {
                parent.insert(parent.count, orphans[i]);
            }
            orphans[k] = Nodes::child_for(parent);
        }
        orphans.resize(parent_count);
        tree.height++;
    }

  public:
    // The tree's first step has the least code and this value, unless a step with that code comes.
    Builder(Value first_value, int64_t expected_steps)
        : latest{.key = INT64_MIN, .value = first_value} {
        const int64_t expected_leaves = expected_steps / LEAF_FILL + 1;
        tree.leaves.reserve(expected_leaves);
        orphans.reserve(expected_leaves);
    }

    INLINE void add(Step<Value> step) {
        if (step.key < latest.key) {
            return;  // another thread has written to the user's array of keys
        }
        if (step.key > latest.key) {
            store_latest();
        }
        latest = step;
    }

    // Return the tree. The builder is of no more use.
    StepTree<Codes, Value> finish() {
        store_latest();
        orphans.push_back(Nodes::child_for(*leaf));
        while (orphans.size() > 1) {
            add_level();
        }
        tree.root = orphans[0];
        tree.leaves.trim(0);
        return std::move(tree);
    }
};
