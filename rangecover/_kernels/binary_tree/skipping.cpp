// Leaves out the missing items of any other `Semigroup`: see _operations/skipping.py.
//
// A cell is one of the other's, followed by one more number that is 0 if it has no item. So is a
// result. The other's functions never see a missing item, nor the cell of none.
#include "cover.h"

namespace rangecover::binary_tree {
namespace {

// A tree as the other semigroup knows it.
struct Inner : Tree {
    int64_t flag_bytes;  // those of one wide number

    explicit Inner(const Tree& outer)
        : Tree(outer), flag_bytes(outer.settings.type.kind == 'c' ? 16 : 8) {
        kernels = static_cast<const Kernels*>(settings.skipped_kernels);
        cell_bytes -= flag_bytes, result_bytes -= flag_bytes;
    }

    const Semigroup& semigroup() const { return *kernels->semigroup; }

    bool has_items(const char* cell) const { return load<int64_t>(cell + cell_bytes); }

    void flag(char* cell, bool has_items) const { save<int64_t>(cell + cell_bytes, has_items); }

    bool is_missing(const char* leaf) const {
        const NumberType type = settings.type;
        return with_type(type.part(), [&](auto stored) {
            bool any = false;
            for (int64_t at = 0; at < leaf_bytes; at += sizeof stored) {
                const auto number = +load<decltype(stored)>(leaf + at);
                if constexpr (std::is_same_v<decltype(stored), int64_t>) {
                    any |= type.is_time() && number == INT64_MIN;
                } else {
                    any |= std::isnan(number);
                }
            }
            return any;
        });
    }
};

// Only a grid passes more cells than a tree has pieces, and its cells are single numbers.
int fold(const Tree& tree, const char* const* cells, int count, char* out, char* spare) {
    const Inner inner(tree);
    const char* kept[MOST_PIECES];
    alignas(16) char so_far[8];
    int some = 0;
    for (int k = 0; k < count; k++) {
        if (some == MOST_PIECES) {
            inner.semigroup().fold(inner, kept, some, out, spare);
            kept[0] = static_cast<char*>(std::memcpy(so_far, out, 8)), some = 1;
        }
        kept[some] = cells[k], some += inner.has_items(cells[k]);
    }
    if (some) {
        inner.semigroup().fold(inner, kept, some, out, spare);
    }
    return inner.flag(out, some), 0;
}

void lift(const Tree& tree, int64_t first, int64_t count, char* out) {
    const Inner inner(tree);
    for (int64_t x = first; x < first + count; x++, out += tree.cell_bytes) {
        inner.semigroup().lift(inner, x, 1, out);
        inner.flag(out, !inner.is_missing(tree.leaves + x * tree.leaf_bytes));
    }
}

// The other semigroup needs no spare cell to scan one leaf, nor to fold two cells.
void scan(const Tree& tree, const char* leaves, int64_t position, int64_t count, char* out,
          char* spare) {
    const Inner inner(tree);
    char* const before = spare;
    char* const leaf = spare + tree.cell_bytes;
    const char* const both[] = {before, leaf};
    bool has_items = false;
    for (int64_t i = 0; i < count; i++, leaves += tree.leaf_bytes) {
        if (inner.is_missing(leaves)) {
            continue;
        }
        inner.semigroup().scan(inner, leaves, position + i, 1, has_items ? leaf : out, spare);
        if (!std::exchange(has_items, true)) {
            continue;
        }
        std::memcpy(before, out, inner.cell_bytes);
        inner.semigroup().fold(inner, both, 2, out, nullptr);
    }
    inner.flag(out, has_items);
}

void finish(const Tree& tree, const char* cell, int64_t length, double ddof, char* out) {
    const Inner inner(tree);
    std::memset(out, 0, tree.result_bytes);
    if (!inner.has_items(cell)) {
        return;
    }
    inner.semigroup().finish(inner, cell, length, ddof, out);
    save(out + inner.result_bytes, 1.0);
}

Plan arrange(Tree& tree, int64_t capacity, int r) {
    const Inner inner(tree);
    inner.kernels->arrange(tree, 0, r);
    tree.cell_bytes += inner.flag_bytes, tree.result_bytes += inner.flag_bytes;
    tree.leaves_are_cells = false;
    return plan_binary_tree(capacity, r, {2, false, false});
}

constexpr Semigroup SEMIGROUP{fold, lift, nullptr, nullptr, scan, finish};

}  // namespace

const Kernels* skipping_kernels() {
    static constexpr Kernels KERNELS{arrange,       query,       query_batch, build,
                                     refresh_range, write_batch, nullptr,     &SEMIGROUP};
    return &KERNELS;
}

}  // namespace rangecover::binary_tree
