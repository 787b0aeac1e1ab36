// The memory for a tree's nodes of one size. It is taken in slabs, which never move.
#pragma once
#include <vector>

#include "_kernels/buffer.h"

namespace rangecover {

template <class Node>
class Pool {
    struct Slab {
        Buffer memory;
        int64_t nodes;
    };

    struct Unused {
        Unused* next;
    };

    std::vector<Slab> slabs;
    size_t opened = 0;                     // no node has yet been taken from the slabs after these
    Node *next = nullptr, *end = nullptr;  // the rest of the last that was opened
    Unused* given_back = nullptr;
    int64_t capacity = 0, used = 0;

  public:
    int64_t in_use() const { return used; }

    int64_t nbytes() const { return capacity * sizeof(Node); }

    // Make sure that so many nodes can be taken. Only this can run out of memory.
    void reserve(int64_t nodes) {
        while (capacity < used + nodes) {
            int64_t bytes = (used + nodes) * sizeof(Node) / 8;
            if (bytes >= HUGE_PAGE / 2) {
                bytes = (bytes + HUGE_PAGE / 2) / HUGE_PAGE * HUGE_PAGE;
            }
            bytes = std::max<int64_t>(bytes, sizeof(Node));
            slabs.push_back({Buffer(bytes), int64_t(bytes / sizeof(Node))});
            capacity += slabs.back().nodes;
        }
    }

    // Free the slabs that were reserved in vain, but keep room for so many nodes.
    void trim(int64_t nodes) {
        while (slabs.size() > opened && capacity - slabs.back().nodes >= used + nodes) {
            capacity -= slabs.back().nodes;
            slabs.pop_back();
        }
    }

    Node* take() {
        used++;
        if (given_back) {
            return new (std::exchange(given_back, given_back->next)) Node;
        }
        if (next == end) {
            next = reinterpret_cast<Node*>(slabs[opened].memory.data);
            end = next + slabs[opened++].nodes;
        }
        return new (next++) Node;
    }

    void give_back(Node* node) {
        used--;
        given_back = new (node) Unused{given_back};
    }
};

}  // namespace rangecover
