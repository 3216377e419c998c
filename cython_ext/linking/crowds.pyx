"""Link galaxies with a tree of boxes, where the strips would test too many pairs.

Two boxes are wholly friends, wholly strangers, or undecided. Only undecided boxes that are not
yet in one group are opened, so a clump takes near-linear time and no pair is ever listed.
"""
import numpy as np

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int64_t, uint8_t
from libc.stdlib cimport free, realloc

from union_find cimport find_root, join_roots

include "rule.pxi"

cdef enum:
    RA, DEC, DISTANCE, PERP, PAR, AXES

cdef enum:
    LEAF = 6

cdef enum Verdict:
    STRANGERS, UNDECIDED, FRIENDS


cdef struct Point:
    double at[AXES]
    int64_t row


cdef struct Box:
    double low[AXES]
    double high[AXES]
    double cos_low, cos_high
    int32_t start, stop
    int32_t tested_stop  # galaxies that are all alike are tested through the first of them
    int64_t children  # 0 until the box is split
    bint one_group


@cython.final
cdef class Tree:
    cdef Galaxies galaxies
    cdef Point *points
    cdef Box *boxes
    cdef int64_t box_count, box_room
    cdef int32_t *forest
    cdef object keep_alive

    def __init__(self, positions, int32_t[::1] forest, Py_ssize_t count):
        cdef uint8_t[::1] storage = np.empty((count + 1) * sizeof(Point), np.uint8)
        self.keep_alive = positions, forest, storage
        self.galaxies = view_galaxies(positions)
        self.forest, self.points = &forest[0], <Point *>&storage[0]

    def __dealloc__(self):
        free(self.boxes)

    cdef int32_t add_points(self, const uint8_t[::1] marks, uint8_t wanted,
                            int32_t stop) noexcept:
        cdef Galaxies *galaxies = &self.galaxies
        cdef Point *point
        cdef Py_ssize_t row
        for row in range(galaxies.count):
            if marks[row] == wanted:
                point = &self.points[stop]
                point.at[RA], point.at[DEC] = galaxies.ra[row], galaxies.dec[row]
                point.at[DISTANCE], point.row = galaxies.distance[row], row
                point.at[PERP] = min(galaxies.link_perp[row * galaxies.length_step], 1e300)
                point.at[PAR] = min(galaxies.link_par[row * galaxies.length_step], 1e300)
                stop += 1
        return stop

    cdef int64_t add_box(self, int32_t start, int32_t stop, bint one_group) except -1:
        cdef Box box
        cdef void *grown
        cdef int32_t i, axis
        cdef bint alike = True
        if self.box_count == self.box_room:
            self.box_room = 2 * self.box_room + 64
            grown = realloc(self.boxes, self.box_room * sizeof(Box))
            if grown == NULL:
                raise MemoryError
            self.boxes = <Box *>grown
        if self.box_count % 4096 == 0:
            PyErr_CheckSignals()
        for axis in range(AXES):
            box.low[axis] = box.high[axis] = self.points[start].at[axis]
        for i in range(start + 1, stop):
            for axis in range(AXES):
                box.low[axis] = min(box.low[axis], self.points[i].at[axis])
                box.high[axis] = max(box.high[axis], self.points[i].at[axis])
        for axis in range(AXES):
            alike &= box.low[axis] == box.high[axis]
        box.cos_low = cos_degrees(max(-box.low[DEC], box.high[DEC]))
        box.cos_high = cos_degrees(max(0.0, max(box.low[DEC], -box.high[DEC])))
        box.start, box.stop, box.children, box.one_group = start, stop, 0, one_group
        box.tested_stop = start + 1 if alike else stop
        if alike:
            self.make_one_group(&box)
        self.boxes[self.box_count] = box
        self.box_count += 1
        return self.box_count - 1

    cdef inline int32_t root_at(self, int32_t point) noexcept:
        return find_root(self.forest, <int32_t>self.points[point].row)

    cdef int32_t make_one_group(self, Box *box) noexcept:
        cdef int32_t i, root = self.root_at(box.start)
        if not box.one_group:
            for i in range(box.start + 1, box.stop):
                root = join_roots(self.forest, root, self.root_at(i))
            box.one_group = True
        return root

    cdef int64_t open_box(self, int64_t index) except -1:
        """Return the first of a box's two children, splitting it if that is still to do."""
        cdef Box box = self.boxes[index]
        cdef Point point
        cdef int32_t i, middle = box.start
        cdef int axis
        cdef double cut
        if box.children:
            if box.one_group:
                self.boxes[box.children].one_group = True
                self.boxes[box.children + 1].one_group = True
            return box.children
        longest_side(&box, &axis)
        cut = box.low[axis] + (box.high[axis] - box.low[axis]) / 2
        if cut >= box.high[axis]:
            cut = box.low[axis]
        for i in range(box.start, box.stop):
            point = self.points[i]
            self.points[i] = self.points[middle]
            self.points[middle] = point
            middle += point.at[axis] <= cut
        box.children = self.add_box(box.start, middle, box.one_group)
        self.add_box(middle, box.stop, box.one_group)
        self.boxes[index].children = box.children
        return box.children

    cdef void note_if_one_group(self, int64_t index) noexcept:
        cdef Box *child = &self.boxes[self.boxes[index].children]
        if not self.boxes[index].one_group and child[0].one_group and child[1].one_group:
            self.boxes[index].one_group = (self.root_at(child[0].start)
                                           == self.root_at(child[1].start))

    cdef void link_leaves(self, Box *a, Box *b) noexcept:
        cdef int32_t i, j, root, other
        cdef bint one_group = True
        for i in range(a.start, a.tested_stop):
            root = self.root_at(i)
            for j in range(i + 1 if a == b else b.start, b.tested_stop):
                other = self.root_at(j)
                if other != root and are_friends(&self.galaxies, <int32_t>self.points[i].row,
                                                 <int32_t>self.points[j].row):
                    root = join_roots(self.forest, root, other)
        if not a.one_group:
            for i in range(a.start + 1, a.tested_stop):
                one_group &= self.root_at(i) == self.root_at(a.start)
            a.one_group = one_group

    cdef int link_within(self, int64_t index) except -1:
        cdef Box *box = &self.boxes[index]
        cdef int64_t child
        if box.one_group:
            return 0
        if judge(box, box, self.galaxies.hubble) == FRIENDS:
            self.make_one_group(box)
        elif is_leaf(box):
            self.link_leaves(box, box)
        else:
            child = self.open_box(index)
            self.link_within(child)
            self.link_within(child + 1)
            self.link_between(child, child + 1)
            self.note_if_one_group(index)
        return 0

    cdef int link_between(self, int64_t one, int64_t other) except -1:
        cdef Box *a = &self.boxes[one]
        cdef Box *b = &self.boxes[other]
        cdef int64_t child
        cdef int axis
        if a.one_group and b.one_group and self.root_at(a.start) == self.root_at(b.start):
            return 0
        cdef Verdict verdict = judge(a, b, self.galaxies.hubble)
        if verdict == FRIENDS:
            self.make_one_group(a)
            join_roots(self.forest, self.make_one_group(b), self.root_at(a.start))
        elif verdict == UNDECIDED and is_leaf(a) and is_leaf(b):
            self.link_leaves(a, b)
        elif verdict == UNDECIDED:
            if is_leaf(a) or (not is_leaf(b) and longest_side(b, &axis) > longest_side(a, &axis)):
                one, other = other, one
            child = self.open_box(one)
            self.link_between(child, other)
            self.link_between(child + 1, other)
            self.note_if_one_group(one)
        return 0


cdef inline bint is_leaf(const Box *box) noexcept nogil:
    return box.tested_stop - box.start <= LEAF


cdef double longest_side(const Box *box, int *longest) noexcept nogil:
    """Return a box's size in linking lengths, and set the axis along which it is measured."""
    cdef double scale[AXES]
    cdef double size, largest = -1
    cdef int axis
    scale[PERP] = 1 / max(box.high[PERP], 1e-30)
    scale[PAR] = 1 / max(box.high[PAR], 1e-30)
    scale[DEC] = RADIANS_PER_DEGREE * box.high[DISTANCE] * scale[PERP]
    scale[RA] = scale[DEC] * box.cos_high
    scale[DISTANCE] = max(scale[PAR], 1 / max(box.high[DISTANCE], 1e-30))
    for axis in range(AXES):
        size = (box.high[axis] - box.low[axis]) * scale[axis]
        if box.high[axis] > box.low[axis] and size > largest:
            largest, longest[0] = size, axis
    return largest


cdef inline double least_gap(const Box *a, const Box *b, int axis) noexcept nogil:
    return max(0.0, max(a.low[axis] - b.high[axis], b.low[axis] - a.high[axis]))


cdef inline double greatest_gap(const Box *a, const Box *b, int axis) noexcept nogil:
    return max(a.high[axis] - b.low[axis], b.high[axis] - a.low[axis])


cdef Verdict judge(const Box *a, const Box *b, bint hubble) noexcept nogil:
    if 2 * least_gap(a, b, DISTANCE) > a.high[PAR] + b.high[PAR]:
        return STRANGERS
    cdef double least = least_gap(a, b, RA), greatest = greatest_gap(a, b, RA), middle, spread
    if greatest > 180:
        middle, spread = shorter_way_round((greatest + least) / 2), (greatest - least) / 2
        spread += 1e-15 * greatest
        least, greatest = max(0.0, middle - spread), min(180.0, middle + spread)
    if (haversine(least, least_gap(a, b, DEC), a.cos_low * b.cos_low) * (1 - 1e-13)
            > haversine_limit(a.high[PERP] + b.high[PERP],
                              a.low[DISTANCE] + b.low[DISTANCE], hubble)):
        return STRANGERS
    if (2 * greatest_gap(a, b, DISTANCE) <= a.low[PAR] + b.low[PAR]
            and haversine(greatest, greatest_gap(a, b, DEC), a.cos_high * b.cos_high) * (1 + 1e-13)
            <= haversine_limit(a.low[PERP] + b.low[PERP],
                               a.high[DISTANCE] + b.high[DISTANCE], hubble)):
        return FRIENDS
    return UNDECIDED


def link_marked(positions, marks, int32_t[::1] forest, bint to_unmarked):
    """Unite friends that are both marked and, if `to_unmarked`, those of which just one is."""
    cdef Py_ssize_t marked = np.count_nonzero(marks), count = len(marks) if to_unmarked else marked
    if marked == 0:
        return
    cdef Tree tree = Tree(positions, forest, count)
    tree.link_within(tree.add_box(0, tree.add_points(marks, 1, 0), False))
    if count > marked:
        tree.link_between(0, tree.add_box(marked, tree.add_points(marks, 0, marked), False))
