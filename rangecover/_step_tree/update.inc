// One update of a tree: an amount is added, or a value assigned, from one key up to another.
//
// It goes down the paths to both keys, and hands what is pending there to the level below. Whole
// children between the paths get the amount as pending, or are freed, so an assignment never waits.
// Steps are made and merged only at the two keys. On the way back, summaries are made again from
// their parts, so the rounding of floats within the range cannot reach beyond it.

template <class Codes, class Value>
class Update {
    using Tree = StepTree<Codes, Value>;
    using N = Nodes<Codes, Value>;
    using Child = typename N::Child;
    using Leaf = typename N::Leaf;
    using Branch = typename N::Branch;

    Tree& tree;
    const ChangeKind kind;
    const Value number;
    int64_t keys[2];  // the start and the stop
    Path paths[2];

    // Which of the range's ends lie in a node.
    struct Ends {
        bool start, stop;
    };

    INLINE Pool<Leaf>& pool_of(Leaf&) { return tree.leaves; }

    INLINE Pool<Branch>& pool_of(Branch&) { return tree.branches; }

    void drop(Link<Value> child, int level) {
        if (level == 0) {
            tree.size -= N::leaf(child.node).count;
            return tree.leaves.give_back(&N::leaf(child.node));
        }
        Branch& node = N::branch(child.node);
        for (int i = 0; i < node.count; i++) {
            drop(node.entries[i], level - 1);
        }
        tree.branches.give_back(&node);
    }

    // Make a step at a key, if the one in force there began earlier. Returns its index.
    static INLINE int cut(Leaf& leaf, int index, int64_t key) {
        if (leaf.entries[index].key == key) {
            return index;
        }
        leaf.insert(index + 1, {key, leaf.entries[index].value});
        return index + 1;
    }

    // Remove a step that has the value of the one before. A float in another leaf may have amounts
    // pending, whose rounding must not spread to this step, so then it stays.
    static INLINE void merge(Leaf& leaf, int index, Value before_leaf) {
        const auto step = leaf.entries[index];
        if (index == 0 && (step.key == INT64_MIN || !std::is_integral_v<Value>)) {
            return;
        }
        if (same(step.value, index ? leaf.entries[index - 1].value : before_leaf)) {
            leaf.erase(index, index + 1);
        }
    }

    // `before` is the value of the step before the node, as it will be after the update.
    void change(Leaf& leaf, int, Ends ends, Value before) {
        tree.size -= leaf.count;
        int end = ends.stop ? cut(leaf, paths[1].index[0], keys[1]) : leaf.count;
        const int first = ends.start ? cut(leaf, paths[0].index[0], keys[0]) : 0;
        if (ends.start) {
            end += first - paths[0].index[0];
        }
        if (kind == ADD) {
            leaf.raise(first, end, number);
        } else {
            if (ends.start) {
                leaf.entries[first].value = number;
            }
            leaf.erase(first + ends.start, end);
            end = first + ends.start;
        }
        if (ends.stop) {
            merge(leaf, end, before);
        }
        if (ends.start) {
            merge(leaf, first, before);
        }
        tree.size += leaf.count;
    }

    void change(Branch& node, int level, Ends ends, Value before) {
        const int i = ends.start ? paths[0].index[level] : -1;
        const int j = ends.stop ? paths[1].index[level] : node.count;
        if (i == j) {
            return descend(node, i, level, ends, before);
        }
        // The start's child may split or vanish, so the later ones are counted from the end.
        const int from_stop = node.count - j;
        if (kind == ADD) {
            node.raise(i + 1, j, number);
        } else {
            for (int k = i + 1; k < j; k++) {
                drop(node.entries[k], level - 1);
            }
            node.erase(i + 1, j);
        }
        if (ends.start) {
            descend(node, i, level, {true, false}, before);
        }
        if (ends.stop) {
            descend(node, node.count - from_stop, level, {false, true}, before);
        }
    }

    INLINE void descend(Branch& parent, int index, int level, Ends ends, Value before) {
        if (index > 0) {
            before = parent.summary(index - 1).last_value;
        }
        void* const node = parent.entries[index].node;
        if (level > 1) {
            change_child(parent, index, N::branch(node), level - 1, ends, before);
        } else {
            change_child(parent, index, N::leaf(node), 0, ends, before);
        }
    }

    template <class Node>
    void change_child(Branch& parent, int index, Node& node, int level, Ends ends, Value before) {
        const Value pending = parent.entries[index].pending;
        if (pending != 0) {
            node.raise(0, node.count, pending);
        }
        change(node, level, ends, before);
        if (node.count == 0) {
            pool_of(node).give_back(&node);
            return parent.erase(index, index + 1);
        }
        if (node.count > Node::MOST) {
            parent.insert(index + 1, split(node));
        }
        parent.replace(index, N::child_for(node));
    }

    template <class Node>
    Child split(Node& node) {
        Node& right = *pool_of(node).take();
        const int half = node.count / 2;
        for (int i = half; i < node.count; i++) {
            right.insert(right.count, node.at(i));
        }
        node.erase(half, node.count);
        return N::child_for(right);
    }

    template <class Node>
    void change_root(Node& node, bool has_stop) {
        change(node, tree.height, {true, has_stop}, 0);
        if (node.count <= Node::MOST) {
            return void(tree.root = N::child_for(node));
        }
        Branch& above = *tree.branches.take();
        above.insert(0, split(node));
        above.insert(0, N::child_for(node));
        tree.root = N::child_for(above), tree.height++;
    }

    Update(Tree& tree, ChangeKind kind, Value number, int64_t start, int64_t stop)
        : tree(tree), kind(kind), number(number), keys{start, stop} {}

  public:
    // Reserve all the nodes that so many updates can need, so that none of them can fail.
    static void prepare(Tree& tree, int64_t updates) {
        // An update splits at most two nodes of each level, and makes at most one root. And only
        // the branches that exist now can split without first gaining several children.
        const int64_t levels = tree.height + (updates > 1 ? 1 + highest_bit(updates) : 0);
        tree.leaves.reserve(2 * updates);
        tree.branches.reserve(
            std::min(updates * (2 * levels + 1), 2 * tree.branches.in_use() + updates));
    }

    static void finish(Tree& tree) {
        tree.leaves.trim(2);
        tree.branches.trim(2 * tree.height + 1);
    }

    // With a stop, the start is before it.
    static void make(Tree& tree, ChangeKind kind, Value number, int64_t start, int64_t stop,
                     bool has_stop) {
        Update update(tree, kind, number, start, stop);
        tree.locate(update.keys, 1 + has_stop, update.paths);
        if (tree.height > 0) {
            update.change_root(N::branch(tree.root.link.node), has_stop);
        } else {
            update.change_root(N::leaf(tree.root.link.node), has_stop);
        }
    }
};
