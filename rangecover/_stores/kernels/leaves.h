// How the kernels on lines reach the leaves and the cells of a tree.

// LANES stored numbers, as a vector of 64-bit ones of their own kind.
template <class Stored, int... I>
INLINE auto widened(const char* from, std::integer_sequence<int, I...>) {
    using Wide = std::conditional_t<std::is_integral_v<Stored>, int64_t, double>;
    return Vector<Wide>{Wide(read<Stored>(from + I * sizeof(Stored)))...};
}

// Eight leaves as Values. The real parts of complex ones come first, and then the imaginary parts.
template <class Stored, class Value, int PARTS>
void read_line(const char* leaves, void* line) {
    Value* const to = static_cast<Value*>(line);
    if constexpr (std::is_same_v<Stored, Half>) {
        float floats[8];
        for (int i = 0; i < 8; i++) floats[i] = read<Half>(leaves + 2 * i);
        return read_line<float, Value, 1>(reinterpret_cast<char*>(floats), line);
    }
    auto vector = [&](int p) ALWAYS {
        return widened<Stored>(leaves + p * LANES * sizeof(Stored), EachLane());
    };
    UNROLL for (int p = 0; p < VECTORS; p++) {
        if constexpr (PARTS == 2) {
            write(to + LANES * p, every_other<0>(vector(2 * p), vector(2 * p + 1), EachLane()));
            write(to + LANES * p + 8, every_other<1>(vector(2 * p), vector(2 * p + 1), EachLane()));
        } else if constexpr (std::is_integral_v<Stored> && !std::is_integral_v<Value>) {
            write(to + LANES * p, to_doubles<std::is_signed_v<Stored>>(Words(vector(p))));
        } else {
            write(to + LANES * p, vector(p));
        }
    }
}

// The reader for leaves of a type, or null if they can be loaded as they are.
template <class Value, int PARTS>
ReadLine find_reader(NumberType type) {
    using Target = std::conditional_t<std::is_integral_v<Value>, int64_t, double>;
    return with_type(type.part(), [](auto stored) -> ReadLine {
        using Stored = decltype(stored);
        constexpr bool same_kind = std::is_integral_v<Stored> == std::is_integral_v<Value>;
        if constexpr (PARTS == 2 ? !std::is_floating_point_v<Stored>
                                 : same_kind ? sizeof stored == 8 : std::is_integral_v<Value>)
            return nullptr;  // or no row of the table asks for it
        else
            return read_line<Stored, Target, PARTS>;
    });
}

template <class Op>
struct Levels {
    using T = typename Op::Field;
    using Cell = typename Op::Cell;
    using L = Line<Op>;
    static constexpr int FIELDS = Op::FIELDS;

    // The line of leaves that holds a position, widened if need be.
    class LeafLine {
        using Value = typename Op::Value;
        alignas(64) Value widened[8 * Op::PARTS];
        const Value* values;
        int64_t first;

      public:
        INLINE void open(const Tree& tree, int64_t position) {
            first = position & ~7;
            if (tree.read_line) {
                tree.read_line(tree.leaves + first * tree.leaf_bytes, widened);
                values = widened;
            } else {
                values = reinterpret_cast<const Value*>(tree.leaves) + first;
            }
        }

        INLINE L lifted(const Tree& tree) const {
            L line;
            UNROLL for (int p = 0; p < VECTORS; p++) {
                std::conditional_t<Op::PARTS == 1, Vector<Value>, ComplexLeaves> leaves;
                UNROLL for (int part = 0; part < Op::PARTS; part++)
                    field(leaves, part) = read<Vector<Value>>(values + 8 * part + LANES * p);
                line.part[p] = Op::lift(tree.settings, leaves, counting(first + LANES * p));
            }
            return line;
        }
    };

    // A level, or a table, is named by its offset in the plan.
    static INLINE T* line_address(const Tree& tree, int64_t offset, int64_t x) {
        return reinterpret_cast<T*>(tree.cells) + offset * FIELDS + (x & ~7) * FIELDS;
    }
    static INLINE T* cell_address(const Tree& tree, int64_t offset, int64_t x) {
        if constexpr (FIELDS == 1) return reinterpret_cast<T*>(tree.cells) + offset + x;
        return line_address(tree, offset, x) + (x & 7);
    }

    static INLINE Cell cell(const Tree& tree, int64_t offset, int64_t x) {
        Cell cell;
        UNROLL for (int f = 0; f < FIELDS; f++) field(cell, f) = cell_address(tree, offset, x)[8 * f];
        return cell;
    }
    static INLINE void set_cell(const Tree& tree, int64_t offset, int64_t x, Cell cell) {
        T* const to = cell_address(tree, offset, x);
        UNROLL for (int f = 0; f < FIELDS; f++) to[8 * f] = field(cell, f);
    }

    // The line that holds cell x of a level above the leaves.
    static INLINE L upper_line(const Tree& tree, int64_t level, int64_t x) {
        return L::load(line_address(tree, tree.plan->levels[level], x));
    }
    static INLINE L line(const Tree& tree, int64_t level, int64_t x) {
        if (level > 0) return upper_line(tree, level, x);
        LeafLine leaves;
        leaves.open(tree, x);
        return leaves.lifted(tree);
    }

    // The spans are read one cell at a time, so there a cell's fields lie together.
    static INLINE Cell* span_row(const Tree& tree, int64_t row) {
        return reinterpret_cast<Cell*>(tree.cells) + tree.plan->spans + row * tree.plan->span_width;
    }

    static INLINE void prefetch_line(const Tree& tree, int64_t offset, int64_t x) {
        UNROLL for (int f = 0; f < FIELDS; f++) prefetch_far(cell_address(tree, offset, x) + 8 * f);
    }

    static INLINE bool same(Cell a, Cell b) {
        int64_t differences = 0;
        UNROLL for (int f = 0; f < FIELDS; f++)
            differences |= as<int64_t>(field(a, f)) ^ as<int64_t>(field(b, f));
        return differences == 0;
    }
};
