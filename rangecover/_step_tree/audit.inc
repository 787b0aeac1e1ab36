// Checks every invariant of a tree, for the tests.

template <class Codes, class Value>
class Audit {
    using Nodes = steps::Nodes<Codes, Value>;
    using Child = typename Nodes::Child;
    using Summary = typename Nodes::Summary;

    // What the walk has seen so far.
    int64_t step_count = 0;
    int64_t leaf_count = 0;
    int64_t branch_count = 0;
    int64_t last_key = INT64_MIN;
    const char* first_fault = nullptr;

    void require(bool condition, const char* fault) {
        if (!condition && !first_fault) {
            first_fault = fault;
        }
    }

    static bool same_summary(const Summary& a, const Summary& b) {
        return a.first_key == b.first_key && a.last_key == b.last_key &&
               same_value(a.last_value, b.last_value) && same_value(a.least, b.least) &&
               same_value(a.greatest, b.greatest) && a.area == b.area;
    }

    // Check one node, and what its parent knows of it.
    template <class Node>
    void check_node(const Child& child, Node& node) {
        require(0 < node.count && node.count <= Node::MOST_ENTRIES, "a node is empty or too full");
        if (first_fault) {
            return;
        }
        for (size_t i = node.count; i < std::size(node.entries); i++) {
            require(node.entries[i].key == INT64_MAX, "an unused place has a key");
        }
        const Summary fresh = Nodes::child_for(node).summary;
        require(fresh.first_key == child.link.key && same_summary(fresh, child.summary),
                "a summary is stale");
    }

    void check_leaf(const Child& child) {
        auto& leaf = Nodes::as_leaf(child.link.node);
        check_node(child, leaf);
        leaf_count++;
        for (int i = 0; i < leaf.count && !first_fault; i++) {
            const int64_t key = leaf.entries[i].key;
            const bool is_in_order = step_count == 0 ? key == INT64_MIN : key > last_key;
            require(is_in_order, "the keys are out of order");
            last_key = key;
            step_count++;
        }
    }

    void check_subtree(const Child& child, int level) {
        if (level == 0) {
            check_leaf(child);
            return;
        }
        auto& branch = Nodes::as_branch(child.link.node);
        check_node(child, branch);
        branch_count++;
        for (int i = 0; i < branch.count && !first_fault; i++) {
            check_subtree(branch.at(i), level - 1);
        }
    }

  public:
    // Describe the first invariant that is broken, or return null. Call this only once.
    const char* find_fault(const StepTree<Codes, Value>& tree, int64_t distinct_steps) {
        check_subtree(tree.root, tree.height);
        require(tree.root.link.pending == 0, "an amount is pending at the root");
        require(step_count == tree.size, "the number of steps is wrong");
        if constexpr (std::is_integral_v<Value>) {
            require(step_count == distinct_steps, "equal steps are apart");
        }
        require(leaf_count == tree.leaves.in_use() && branch_count == tree.branches.in_use(),
                "a node is lost");
        return first_fault;
    }
};
