// A B-tree of steps with lazy propagation, and the ways to read it. update.inc changes it.
//
// The leaves are on level 0. The first step has the least of all codes, so at every key some step
// is *in force*: the last one whose key is not above it.
//
// A node that loses entries is not merged with its siblings, and is freed only when it has none.
// Instead, steps.cpp rebuilds a tree that has become sparse. That is "deletion without
// rebalancing".

// The root splits only after each level below it has split several times, so this is never reached.
constexpr int MOST_LEVELS = 32;

// The path from the root to the step in force at a key: on each level a node, and an entry of it.
struct Path {
    void* node[MOST_LEVELS];
    int index[MOST_LEVELS];
};

// How much of each branch on a path the caller is going to read.
enum BranchParts { ONLY_LINKS, LINKS_AND_SUMMARIES };

template <class Codes, class Value>
struct StepTree {
    using Nodes = steps::Nodes<Codes, Value>;
    using Step = typename Nodes::Step;
    using Summary = typename Nodes::Summary;
    using Child = typename Nodes::Child;
    using Leaf = typename Nodes::Leaf;
    using Branch = typename Nodes::Branch;

    Pool<Leaf> leaves;
    Pool<Branch> branches;
    Child root;      // nothing is pending here
    int height = 0;  // the root's level
    // The number of steps. It counts the first, and adjacent floats that have come to be equal.
    int64_t size = 0;

    int64_t nbytes() const { return leaves.nbytes() + branches.nbytes(); }

    // ---- One key

    // Find the path to each key. The keys take each level together, so that their cache misses
    // overlap.
    template <BranchParts PARTS>
    void locate(const int64_t* keys, int count, Path* paths) const {
        using Fetched = std::conditional_t<PARTS == ONLY_LINKS, typename Nodes::Links, Branch>;
        assert(height < MOST_LEVELS);
        for (int k = 0; k < count; k++) {
            paths[k].node[height] = root.link.node;
        }
        for (int level = height; level > 0; level--) {
            for (int k = 0; k < count; k++) {
                const Branch& branch = Nodes::as_branch(paths[k].node[level]);
                const int index = branch.find(keys[k]);
                paths[k].index[level] = index;
                void* const child = branch.entries[index].node;
                paths[k].node[level - 1] = child;
                if (level > 1) {
                    prefetch_node<sizeof(Fetched)>(child);
                } else {
                    prefetch_node<sizeof(Leaf)>(child);
                }
            }
        }
        for (int k = 0; k < count; k++) {
            paths[k].index[0] = Nodes::as_leaf(paths[k].node[0]).find(keys[k]);
        }
    }

    static INLINE Value pending_at(const Path& path, int level) {
        return Nodes::as_branch(path.node[level]).entries[path.index[level]].pending;
    }

    INLINE Value value_at(const Path& path) const {
        Value value = Nodes::as_leaf(path.node[0]).entries[path.index[0]].value;
        for (int level = 1; level <= height; level++) {
            value = plus(value, pending_at(path, level));
        }
        return value;
    }

    Value value_at(int64_t key) const {
        Path path;
        locate<ONLY_LINKS>(&key, 1, &path);
        return value_at(path);
    }

    // ---- A range of keys

    // Return the summary of the steps from one path's to another's, both included. The first step
    // counts as if it began at `start`. This is inlined, so that each caller computes only the
    // fields that it uses.
    INLINE Summary summary_between(int64_t start, const Path& from, const Path& to) const {
        const Leaf& first_leaf = Nodes::as_leaf(from.node[0]);
        const Leaf& last_leaf = Nodes::as_leaf(to.node[0]);
        Summary left =
            Summary::of({.key = start, .value = first_leaf.entries[from.index[0]].value});
        int level = 1;
        if (&first_leaf == &last_leaf) {
            left = Nodes::extended(left, first_leaf, from.index[0] + 1, to.index[0] + 1);
        } else {
            // Climb until the paths meet. Each side gathers the steps that lie towards the other.
            left = Nodes::extended(left, first_leaf, from.index[0] + 1, first_leaf.count);
            Summary right = Nodes::summary_before(last_leaf, to.index[0] + 1);
            for (bool have_met = false; !have_met; level++) {
                const Branch& left_branch = Nodes::as_branch(from.node[level]);
                const Branch& right_branch = Nodes::as_branch(to.node[level]);
                const int left_index = from.index[level];
                const int right_index = to.index[level];
                have_met = &left_branch == &right_branch;

                left = left.after_adding(pending_at(from, level));
                const int left_end = have_met ? right_index : left_branch.count;
                left = Nodes::extended(left, left_branch, left_index + 1, left_end);

                right = right.after_adding(pending_at(to, level));
                if (have_met) {
                    left = left.followed_by(right);
                } else if (right_index > 0) {
                    right = Nodes::summary_before(right_branch, right_index).followed_by(right);
                }
            }
        }
        // Now `left` has all the steps, and lacks only the amounts that are pending above.
        for (; level <= height; level++) {
            left = left.after_adding(pending_at(from, level));
        }
        return left;
    }

    // The same for the steps in force at the keys from `start` to `last`, both included.
    Summary summary_between(int64_t start, int64_t last) const {
        assert(start <= last);
        const int64_t keys[] = {start, last};
        Path paths[2];
        locate<LINKS_AND_SUMMARIES>(keys, 2, paths);
        return summary_between(start, paths[0], paths[1]);
    }

    // ---- Walks

    // Call visit(step) for each step from the one in force at `start` on, until it returns false.
    // The first step is passed as if it began at `start`.
    //
    // If is_uniform(least, greatest) is true of a subtree's extremes, the whole subtree is passed
    // as one step, with its least value.
    template <class IsUniform, class Visit>
    void walk(int64_t start, IsUniform is_uniform, Visit visit) const {
        walk_subtree(root, height, nullptr, start, is_uniform, visit);
    }

    // The same, where a subtree is uniform if all its values are equal.
    template <class Visit>
    void walk(int64_t start, Visit visit) const {
        walk(start, std::equal_to<Value>(), visit);
    }

  private:
    // A list, on the stack, of the amounts that are pending above a node, from the lowest up.
    struct PendingList {
        Value amount;
        const PendingList* next;
    };

    static INLINE Value after_pending(Value value, const PendingList* pending) {
        for (; pending; pending = pending->next) {
            value = plus(value, pending->amount);
        }
        return value;
    }

    // Returns false once `visit` has.
    template <class IsUniform, class Visit>
    static bool walk_subtree(const Child& child, int level, const PendingList* pending,
                             int64_t start, IsUniform& is_uniform, Visit& visit) {
        const PendingList with_this_link{.amount = child.link.pending, .next = pending};
        if (child.link.pending != 0) {
            pending = &with_this_link;
        }
        const Value least = after_pending(child.summary.least, pending);
        const Value greatest = after_pending(child.summary.greatest, pending);
        if (is_uniform(least, greatest)) {
            return visit(Step{.key = std::max(child.link.key, start), .value = least});
        }

        const bool starts_inside = start > child.link.key;
        if (level == 0) {
            const Leaf& leaf = Nodes::as_leaf(child.link.node);
            const int first = starts_inside ? leaf.find(start) : 0;
            for (int i = first; i < leaf.count; i++) {
                const Step step{.key = std::max(leaf.entries[i].key, start),
                                .value = after_pending(leaf.entries[i].value, pending)};
                if (!visit(step)) {
                    return false;
                }
            }
            return true;
        }
        const Branch& branch = Nodes::as_branch(child.link.node);
        const int first = starts_inside ? branch.find(start) : 0;
        for (int i = first; i < branch.count; i++) {
            if (!walk_subtree(branch.at(i), level - 1, pending, start, is_uniform, visit)) {
                return false;
            }
        }
        return true;
    }
};

// A whole step function: a tree, and the value before the least code.
template <class Codes, class Value>
struct Function {
    StepTree<Codes, Value> tree;
    Value initial;
};
