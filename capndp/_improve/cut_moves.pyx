"""Moves that know only cuts: lower a few groups, and mend the cuts that fall short, greedily.

Each row here is a cut that has been found so far. The caller checks a design against the oracle,
and adds the cuts that were overlooked.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t
from libcpp.algorithm cimport sort
from libcpp.pair cimport pair
from libcpp.vector cimport vector

from .moves cimport Moves

cdef enum:
    # A repair looks at so many short rows at a time, and at so many groups of each.
    SAMPLE = 8
    WINDOW = 200

# The chances that a move raises a group that is in use, that it bars the group it lowers from
# coming back, and that it lowers one more; and how far noise may scale a repair's scores.
cdef double RAISE = 0.2, BAR = 0.5, MORE = 0.5, NOISE = 0.4


@cython.final
@cython.cdivision(True)
cdef class CutMoves(Moves):
    cdef vector[double] gains
    cdef vector[vector[int32_t]] rows_of, groups_of
    # Each row's capacity less its demand; the rows where that is negative, and their places there.
    cdef vector[int64_t] slack, short_rows, place
    # A group that a row keeps from going down is that row's watcher. It is looked at again, as
    # one of the `woken`, only when the row gains or the group itself changes.
    cdef vector[vector[int32_t]] watchers
    cdef vector[int64_t] blocker, woken
    cdef vector[char] is_woken
    # The turn in which each group was last raised, and the look at short rows that last saw it.
    cdef vector[int64_t] raised_in, seen_in
    cdef int64_t turn, look, barred

    def __cinit__(self):
        cdef size_t groups = self.level.size()
        self.rows_of.resize(groups)
        self.blocker.assign(groups, -1)
        self.raised_in.resize(groups)
        self.is_woken.resize(groups)
        self.seen_in.resize(groups)
        self.gains.resize(self.costs.size())
        self.barred = -1

    def add_rows(self, const int64_t[::1] starts, const int64_t[::1] groups, demands):
        cdef int64_t row, k, held
        for k in range(len(demands)):
            row, held = self.slack.size(), 0
            self.groups_of.push_back(vector[int32_t]())
            for j in range(starts[k], starts[k + 1]):
                self.groups_of[row].push_back(groups[j])
                self.rows_of[groups[j]].push_back(row)
                held += self.capacities[self.level[groups[j]]]
            self.watchers.push_back(vector[int32_t]())
            self.slack.push_back(0)
            self.place.push_back(-1)
            self.shift(row, held - demands[k])

    cdef inline void shift(self, int64_t row, int64_t change) noexcept:
        cdef int64_t before = self.slack[row]
        self.slack[row] = before + change
        if before >= 0 > before + change:
            self.place[row] = self.short_rows.size()
            self.short_rows.push_back(row)
        elif before < 0 <= before + change:
            self.short_rows[self.place[row]] = self.short_rows.back()
            self.place[self.short_rows.back()] = self.place[row]
            self.short_rows.pop_back()

    cdef void put(self, int64_t group, int64_t level) noexcept:
        cdef int64_t change = self.capacities[level] - self.capacities[self.level[group]]
        Moves.put(self, group, level)
        self.steps += self.rows_of[group].size()
        self.wake(group)
        for row in self.rows_of[group]:
            self.shift(row, change)
            if change > 0 and not self.watchers[row].empty():
                for watcher in self.watchers[row]:
                    if self.blocker[watcher] == row:
                        self.blocker[watcher] = -1
                        self.wake(watcher)
                self.watchers[row].clear()

    cdef inline void wake(self, int64_t group) noexcept:
        if not self.is_woken[group]:
            self.is_woken[group] = True
            self.woken.push_back(group)

    cdef inline void raise_to(self, int64_t group, int64_t level) noexcept:
        self.raised_in[group] = self.turn
        self.change(group, level)

    cdef bint mend(self, double noise) noexcept:
        """Raise the group that closes most of some short rows' gaps for its cost, until none is."""
        cdef int64_t k, row, level, now, count, first, best_group, best_level
        cdef int64_t j, group, size, offset = 0
        cdef double gap, score, least, luck
        cdef vector[int64_t] candidates
        while not self.short_rows.empty():
            count = self.short_rows.size()
            first = self.below(count)
            self.look += 1
            candidates.clear()
            for k in range(min(count, SAMPLE)):
                row = self.short_rows[(first + k * max(count // SAMPLE, 1)) % count]
                gap = -self.slack[row]
                size = self.groups_of[row].size()
                if k == 0:
                    offset = self.below(size) if size > WINDOW else 0
                for j in range(size):
                    if j >= WINDOW and not candidates.empty():
                        break
                    group = self.groups_of[row][(offset + j) % size if size > WINDOW else j]
                    now = self.level[group]
                    if now + 1 == self.starts[group + 1]:
                        continue
                    if self.seen_in[group] != self.look:
                        if k:  # the first row must gain, so that every step makes progress there
                            continue
                        self.seen_in[group] = self.look
                        candidates.push_back(group)
                    for level in range(now + 1, self.starts[group + 1]):
                        self.gains[level] = (self.gains[level] if k else 0) + min(
                            (self.capacities[level] - self.capacities[now]) / gap, 1
                        )
                    self.steps += self.starts[group + 1] - now
            least, best_group, best_level = INFINITY, -1, 0
            for group in candidates:
                now, luck = self.level[group], 1 + noise * self.random()
                luck *= 1e6 if group == self.barred else 1
                for level in range(now + 1, self.starts[group + 1]):
                    score = (self.costs[level] - self.costs[now]) * luck / self.gains[level]
                    score *= 1 + noise * self.random()
                    if score < least:
                        least, best_group, best_level = score, group, level
            if best_group < 0:
                return False
            self.raise_to(best_group, best_level)
        self.trim()
        return True

    cdef inline int64_t lowest(self, int64_t group) noexcept:
        """Return the lowest level to which a group can go, with no row falling short."""
        cdef int64_t level = self.level[group], held = self.capacities[level], room = held
        if level == self.starts[group]:
            return level
        cdef int64_t step = held - self.capacities[level - 1]
        if self.blocker[group] >= 0 and self.slack[self.blocker[group]] < step:
            return level
        for row in self.rows_of[group]:
            self.steps += 1
            room = min(room, self.slack[row])
            if room < step:
                self.blocker[group] = row
                self.watchers[row].push_back(group)
                return level
        while level > self.starts[group] and self.capacities[level - 1] >= held - room:
            level -= 1
        return level

    cdef void trim(self) noexcept:
        """Lower what can be: the largest savings first, and what was just raised last."""
        cdef vector[pair[double, int64_t]] order
        cdef int64_t group, level
        cdef double saving
        self.steps += 4 * self.woken.size()
        for group in self.woken:
            self.is_woken[group] = False
            level = self.lowest(group)
            if level < self.level[group]:
                saving = (self.costs[self.level[group]] - self.costs[level]) * (1 + self.random())
                saving *= 1e-9 if self.raised_in[group] == self.turn else 1
                order.push_back(pair[double, int64_t](-saving, group))
        self.woken.clear()
        sort(order.begin(), order.end())
        self.steps += 20 * order.size()
        for item in order:
            level = self.lowest(item.second)
            if level < self.level[item.second]:
                self.change(item.second, level)

    cdef void spoil(self) noexcept:
        """Raise a group, or lower a few that share rows."""
        cdef int64_t group = self.below(self.level.size()), row, first, room
        room = self.starts[group + 1] - self.level[group] - 1
        self.barred = -1
        if room and (self.level[group] == self.starts[group] or self.random() < RAISE):
            self.raise_to(group, self.level[group] + 1 + self.below(room))
            if self.random() < 0.5:
                return
        elif self.level[group] > self.starts[group]:
            self.barred = group if self.random() < BAR else -1
            self.lower(group)
            if self.random() >= MORE:
                return
        for _ in range(40):
            if self.rows_of[group].empty():
                return
            # The shorter of two rows, whose groups are the closer together.
            row = self.rows_of[group][self.below(self.rows_of[group].size())]
            first = self.rows_of[group][self.below(self.rows_of[group].size())]
            row = row if self.groups_of[row].size() < self.groups_of[first].size() else first
            other = self.groups_of[row][self.below(self.groups_of[row].size())]
            if self.level[other] > self.starts[other] and self.raised_in[other] != self.turn:
                group = other
                self.lower(group)
                if self.random() >= MORE:
                    return

    cdef inline void lower(self, int64_t group) noexcept:
        cdef int64_t first = self.starts[group]
        cdef int64_t kept = self.below(self.level[group] - first) if self.random() < 0.5 else 0
        self.change(group, first + kept)

    cdef bint move(self) noexcept:
        self.turn += 1
        self.spoil()
        return self.mend(NOISE)

    def repair(self):
        """Meet every row, if that can be done, and say whether it could."""
        self.turn, self.barred = self.turn + 1, -1
        return self.mend(0)
