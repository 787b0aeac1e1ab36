// The memory for a tree's nodes of one size.
//
// A pool allocates *slabs*, each of which has room for many nodes and never moves. Only `reserve`
// allocates, so an update that has reserved its nodes cannot fail halfway. A node that is given
// back goes on a free list, and is the next to be taken.
#pragma once
#include <algorithm>
#include <cassert>
#include <vector>

#include "_kernels/buffer.h"

namespace rangecover {

template <class Node>
class Pool {
    struct Slab {
        Buffer memory;
        int64_t capacity;
    };

    // What the memory of a node holds while it is on the free list.
    struct FreeNode {
        FreeNode* next;
    };

    std::vector<Slab> slabs;
    size_t opened_slabs = 0;  // no node has yet been taken from the slabs after these
    // The part of the last opened slab that has never been taken.
    Node* fresh = nullptr;
    Node* fresh_end = nullptr;
    FreeNode* free_list = nullptr;
    int64_t capacity = 0;
    int64_t used = 0;

    // A new slab is an eighth of all that is needed. A large one is rounded to whole huge pages.
    static int64_t slab_bytes(int64_t needed_nodes) {
        const int64_t bytes = needed_nodes * sizeof(Node) / 8;
        if (bytes >= HUGE_PAGE / 2) {
            return (bytes + HUGE_PAGE / 2) / HUGE_PAGE * HUGE_PAGE;
        }
        return std::max<int64_t>(bytes, sizeof(Node));
    }

    void open_next_slab() {
        const Slab& slab = slabs[opened_slabs];
        opened_slabs++;
        fresh = reinterpret_cast<Node*>(slab.memory.data);
        fresh_end = fresh + slab.capacity;
    }

  public:
    int64_t in_use() const { return used; }

    int64_t nbytes() const { return capacity * sizeof(Node); }

    // Make sure that `count` more nodes can be taken. This throws if memory runs out.
    void reserve(int64_t count) {
        while (capacity < used + count) {
            const int64_t bytes = slab_bytes(used + count);
            slabs.push_back({.memory = Buffer(bytes), .capacity = int64_t(bytes / sizeof(Node))});
            capacity += slabs.back().capacity;
        }
    }

    // Free the slabs that were reserved and never opened, but keep room for `count` more nodes.
    void trim(int64_t count) {
        while (slabs.size() > opened_slabs && capacity - slabs.back().capacity >= used + count) {
            capacity -= slabs.back().capacity;
            slabs.pop_back();
        }
    }

    // Return a new node, which the caller has reserved.
    Node* take() {
        assert(used < capacity);
        used++;
        if (free_list) {
            FreeNode* const memory = free_list;
            free_list = memory->next;
            return new (memory) Node;
        }
        if (fresh == fresh_end) {
            open_next_slab();
        }
        Node* const memory = fresh;
        fresh++;
        return new (memory) Node;
    }

    void give_back(Node* node) {
        assert(used > 0);
        used--;
        free_list = new (node) FreeNode{.next = free_list};
    }
};

}  // namespace rangecover
