// Checks every invariant of a tree, for the tests.

template <class Codes, class Value>
class Audit {
    using N = Nodes<Codes, Value>;
    int64_t steps = 0, leaves = 0, branches = 0, last_key = INT64_MIN;
    const char* fault = nullptr;

    void require(bool holds, const char* otherwise) { fault = fault || holds ? fault : otherwise; }

    template <class Node>
    bool check_node(const typename N::Child& child, Node& node) {
        require(0 < node.count && node.count <= Node::MOST, "a node is empty or too full");
        if (fault) {
            return false;
        }
        for (size_t i = node.count; i < std::size(node.entries); i++) {
            require(node.entries[i].key == INT64_MAX, "an unused place has a key");
        }
        const auto made = N::child_for(node).summary;
        const auto kept = child.summary;
        require(made.key == child.link.key && made.key == kept.key &&
                    made.last_key == kept.last_key && same(made.last_value, kept.last_value) &&
                    same(made.least, kept.least) && same(made.greatest, kept.greatest) &&
                    made.area == kept.area,
                "a summary is stale");
        return true;
    }

    void check(const typename N::Child& child, int level) {
        if (level > 0) {
            auto& node = N::branch(child.link.node);
            branches += check_node(child, node);
            for (int i = 0; i < node.count && !fault; i++) {
                check(node.at(i), level - 1);
            }
            return;
        }
        auto& leaf = N::leaf(child.link.node);
        leaves += check_node(child, leaf);
        for (int i = 0; i < leaf.count && !fault; i++, steps++) {
            const int64_t key = leaf.entries[i].key;
            require(steps ? key > last_key : key == INT64_MIN, "the keys are out of order");
            last_key = key;
        }
    }

  public:
    const char* of(const StepTree<Codes, Value>& tree, int64_t distinct_steps) {
        check(tree.root, tree.height);
        require(tree.root.link.pending == 0, "an amount is pending at the root");
        require(steps == tree.size, "the number of steps is wrong");
        require(!std::is_integral_v<Value> || steps == distinct_steps, "equal steps are apart");
        require(leaves == tree.leaves.in_use() && branches == tree.branches.in_use(),
                "a node is lost");
        return fault;
    }
};
