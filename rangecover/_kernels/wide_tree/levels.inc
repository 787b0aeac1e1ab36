// How the kernels in the wide tree reach the leaves and the cells of a tree.

template <class Op>
struct Levels {
    using T = typename Op::Field;
    using Cell = typename Op::Cell;
    using L = Line<Op>;
    static constexpr int FIELDS = Op::FIELDS;
    using Value = typename Op::Value;

    static INLINE L lift(const Tree& tree, const Value* values, int64_t first) {
        L line;
        UNROLL
        for (int p = 0; p < VECTORS; p++) {
            const auto leaves = read_parts<Op::PARTS>(values + LANES * p * Op::PARTS);
            line.part[p] = Op::lift(tree.settings, leaves, counting(first + LANES * p));
        }
        return line;
    }

    // The lines of leaves that hold up to N positions. Narrow leaves are widened, all in one call.
    template <int N>
    class LeafLines {
        alignas(64) Value widened[N][8 * Op::PARTS];

      public:
        // If the positions are needed, `list` is called to write them down.
        template <class List>
        INLINE LeafLines(const Tree& tree, int count, List list) {
            if (!tree.read_lines) {
                return;
            }
            int64_t positions[N];
            list(positions);
            tree.read_lines(tree.leaves, positions, count, widened);
        }

        INLINE const Value* values(const Tree& tree, int i, int64_t position) const {
            const auto* const leaves = reinterpret_cast<const Value*>(tree.leaves);
            return tree.read_lines ? widened[i] : leaves + (position & ~7) * Op::PARTS;
        }

        // `origin` is the position that the tree's first leaf is said to have.
        INLINE L lifted(const Tree& tree, int i, int64_t position, int64_t origin = 0) const {
            return lift(tree, values(tree, i, position), origin + (position & ~7));
        }
    };

    // The line of these leaves, which need not be the tree's own, that begins at a position.
    static INLINE L leaf_line(const Tree& tree, const char* leaves, int64_t first) {
        alignas(64) Value widened[8 * Op::PARTS];
        if (!tree.read_lines) {
            return lift(tree, reinterpret_cast<const Value*>(leaves) + first * Op::PARTS, first);
        }
        tree.read_lines(leaves, &first, 1, widened);
        return lift(tree, widened, first);
    }

    static INLINE void prefetch_leaves(const Tree& tree, int64_t position) {
        if constexpr (Op::PARTS == 2) {
            prefetch_far(tree.leaves + (position ^ 4) * tree.leaf_bytes);
        }
        prefetch_far(tree.leaves + position * tree.leaf_bytes);
    }

    // A level, or a table, is named by its offset in the plan.
    static INLINE T* line_address(const Tree& tree, int64_t offset, int64_t x) {
        return reinterpret_cast<T*>(tree.cells) + offset * FIELDS + (x & ~7) * FIELDS;
    }

    static INLINE T* cell_address(const Tree& tree, int64_t offset, int64_t x) {
        if constexpr (FIELDS == 1) {
            return reinterpret_cast<T*>(tree.cells) + offset + x;
        }
        return line_address(tree, offset, x) + (x & 7);
    }

    static INLINE Cell cell(const Tree& tree, int64_t offset, int64_t x) {
        Cell cell;
        UNROLL
        for (int f = 0; f < FIELDS; f++) {
            field(cell, f) = cell_address(tree, offset, x)[8 * f];
        }
        return cell;
    }

    static INLINE void set_cell(const Tree& tree, int64_t offset, int64_t x, Cell cell) {
        T* const to = cell_address(tree, offset, x);
        UNROLL
        for (int f = 0; f < FIELDS; f++) {
            to[8 * f] = field(cell, f);
        }
    }

    // The line that holds cell x of a level above the leaves.
    static INLINE L upper_line(const Tree& tree, int64_t level, int64_t x) {
        return L::load(line_address(tree, tree.plan->levels[level], x));
    }

    static INLINE L line(const Tree& tree, int64_t level, int64_t x) {
        if (level > 0 || tree.leaves_are_cells) {
            return upper_line(tree, level, x);
        }
        return leaf_line(tree, tree.leaves, x & ~7);
    }

    // The spans are read one cell at a time, so there a cell's fields lie together.
    static INLINE Cell* span_row(const Tree& tree, int64_t row) {
        return reinterpret_cast<Cell*>(tree.cells) + tree.plan->spans + row * tree.plan->span_width;
    }

    static INLINE void prefetch_line(const Tree& tree, int64_t offset, int64_t x) {
        UNROLL
        for (int f = 0; f < FIELDS; f++) {
            prefetch_far(cell_address(tree, offset, x) + 8 * f);
        }
    }

    static INLINE bool same(Cell a, Cell b) {
        int64_t differences = 0;
        UNROLL
        for (int f = 0; f < FIELDS; f++) {
            differences |= as<int64_t>(field(a, f)) ^ as<int64_t>(field(b, f));
        }
        return differences == 0;
    }
};
