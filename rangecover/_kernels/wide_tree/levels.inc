// How the kernels of the wide tree reach a tree's leaves and cells.
//
// Level 0 is the leaves. A *node* is an index within a level, and the children of node n are the
// line of nodes 8n to 8n + 7 on the level below. A level or a table is named by its *offset* in the
// plan. Both are stored as lines: see simd/line.inc.
//
// Many kernels begin with `const Tree tree = original`. No store through a pointer can change that
// local copy, so the compiler keeps its fields in registers.

// The most levels that a tree has above its leaves.
constexpr int MOST_WIDE_LEVELS = MOST_BITS / 3;

// The node of a level that lies above a position.
template <class Level>
INLINE int64_t node_above(int64_t position, Level level) {
    return position >> (3 * level);
}

// The lowest level on which the nodes above two positions lie in one line.
INLINE int level_of_shared_line(int64_t first, int64_t last) {
    return highest_bit(first ^ last) / 3u;
}

// Append an entry to a list if it is wanted, with no branch. The entry is written in any case, so
// the list must have room for it.
template <class Entry, class Length>
INLINE void append_if(bool is_wanted, Entry entry, Entry* list, Length& length) {
    list[length] = entry;
    length += one_if(is_wanted);
}

template <class Op>
struct Levels {
    using T = typename Op::Field;
    using Cell = typename Op::Cell;
    using L = Line<Op>;
    using Value = typename Op::Value;
    static constexpr int FIELDS = Op::FIELDS;

    // ---- Leaves

    // Lift a line of promoted leaves, which are the items from position `first` on.
    static INLINE L lift(const Tree& tree, const Value* values, int64_t first) {
        L line;
        UNROLL
        for (int p = 0; p < VECTORS; p++) {
            const auto leaves = read_parts<Op::PARTS>(values + LANES * p * Op::PARTS);
            line.part[p] = Op::lift(tree.settings, leaves, counting(first + LANES * p));
        }
        return line;
    }

    // Up to CAPACITY lines of leaves, each named by a position within it. If the tree has a reader,
    // one call of it promotes them all. Otherwise nothing is copied, and they are loaded in place.
    template <int CAPACITY>
    class LeafLines {
        alignas(64) Value promoted[CAPACITY][8 * Op::PARTS];

      public:
        // list_positions(array) writes a position for each line. Only a reader needs it called.
        template <class ListPositions>
        INLINE LeafLines(const Tree& tree, int count, ListPositions list_positions) {
            assert(count <= CAPACITY);
            if (!tree.read_lines) {
                return;
            }
            int64_t positions[CAPACITY];
            list_positions(positions);
            tree.read_lines(tree.leaves, positions, count, promoted);
        }

        // The promoted leaves of a line, given its index in that list and its position.
        INLINE const Value* values(const Tree& tree, int index, int64_t position) const {
            const auto* const leaves = reinterpret_cast<const Value*>(tree.leaves);
            return tree.read_lines ? promoted[index] : leaves + line_start(position) * Op::PARTS;
        }

        // The same line as cells. `origin` is the position that the tree's first leaf is said to
        // have, for an operation that gives positions.
        INLINE L lifted(const Tree& tree, int index, int64_t position, int64_t origin = 0) const {
            return lift(tree, values(tree, index, position), origin + line_start(position));
        }
    };

    // Lift the one line that begins at position `first` of some leaves. They have the tree's dtype,
    // but need not be its own.
    static INLINE L leaf_line(const Tree& tree, const char* leaves, int64_t first) {
        assert(lane_of(first) == 0);
        alignas(64) Value promoted[8 * Op::PARTS];
        if (!tree.read_lines) {
            return lift(tree, reinterpret_cast<const Value*>(leaves) + first * Op::PARTS, first);
        }
        tree.read_lines(leaves, &first, 1, promoted);
        return lift(tree, promoted, first);
    }

    // Prefetch the line of leaves that holds a position.
    static INLINE void prefetch_leaves(const Tree& tree, int64_t position) {
        // Eight leaves of two numbers may fill two cache lines.
        if constexpr (Op::PARTS == 2) {
            const int64_t in_other_half = position ^ 4;
            prefetch_far(tree.leaves + in_other_half * tree.leaf_bytes);
        }
        prefetch_far(tree.leaves + position * tree.leaf_bytes);
    }

    // ---- The cells of a level or a table

    // The address of the line that holds a node.
    static INLINE T* line_address(const Tree& tree, int64_t offset, int64_t node) {
        return reinterpret_cast<T*>(tree.cells) + offset * FIELDS + line_start(node) * FIELDS;
    }

    // The address of a node's first field. The others follow, eight numbers apart.
    static INLINE T* cell_address(const Tree& tree, int64_t offset, int64_t node) {
        if constexpr (FIELDS == 1) {
            return reinterpret_cast<T*>(tree.cells) + offset + node;
        }
        return line_address(tree, offset, node) + lane_of(node);
    }

    static INLINE Cell cell(const Tree& tree, int64_t offset, int64_t node) {
        Cell cell;
        UNROLL
        for (int f = 0; f < FIELDS; f++) {
            field(cell, f) = cell_address(tree, offset, node)[8 * f];
        }
        return cell;
    }

    static INLINE void set_cell(const Tree& tree, int64_t offset, int64_t node, Cell cell) {
        T* const to = cell_address(tree, offset, node);
        UNROLL
        for (int f = 0; f < FIELDS; f++) {
            to[8 * f] = field(cell, f);
        }
    }

    static INLINE void prefetch_line(const Tree& tree, int64_t offset, int64_t node) {
        UNROLL
        for (int f = 0; f < FIELDS; f++) {
            prefetch_far(cell_address(tree, offset, node) + 8 * f);
        }
    }

    // Whether two cells have the same bits. So a NaN is the same as itself.
    static INLINE bool same(Cell a, Cell b) {
        int64_t differing_bits = 0;
        UNROLL
        for (int f = 0; f < FIELDS; f++) {
            differing_bits |= as<int64_t>(field(a, f)) ^ as<int64_t>(field(b, f));
        }
        return differing_bits == 0;
    }

    // ---- Lines, by their level

    // The line that holds a node, on a level that is stored as cells.
    static INLINE L upper_line(const Tree& tree, int64_t level, int64_t node) {
        return L::load(line_address(tree, tree.plan->levels[level], node));
    }

    // The line that holds a node, on any level.
    static INLINE L line(const Tree& tree, int64_t level, int64_t node) {
        if (level > 0 || tree.leaves_are_cells) {
            return upper_line(tree, level, node);
        }
        return leaf_line(tree, tree.leaves, line_start(node));
    }

    // ---- The spans: see spans.inc

    // The spans are read one cell at a time, so there a cell's fields lie together.
    static INLINE Cell* span_row(const Tree& tree, int64_t row) {
        return reinterpret_cast<Cell*>(tree.cells) + tree.plan->spans + row * tree.plan->span_width;
    }
};
