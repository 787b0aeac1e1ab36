// One update of a tree: an amount is added, or a value assigned, from a start up to a stop.
//
// The update goes down the paths to both keys, and hands the amounts that are pending there to the
// level below. The whole children between the paths get the new amount as pending. An assignment
// frees those children instead, so only additions are ever pending.
//
// Steps are made and merged only at the two keys. On the way back up, each summary on the paths is
// made anew from its parts, so the rounding of floats within the range cannot reach beyond it.
//
// Call `reserve_nodes` before any updates, and `release_spare_nodes` after them.

template <class Codes, class Value>
class Update {
    using Tree = StepTree<Codes, Value>;
    using Nodes = steps::Nodes<Codes, Value>;
    using Child = typename Nodes::Child;
    using Leaf = typename Nodes::Leaf;
    using Branch = typename Nodes::Branch;

    // The indices of `keys` and `paths`.
    enum { START, STOP };

    // Which of the range's two ends lie in a node.
    struct Ends {
        bool has_start;
        bool has_stop;
    };

    Tree& tree;
    const ChangeKind kind;
    const Value number;
    int64_t keys[2];
    Path paths[2];

    Update(Tree& tree, ChangeKind kind, Value number, int64_t start, int64_t stop)
        : tree(tree), kind(kind), number(number), keys{start, stop} {}

    // ---- Making and freeing nodes

    INLINE Pool<Leaf>& pool_of(Leaf&) { return tree.leaves; }

    INLINE Pool<Branch>& pool_of(Branch&) { return tree.branches; }

    // Free a node of a level, and all the nodes below it.
    void free_subtree(Link<Value> link, int level) {
        if (level == 0) {
            Leaf& leaf = Nodes::as_leaf(link.node);
            tree.size -= leaf.count;
            tree.leaves.give_back(&leaf);
            return;
        }
        Branch& branch = Nodes::as_branch(link.node);
        for (int i = 0; i < branch.count; i++) {
            free_subtree(branch.entries[i], level - 1);
        }
        tree.branches.give_back(&branch);
    }

    // Move the right half of a node's entries to a new node, and return that.
    template <class Node>
    Child split_off_right_half(Node& node) {
        Node& right = *pool_of(node).take();
        const int half = node.count / 2;
        for (int i = half; i < node.count; i++) {
            right.insert(right.count, node.at(i));
        }
        node.erase(half, node.count);
        return Nodes::child_for(right);
    }

    // ---- Making and merging steps

    // Make sure that a step begins at a key, and return its index. `index` is that of the step in
    // force at the key.
    static INLINE int cut_at(Leaf& leaf, int index, int64_t key) {
        if (leaf.entries[index].key == key) {
            return index;
        }
        leaf.insert(index + 1, {.key = key, .value = leaf.entries[index].value});
        return index + 1;
    }

    // Remove a step if it has the value of the step before it.
    //
    // The tree's first step always stays. So does a float that is first in its leaf: the step
    // before it may have amounts pending, whose rounding must not reach this one.
    static INLINE void merge_with_previous(Leaf& leaf, int index, Value value_before_leaf) {
        const Step<Value> step = leaf.entries[index];
        if (index == 0 && (step.key == INT64_MIN || !std::is_integral_v<Value>)) {
            return;
        }
        const Value previous = index > 0 ? leaf.entries[index - 1].value : value_before_leaf;
        if (same_value(step.value, previous)) {
            leaf.erase(index, index + 1);
        }
    }

    // ---- The way down
    //
    // `value_before` is the value of the step just before a node, as it will be after the update.

    // Update the part of the range that lies in a leaf.
    void change_node(Leaf& leaf, int, Ends ends, Value value_before) {
        tree.size -= leaf.count;

        // The range becomes the steps from `first` up to `end`.
        int end = leaf.count;
        if (ends.has_stop) {
            end = cut_at(leaf, paths[STOP].index[0], keys[STOP]);
        }
        int first = 0;
        if (ends.has_start) {
            first = cut_at(leaf, paths[START].index[0], keys[START]);
            const int inserted_count = first - paths[START].index[0];
            end += inserted_count;
        }

        if (kind == ADD) {
            leaf.add_to(first, end, number);
        } else {
            // Of the steps in the range, only the one at the start remains.
            int first_erased = first;
            if (ends.has_start) {
                leaf.entries[first].value = number;
                first_erased++;
            }
            leaf.erase(first_erased, end);
            end = first_erased;
        }

        if (ends.has_stop) {
            merge_with_previous(leaf, end, value_before);
        }
        if (ends.has_start) {
            merge_with_previous(leaf, first, value_before);
        }
        tree.size += leaf.count;
    }

    // Update the part of the range that lies below a branch.
    void change_node(Branch& branch, int level, Ends ends, Value value_before) {
        const int start_index = ends.has_start ? paths[START].index[level] : -1;
        const int stop_index = ends.has_stop ? paths[STOP].index[level] : branch.count;
        if (start_index == stop_index) {
            descend(branch, start_index, level, ends, value_before);
            return;
        }
        // Children before the stop's may split or vanish, so its place is counted from the end.
        const int stop_from_end = branch.count - stop_index;

        if (kind == ADD) {
            branch.add_to(start_index + 1, stop_index, number);
        } else {
            for (int i = start_index + 1; i < stop_index; i++) {
                free_subtree(branch.entries[i], level - 1);
            }
            branch.erase(start_index + 1, stop_index);
        }

        if (ends.has_start) {
            const Ends only_start{.has_start = true, .has_stop = false};
            descend(branch, start_index, level, only_start, value_before);
        }
        if (ends.has_stop) {
            const Ends only_stop{.has_start = false, .has_stop = true};
            descend(branch, branch.count - stop_from_end, level, only_stop, value_before);
        }
    }

    // Update one child of a branch, be it a leaf or a branch. `level` is the parent's.
    INLINE void descend(Branch& parent, int index, int level, Ends ends, Value value_before) {
        if (index > 0) {
            value_before = parent.summary_of(index - 1).last_value;
        }
        void* const child = parent.entries[index].node;
        if (level > 1) {
            change_child(parent, index, Nodes::as_branch(child), level - 1, ends, value_before);
        } else {
            change_child(parent, index, Nodes::as_leaf(child), 0, ends, value_before);
        }
    }

    // Update a child, and then its entry in the parent. The child is freed if it has become empty,
    // and split if it has become too full. `level` is the child's.
    template <class Node>
    void change_child(Branch& parent, int index, Node& child, int level, Ends ends,
                      Value value_before) {
        const Value pending = parent.entries[index].pending;
        if (pending != 0) {
            child.add_to(0, child.count, pending);
        }
        change_node(child, level, ends, value_before);
        if (child.count == 0) {
            pool_of(child).give_back(&child);
            parent.erase(index, index + 1);
            return;
        }
        if (child.count > Node::MOST_ENTRIES) {
            parent.insert(index + 1, split_off_right_half(child));
        }
        parent.replace(index, Nodes::child_for(child));
    }

    // Update the root. If it becomes too full, the tree grows by a level.
    template <class Node>
    void change_root(Node& root, bool has_stop) {
        const Value no_value_before = 0;  // never read, since the first step is never merged
        change_node(root, tree.height, {.has_start = true, .has_stop = has_stop}, no_value_before);
        if (root.count <= Node::MOST_ENTRIES) {
            tree.root = Nodes::child_for(root);
            return;
        }
        Branch& new_root = *tree.branches.take();
        new_root.insert(0, split_off_right_half(root));
        new_root.insert(0, Nodes::child_for(root));
        tree.root = Nodes::child_for(new_root);
        tree.height++;
    }

  public:
    // Reserve all the nodes that `update_count` updates can need, so that none of them can fail.
    static void reserve_nodes(Tree& tree, int64_t update_count) {
        // An update splits at most two nodes of each level, and makes at most one root.
        const int64_t new_levels = update_count > 1 ? 1 + highest_bit(update_count) : 0;
        const int64_t bound_by_levels = update_count * (2 * (tree.height + new_levels) + 1);
        // And only the branches that exist now can split without first gaining several children.
        const int64_t bound_by_branches = 2 * tree.branches.in_use() + update_count;
        tree.leaves.reserve(2 * update_count);
        tree.branches.reserve(std::min(bound_by_levels, bound_by_branches));
    }

    // Free what was reserved in vain, but keep enough for one more update.
    static void release_spare_nodes(Tree& tree) {
        tree.leaves.trim(2);
        tree.branches.trim(2 * tree.height + 1);
    }

    // Make one update. Unless it `has_stop`, it reaches past every key and `stop` is ignored.
    static void apply(Tree& tree, ChangeKind kind, Value number, int64_t start, int64_t stop,
                      bool has_stop) {
        assert(kind == ADD || kind == ASSIGN);
        assert(!has_stop || start < stop);
        Update update(tree, kind, number, start, stop);
        const int key_count = has_stop ? 2 : 1;
        tree.template locate<LINKS_AND_SUMMARIES>(update.keys, key_count, update.paths);
        if (tree.height > 0) {
            update.change_root(Nodes::as_branch(tree.root.link.node), has_stop);
        } else {
            update.change_root(Nodes::as_leaf(tree.root.link.node), has_stop);
        }
    }
};
