// The query and the update of one range of a lazy tree.
//
// A range is given by its first and its last position, so it is never empty. A path leads from each
// of those two leaves up to the root. The *meeting level* is the lowest on which both paths pass
// through one line, and above it they are one path.
//
// The range is made of its two end leaves and, on each level, the leaves or nodes that lie between
// the two paths. A node between the paths is always full: it has none of the padding after the end.

INLINE int64_t meeting_level(int64_t first, int64_t last) { return highest_bit(first ^ last) / 3u; }

// ---- Queries

// Climb both paths, and return the range's total before the changes that are pending above the
// meeting level.
template <class Op>
INLINE typename Op::Total total_up_to_meeting(const LazyTree<Op>& tree, int64_t first, int64_t last,
                                              int64_t meeting) {
    using Total = typename Op::Total;
    const Op& op = tree.op;
    const LaneSet from_first = lanes_from<INCLUSIVE>(first);
    const LaneSet up_to_last = lanes_up_to<INCLUSIVE>(last);
    if (meeting == 0) {
        return tree.total_of_leaves(first, among_both(from_first, up_to_last));
    }

    // The totals of the range's items below the current node of each path.
    Total left = tree.total_of_leaves(first, among(from_first));
    Total right = tree.total_of_leaves(last, among(up_to_last));
    for (int64_t level = 1;; level++) {
        const int64_t left_index = node_above(first, level);
        const int64_t right_index = node_above(last, level);
        const int64_t left_length = first_leaf(level, left_index + 1) - first;
        const int64_t right_length = last + 1 - first_leaf(level, right_index);
        left = op.changed_total(tree.pending_at(tree.node(level, left_index)), left, left_length);
        right =
            op.changed_total(tree.pending_at(tree.node(level, right_index)), right, right_length);

        const LaneSet after_left = lanes_from<EXCLUSIVE>(left_index);
        const LaneSet before_right = lanes_up_to<EXCLUSIVE>(right_index);
        if (level == meeting) {
            const Total between =
                tree.total_of_nodes(level, left_index, among_both(after_left, before_right));
            return op.combine(op.combine(left, right), between);
        }
        left = op.combine(left, tree.total_of_nodes(level, left_index, among(after_left)));
        right = op.combine(right, tree.total_of_nodes(level, right_index, among(before_right)));
    }
}

// Return the total of a range. This writes nothing.
template <class Op>
INLINE typename Op::Total total_of_range(const LazyTree<Op>& tree, int64_t first, int64_t last) {
    assert(0 <= first && first <= last && last < tree.size);
    const int64_t meeting = meeting_level(first, last);
    typename Op::Total total = total_up_to_meeting(tree, first, last, meeting);
    for (int64_t level = meeting + 1; level <= tree.plan.height; level++) {
        const auto pending = tree.pending_at(tree.address_above(first, level));
        total = tree.op.changed_total(pending, total, last + 1 - first);
    }
    return total;
}

// ---- Updates
//
// An update goes down both paths. It takes the pending change off each node on them, and carries it
// to the line below. The nodes between the paths get the new change as well. Then the update climbs
// back, and computes the totals on the paths again.

// What an update remembers of one path.
template <class Op>
struct UpdatePath {
    // The changes that have been taken off the path's nodes so far, as one.
    typename Op::Change carried;
    // On each level, the total of the siblings of the path's node.
    typename Op::Total siblings[MOST_LEVELS];
};

// Take a path one level down, through the node at an index. The whole line gets the carried change,
// and its `covered` lanes then get the new one.
template <class Op>
INLINE void descend(const LazyTree<Op>& tree, UpdatePath<Op>& path, int64_t level, int64_t index,
                    LaneSet covered, typename Op::Change change) {
    const auto both_changes = tree.compose(path.carried, change);
    tree.change_nodes(level, index, among(covered), both_changes, path.carried);
    path.siblings[level] = tree.total_of_nodes(level, index, among(lanes_but(index)));
    path.carried = tree.take_pending(tree.node(level, index));
}

// Update a range that lies in one line of leaves, and return the new total of that line. `carried`
// is what was pending above the line.
template <class Op>
INLINE typename Op::Total update_in_one_line(const LazyTree<Op>& tree, int64_t first, int64_t last,
                                             typename Op::Change carried,
                                             typename Op::Change change) {
    const auto covered = among_both(lanes_from<INCLUSIVE>(first), lanes_up_to<INCLUSIVE>(last));
    tree.change_leaves(first, covered, tree.compose(carried, change), carried);
    return tree.total_of_leaves(first, AllLanes());
}

// Update any other range from its meeting level down, and return the new total of the line in which
// its paths meet. `left` is the path that has come down from the root.
template <class Op>
INLINE typename Op::Total update_along_two_paths(const LazyTree<Op>& tree, int64_t first,
                                                 int64_t last, int64_t meeting,
                                                 UpdatePath<Op>& left, typename Op::Change change) {
    using Total = typename Op::Total;
    const Op& op = tree.op;
    UpdatePath<Op> right;

    // The paths part at these two nodes.
    const int64_t left_top = node_above(first, meeting);
    const int64_t right_top = node_above(last, meeting);
    const auto between =
        among_both(lanes_from<EXCLUSIVE>(left_top), lanes_up_to<EXCLUSIVE>(right_top));
    tree.change_nodes(meeting, left_top, between, tree.compose(left.carried, change), left.carried);
    const auto off_the_paths = among_both(lanes_but(left_top), lanes_but(right_top));
    const Total top_siblings = tree.total_of_nodes(meeting, left_top, off_the_paths);
    left.carried = tree.take_pending(tree.node(meeting, left_top));
    right.carried = tree.take_pending(tree.node(meeting, right_top));

    // Go down to the leaves.
    for (int64_t level = meeting - 1; level > 0; level--) {
        const int64_t left_index = node_above(first, level);
        const int64_t right_index = node_above(last, level);
        descend(tree, left, level, left_index, lanes_from<EXCLUSIVE>(left_index), change);
        descend(tree, right, level, right_index, lanes_up_to<EXCLUSIVE>(right_index), change);
    }
    const auto from_first = among(lanes_from<INCLUSIVE>(first));
    const auto up_to_last = among(lanes_up_to<INCLUSIVE>(last));
    tree.change_leaves(first, from_first, tree.compose(left.carried, change), left.carried);
    tree.change_leaves(last, up_to_last, tree.compose(right.carried, change), right.carried);

    // Climb back.
    Total left_total = tree.total_of_leaves(first, AllLanes());
    Total right_total = tree.total_of_leaves(last, AllLanes());
    for (int64_t level = 1;; level++) {
        tree.set_total(tree.address_above(first, level), left_total);
        tree.set_total(tree.address_above(last, level), right_total);
        if (level == meeting) {
            return op.combine(op.combine(left_total, right_total), top_siblings);
        }
        left_total = op.combine(left_total, left.siblings[level]);
        right_total = op.combine(right_total, right.siblings[level]);
    }
}

// Make a change to every item of a range. Afterwards no change is pending on either path.
template <class Op>
__attribute__((noinline)) void update_range(const LazyTree<Op>& tree, int64_t first, int64_t last,
                                            typename Op::Change change) {
    assert(0 <= first && first <= last && last < tree.size);
    const int64_t meeting = meeting_level(first, last);
    const int64_t height = tree.plan.height;

    UpdatePath<Op> path;
    path.carried = tree.no_change();
    const LaneSet no_lanes = lanes_up_to<EXCLUSIVE>(0);
    for (int64_t level = height; level > meeting; level--) {
        descend(tree, path, level, node_above(first, level), no_lanes, change);
    }

    typename Op::Total total;
    if (meeting == 0) {
        total = update_in_one_line(tree, first, last, path.carried, change);
    } else {
        total = update_along_two_paths(tree, first, last, meeting, path, change);
    }

    for (int64_t level = meeting + 1; level <= height; level++) {
        tree.set_total(tree.address_above(first, level), total);
        total = tree.op.combine(total, path.siblings[level]);
    }
    tree.set_total(tree.node(height + 1, 0), total);
}

// Hand down the changes that are pending on a range's two paths. No item changes.
template <class Op>
INLINE void push_down_paths(const LazyTree<Op>& tree, int64_t first, int64_t last) {
    update_range(tree, first, last, tree.no_change());
}

// ---- Work on each item of a range

// Copy out the items of a range, each after the changes that are pending above it. `out` may be the
// range's own leaves.
template <class Op>
__attribute__((noinline)) void read_items(const LazyTree<Op>& tree, int64_t first, int64_t last,
                                          typename Op::Number* out) {
    using T = typename Op::Number;
    using V = Vector<T>;
    assert(0 <= first && first <= last && last < tree.size);
    for (int64_t line = line_start(first); line <= last; line += 8) {
        V parts[VECTORS];
        UNROLL
        for (int part = 0; part < VECTORS; part++) {
            parts[part] = read<V>(tree.leaves + line + LANES * part);
        }
        for (int64_t level = 1; level <= tree.plan.height; level++) {
            const auto pending = tree.pending_at(tree.address_above(line, level));
            UNROLL
            for (int part = 0; part < VECTORS; part++) {
                parts[part] = tree.op.changed(pending, parts[part]);
            }
        }

        const int64_t first_wanted = std::max(first, line);
        const int64_t count = std::min(last, line + 7) + 1 - first_wanted;
        T* const destination = out + first_wanted - first;
        if (count == 8) {
            std::memcpy(destination, parts, sizeof parts);  // a constant size needs no call
        } else {
            const T* const items = reinterpret_cast<T*>(parts) + lane_of(first_wanted);
            std::memcpy(destination, items, count * sizeof(T));
        }
    }
}

// Set the leaves of a range, and compute all the nodes above them anew. That drops the changes that
// are pending there, so call `push_down_paths` first, for the sake of the items outside the range.
template <class Op>
__attribute__((noinline)) void write_items(const LazyTree<Op>& tree, int64_t first, int64_t last,
                                           const typename Op::Number* items) {
    assert(0 <= first && first <= last && last < tree.size);
    for (int64_t position = first; position <= last; position++) {
        tree.leaves[position] = tree.op.admitted(items[position - first]);
    }
    for (int64_t level = 1; level <= tree.plan.height + 1; level++) {
        for (int64_t index = node_above(first, level); index <= node_above(last, level); index++) {
            tree.take_pending(tree.node(level, index));
            tree.set_total(tree.node(level, index), tree.total_of_children(level, index));
        }
    }
}

// As `update_range`, for a change that cannot be pending. This takes linear time.
template <class Op>
__attribute__((noinline)) void update_each_item(const LazyTree<Op>& tree, int64_t first,
                                                int64_t last, typename Op::Change change) {
    using V = Vector<typename Op::Number>;
    push_down_paths(tree, first, last);
    read_items(tree, first, last, tree.leaves + first);
    for (int64_t position = first; position <= last; position++) {
        const V item = splat<V>(tree.leaves[position]);
        tree.leaves[position] = tree.op.changed(change, item)[0];
    }
    write_items(tree, first, last, tree.leaves + first);
}
