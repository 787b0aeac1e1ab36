// A `Semigroup` that wraps another one, the *inner* semigroup, and leaves out its missing items.
// _operations/skipping.py does the same for Python objects.
//
// A cell here is an inner cell followed by a *flag*. The flag is one more number, which is 0 if the
// cell has no items. A result is likewise an inner result followed by a flag. The inner semigroup
// never has to combine or finish a missing item, nor a cell that has no items.
//
// A function that has the name of a member of `Semigroup` or of `Kernels` has that member's
// contract: see tree.h.
#include "cover.h"

namespace rangecover::binary_tree {
namespace {

// A flag takes the room of one promoted number.
INLINE int64_t flag_bytes_for(NumberType type) {
    return type.kind == 'c' ? 2 * sizeof(double) : sizeof(double);
}

// A tree as the inner semigroup knows it: with its own kernels, and with sizes that have no flags.
struct InnerTree : Tree {
    int64_t flag_bytes;

    explicit InnerTree(const Tree& outer)
        : Tree(outer), flag_bytes(flag_bytes_for(outer.settings.type)) {
        kernels = static_cast<const Kernels*>(settings.inner_kernels);
        assert(kernels != nullptr && kernels->semigroup != nullptr);
        cell_bytes -= flag_bytes;
        result_bytes -= flag_bytes;
    }

    const Semigroup& semigroup() const { return *kernels->semigroup; }

    bool has_items(const char* cell) const { return load<int64_t>(cell + cell_bytes) != 0; }

    void set_has_items(char* cell, bool has_items) const {
        save<int64_t>(cell + cell_bytes, has_items ? 1 : 0);
    }

    // An item is missing if any of its numbers is NaN or NaT.
    bool is_missing(const char* leaf) const {
        const NumberType type = settings.type;
        return with_type(type.part(), [&](auto stored) {
            using Stored = decltype(stored);
            bool has_missing_number = false;
            for (int64_t offset = 0; offset < leaf_bytes; offset += sizeof(Stored)) {
                const auto number = +load<Stored>(leaf + offset);  // the + makes a Half a float
                if constexpr (std::is_same_v<Stored, int64_t>) {
                    has_missing_number |= type.is_time() && number == INT64_MIN;
                } else {
                    has_missing_number |= std::isnan(number);
                }
            }
            return has_missing_number;
        });
    }
};

int fold(const Tree& tree, const char* const* cells, int count, char* out, char* spare) {
    const InnerTree inner(tree);
    const char* kept[MOST_PIECES];  // the cells that have items
    int kept_count = 0;
    alignas(16) char earlier_total[sizeof(double)];
    for (int k = 0; k < count; k++) {
        if (kept_count == MOST_PIECES) {
            // Make room, by replacing the kept cells with their total. Only a grid passes this many
            // cells, and its inner cells are single numbers.
            assert(inner.cell_bytes == sizeof earlier_total);
            inner.semigroup().fold(inner, kept, kept_count, out, spare);
            std::memcpy(earlier_total, out, sizeof earlier_total);
            kept[0] = earlier_total;
            kept_count = 1;
        }
        // To save a branch, every cell is listed, and the next overwrites one that has no items.
        kept[kept_count] = cells[k];
        kept_count += inner.has_items(cells[k]) ? 1 : 0;
    }
    const bool has_items = kept_count != 0;
    if (has_items) {
        inner.semigroup().fold(inner, kept, kept_count, out, spare);
    }
    inner.set_has_items(out, has_items);
    return 0;
}

void lift(const Tree& tree, int64_t first, int64_t count, char* out) {
    const InnerTree inner(tree);
    for (int64_t position = first; position < first + count; position++) {
        inner.semigroup().lift(inner, position, /*count=*/1, out);
        const char* const leaf = tree.leaves + position * tree.leaf_bytes;
        inner.set_has_items(out, !inner.is_missing(leaf));
        out += tree.cell_bytes;
    }
}

// This can use both spare cells itself, since the inner semigroup needs none to scan one leaf, nor
// to fold two cells.
void scan(const Tree& tree, const char* leaves, int64_t position, int64_t count, char* out,
          char* spare) {
    const InnerTree inner(tree);
    char* const earlier_total = spare;
    char* const leaf_cell = spare + tree.cell_bytes;
    const char* const both[] = {earlier_total, leaf_cell};
    bool has_items = false;
    for (int64_t i = 0; i < count; i++) {
        const char* const leaf = leaves;
        leaves += tree.leaf_bytes;
        if (inner.is_missing(leaf)) {
            continue;
        }
        // The first leaf that is present is the total so far. Each later one is folded into that.
        char* const target = has_items ? leaf_cell : out;
        inner.semigroup().scan(inner, leaf, position + i, /*count=*/1, target, spare);
        if (has_items) {
            std::memcpy(earlier_total, out, inner.cell_bytes);
            inner.semigroup().fold(inner, both, /*count=*/2, out, /*spare=*/nullptr);
        }
        has_items = true;
    }
    inner.set_has_items(out, has_items);
}

// The result of a cell that has no items is all zeros.
void finish(const Tree& tree, const char* cell, int64_t length, double ddof, char* out) {
    const InnerTree inner(tree);
    std::memset(out, 0, tree.result_bytes);
    if (!inner.has_items(cell)) {
        return;
    }
    inner.semigroup().finish(inner, cell, length, ddof, out);
    // The bits of 1.0 are not zero as a number of any of the results' types.
    save(out + inner.result_bytes, 1.0);
}

Plan arrange(Tree& tree, int64_t capacity, int r) {
    // Let the inner kernels complete the settings and the sizes. Their plan is not used.
    const InnerTree inner(tree);
    inner.kernels->arrange(tree, /*capacity=*/0, r);
    tree.cell_bytes += inner.flag_bytes;
    tree.result_bytes += inner.flag_bytes;
    tree.leaves_are_cells = false;
    const BinaryShape shape{.bucket_bits = 2, .leaf_tables = false, .shortest_covers = false};
    return plan_binary_tree(capacity, r, shape);
}

constexpr Semigroup SEMIGROUP{
    .fold = fold,
    .lift = lift,
    .join = nullptr,
    .climb = nullptr,
    .scan = scan,
    .finish = finish,
};

constexpr Kernels KERNELS{
    .arrange = arrange,
    .query = query,
    .query_batch = query_batch,
    .build = build,
    .refresh_range = refresh_range,
    .write_batch = write_batch,
    .search = nullptr,
    .semigroup = &SEMIGROUP,
};

}  // namespace

const Kernels* skipping_kernels() { return &KERNELS; }

}  // namespace rangecover::binary_tree
