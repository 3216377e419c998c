"""A tree of directions, for nearest neighbours and for the pair sums of huge groups."""
import numpy as np

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int64_t
from libc.stdlib cimport free, realloc

from basics cimport angle_of_chord
from pair_sum cimport SUMS, Directions, PairSum, add_pairs

cdef enum:
    LEAF = 24

# The most that any pair of nodes may be in error.
cdef double TOLERANCE = 0.008
# Nodes no wider than this together can share one ratio of chord to angle.
cdef double WIDEST_PAIR = 0.1


cdef struct Node:
    double centre[3]
    double moments[3][3]  # the mean outer product of offsets from the centre
    double radius
    int64_t start, stop, left, right  # no children where left is 0


cdef inline double squared_gap(const double *a, const double *b) noexcept nogil:
    return (a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2


@cython.final
cdef class SkyTree:
    cdef double[:, ::1] xyz
    cdef int64_t[::1] index
    cdef Directions at
    cdef Node *nodes
    cdef int64_t node_count, node_room
    cdef PairSum total

    def __init__(self, vectors):
        """Take unit vectors of shape (3, n), with n at least 1."""
        self.xyz = np.pad(vectors, [(0, 0), (0, SUMS)])
        self.index = np.arange(vectors.shape[1])
        self.at = Directions(&self.xyz[0, 0], &self.xyz[1, 0], &self.xyz[2, 0])
        self.build(0, vectors.shape[1])

    def __dealloc__(self):
        free(self.nodes)

    cdef int64_t build(self, int64_t start, int64_t stop) except -1:
        cdef int64_t number = self.node_count
        cdef void *grown
        cdef Node node
        cdef int axis = 0
        cdef double cut = 0
        if number == self.node_room:
            self.node_room = 2 * number + 64
            grown = realloc(self.nodes, self.node_room * sizeof(Node))
            if grown == NULL:
                raise MemoryError
            self.nodes = <Node *>grown
        self.node_count += 1
        node.start, node.stop, node.left, node.right = start, stop, 0, 0
        self.describe(&node, &axis, &cut)
        if stop - start > LEAF and node.radius > 0:
            start = self.partition(start, stop, axis, cut)
            node.left = self.build(node.start, start)
            node.right = self.build(start, stop)
        self.nodes[number] = node
        return number

    cdef void describe(self, Node *node, int *longest, double *cut) noexcept:
        cdef double offset[3]
        cdef double low, high, total, size = -1, count = node.stop - node.start
        cdef int a, b
        cdef int64_t i
        for a in range(3):
            low, high, total = INFINITY, -INFINITY, 0
            for i in range(node.start, node.stop):
                low, high = min(low, self.xyz[a, i]), max(high, self.xyz[a, i])
                total += self.xyz[a, i] - self.xyz[a, node.start]
            node.centre[a] = self.xyz[a, node.start] + total / count
            if high - low > size:
                size, longest[0] = high - low, a
                cut[0] = (low + high) / 2 if (low + high) / 2 < high else low
            for b in range(3):
                node.moments[a][b] = 0
        size = 0
        for i in range(node.start, node.stop):
            for a in range(3):
                offset[a] = self.xyz[a, i] - node.centre[a]
            size = max(size, offset[0] ** 2 + offset[1] ** 2 + offset[2] ** 2)
            for a in range(3):
                for b in range(3):
                    node.moments[a][b] += offset[a] * offset[b]
        node.radius = sqrt(size)
        for a in range(3):
            for b in range(3):
                node.moments[a][b] /= count

    cdef int64_t partition(self, int64_t start, int64_t stop, int axis, double cut) noexcept:
        cdef int64_t i, middle = start
        cdef int a
        cdef bint below
        for i in range(start, stop):
            below = self.xyz[axis, i] <= cut
            for a in range(3):
                self.xyz[a, i], self.xyz[a, middle] = self.xyz[a, middle], self.xyz[a, i]
            self.index[i], self.index[middle] = self.index[middle], self.index[i]
            middle += below
        return middle

    def pair_sum(self):
        """Return the sum of 1 / angle over pairs, to within 1%, and how many pairs coincide."""
        self.total = PairSum(0, 0)
        self.sum_within(self.nodes)
        return self.total.inverse_angles, self.total.coincident

    cdef int sum_within(self, const Node *node) except -1:
        cdef int64_t count = node.stop - node.start
        if node.radius == 0:
            self.total.coincident += count * (count - 1) // 2
        elif not node.left:
            add_pairs(self.at, node.start, node.stop, node.start, node.stop, 2 * node.radius,
                      &self.total)
        else:
            PyErr_CheckSignals()
            self.sum_within(&self.nodes[node.left])
            self.sum_within(&self.nodes[node.right])
            self.sum_between(&self.nodes[node.left], &self.nodes[node.right])
        return 0

    cdef void sum_between(self, const Node *a, const Node *b) noexcept:
        """Expand 1 / chord to second order; the rest is below reach * spread / gap³ of it."""
        cdef double square = squared_gap(a.centre, b.centre), gap = sqrt(square)
        cdef double reach = a.radius + b.radius, spread = 0, along = 0, inverse
        cdef int p, q
        for p in range(3):
            spread += a.moments[p][p] + b.moments[p][p]
        if reach < WIDEST_PAIR and reach * spread < TOLERANCE * square * (gap - reach):
            for p in range(3):
                for q in range(3):
                    along += ((a.moments[p][q] + b.moments[p][q])
                              * (a.centre[p] - b.centre[p]) * (a.centre[q] - b.centre[q]))
            inverse = (1 + (3 * along / square - spread) / (2 * square)) / gap
            self.total.inverse_angles += (<double>(a.stop - a.start) * (b.stop - b.start)
                                          / angle_of_chord(1 / inverse))
        elif not a.left and not b.left:
            add_pairs(self.at, a.start, a.stop, b.start, b.stop, gap + reach, &self.total)
        else:
            if not a.left or (b.left and b.radius > a.radius):
                a, b = b, a
            self.sum_between(&self.nodes[a.left], b)
            self.sum_between(&self.nodes[a.right], b)

    def nearest(self, const double[:, ::1] vectors):
        """Return the index of the direction nearest each vector, and its angle in radians."""
        indices, angles = np.empty(vectors.shape[1], np.int64), np.empty(vectors.shape[1])
        cdef int64_t[::1] index = indices
        cdef double[::1] angle = angles
        cdef double point[3]
        cdef double chord
        cdef int64_t i, best = 0
        for i in range(vectors.shape[1]):
            point[0], point[1], point[2] = vectors[0, i], vectors[1, i], vectors[2, i]
            chord = INFINITY
            self.search(self.nodes, point, &best, &chord)
            index[i], angle[i] = self.index[best], angle_of_chord(chord)
        return indices, angles

    cdef void search(self, const Node *node, const double *point, int64_t *best,
                     double *chord) noexcept:
        cdef const Node *near = &self.nodes[node.left]
        cdef const Node *far = &self.nodes[node.right]
        cdef double square, near_gap, far_gap, least = INFINITY
        cdef int64_t i, closest = 0
        if not node.left:
            for i in range(node.start, node.stop if node.radius else node.start + 1):
                square = ((self.at.x[i] - point[0]) ** 2 + (self.at.y[i] - point[1]) ** 2
                          + (self.at.z[i] - point[2]) ** 2)
                closest = i if square < least else closest
                least = min(least, square)
            if sqrt(least) < chord[0]:
                best[0], chord[0] = closest, sqrt(least)
            return
        near_gap = sqrt(squared_gap(near.centre, point)) - near.radius
        far_gap = sqrt(squared_gap(far.centre, point)) - far.radius
        if far_gap < near_gap:
            near, far, near_gap, far_gap = far, near, far_gap, near_gap
        if near_gap < chord[0]:
            self.search(near, point, best, chord)
        if far_gap < chord[0]:
            self.search(far, point, best, chord)
