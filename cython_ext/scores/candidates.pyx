"""Find links once for a whole grid of lengths, and keep only those that can join something.

A link has a first step along each axis of the grid, from which on it holds. The spanning forest
of one column of the grid, with the links that are new in the next, gives that one's forest.
"""
from libc.math cimport sqrt
from libc.stdint cimport uint8_t

from basics cimport angle_of_chord, lowest_bit
from union_find cimport find_root, join_roots

include "strip_search.pxi"

LINK_DTYPE = np.dtype([("one", "i4"), ("other", "i4"), ("perp", "u2"), ("par", "u2")])

cdef enum:
    LINKS_A_GALAXY = 8  # room before the first pruning


cdef struct Link:
    int32_t one
    int32_t other
    uint16_t perp
    uint16_t par


@cython.final
cdef class Forests:
    """Steps through the columns of the grid, each of one line-of-sight length."""
    cdef Link[::1] links, forest, spare
    cdef int64_t[::1] starts, forest_starts
    cdef int32_t[::1] parent
    cdef Py_ssize_t steps, column

    def __init__(self, const Link[::1] links, Py_ssize_t galaxies, Py_ssize_t steps,
                 Py_ssize_t columns):
        cdef Py_ssize_t k, cell
        starts = np.zeros(steps * columns + 1, np.int64)
        cdef int64_t[::1] cursor = starts[1:]
        for k in range(links.shape[0]):
            cursor[links[k].par * steps + links[k].perp] += 1
        self.starts = np.cumsum(starts)
        cursor = np.cumsum(starts)
        self.links = np.empty(links.shape[0], LINK_DTYPE)
        for k in range(links.shape[0]):
            cell = links[k].par * steps + links[k].perp
            self.links[cursor[cell]] = links[k]
            cursor[cell] += 1
        self.forest, self.spare = np.empty((2, galaxies + 1), LINK_DTYPE)
        self.forest_starts = np.zeros(steps + 1, np.int64)
        self.parent = np.empty(galaxies, np.int32)
        self.steps, self.column = steps, -1

    def next_column(self):
        """Return the next column's forest, by rising step. The call after next overwrites it."""
        cdef Py_ssize_t k, step, cell, kept = 0
        cdef int64_t[::1] old = np.array(self.forest_starts)
        self.column += 1
        self.forest, self.spare = self.spare, self.forest
        for k in range(self.parent.shape[0]):
            self.parent[k] = k
        for step in range(self.steps):
            cell = self.column * self.steps + step
            kept = self.keep_useful(&self.spare[old[step]], old[step + 1] - old[step], kept)
            kept = self.keep_useful(&self.links[self.starts[cell]],
                                    self.starts[cell + 1] - self.starts[cell], kept)
            self.forest_starts[step + 1] = kept
        return np.asarray(self.forest)[:kept]

    cdef Py_ssize_t keep_useful(self, const Link *links, Py_ssize_t count,
                                Py_ssize_t kept) noexcept:
        cdef int32_t *parent = &self.parent[0]
        cdef int32_t one, other
        cdef Py_ssize_t k
        for k in range(count):
            one = find_root(parent, parent[links[k].one])
            other = find_root(parent, parent[links[k].other])
            parent[links[k].one] = parent[links[k].other] = join_roots(parent, one, other)
            self.forest[kept] = links[k]
            kept += one != other
        return kept


@cython.final
cdef class LinkCollector(StripSearch):
    """Searches at the grid's longest lengths. A galaxy's are min(b × its scale, its cap)."""
    cdef const double[::1] b_perp, b_par
    cdef const double[:, ::1] scales, unit
    cdef const uint8_t[::1] visitor
    cdef Link[::1] links
    cdef Py_ssize_t found

    def collect(self, b_perp, b_par, scales, unit_vectors, is_visitor):
        """`scales` holds (scale, transverse cap, radial cap), for each galaxy or once for all.

        A link between two visitors is left to the rank in whose part of the sky it lies.
        """
        self.visitor = is_visitor.view(np.uint8)
        self.b_perp, self.b_par, self.scales, self.unit = b_perp, b_par, scales, unit_vectors
        self.links = np.empty(LINKS_A_GALAXY * self.galaxies.count + LANES, LINK_DTYPE)
        self.run()
        self.prune()
        return np.asarray(self.links)[:self.found]

    cdef int prune(self) except -1:
        links, columns = np.asarray(self.links), self.b_par.shape[0]
        forests = Forests(links[:self.found], self.galaxies.count, self.b_perp.shape[0], columns)
        self.found = 0
        for column in range(columns):
            forest = forests.next_column()
            new = forest[forest["par"] == column]
            links[self.found:self.found + len(new)] = new
            self.found += len(new)
        return 0

    cdef int take_hits(self, const Strip *a, const Strip *b, int32_t count) except -1:
        cdef int32_t k, i, j
        cdef unsigned int bits
        for k in range(count):
            if self.found + LANES > self.links.shape[0]:
                self.prune()
                if 2 * self.found + LANES > self.links.shape[0]:
                    self.links = np.concatenate([self.links, self.links])
            i, bits = self.rows[a.first_slot + self.hits[k].galaxy], self.hits[k].perhaps
            while bits:
                j = self.rows[b.first_slot + self.hits[k].start + lowest_bit(bits)]
                bits &= bits - 1
                self.add_link(i, j)
        return 0

    cdef inline void add_link(self, int32_t i, int32_t j) noexcept:
        cdef const Galaxies *galaxies = &self.galaxies
        cdef const double *one = &self.scales[i * galaxies.length_step, 0]
        cdef const double *other = &self.scales[j * galaxies.length_step, 0]
        cdef Py_ssize_t steps = self.b_perp.shape[0], columns = self.b_par.shape[0], perp, par
        cdef double both = galaxies.distance[i] + galaxies.distance[j], span, doubt
        cdef double chord = sqrt((self.unit[i, 0] - self.unit[j, 0]) ** 2
                                 + (self.unit[i, 1] - self.unit[j, 1]) ** 2
                                 + (self.unit[i, 2] - self.unit[j, 2]) ** 2)
        span = 2 * fabs(galaxies.distance[i] - galaxies.distance[j])
        par = first_reaching(span, &self.b_par[0], columns, one, other, 2)
        span = both * (chord if galaxies.hubble else angle_of_chord(chord))
        doubt = 1e-6 * span + 1e-14 * both
        perp = first_reaching(span - doubt, &self.b_perp[0], steps, one, other, 1)
        # Close calls go to the rule itself, so that each cell is what a run at its lengths finds.
        while perp < steps and length_sum(self.b_perp[perp], one, other, 1) < span + doubt and (
                pair_haversine(galaxies, i, j) > haversine_limit(
                    length_sum(self.b_perp[perp], one, other, 1), both, galaxies.hubble)):
            perp += 1
        self.links[self.found] = Link(i, j, perp, par)
        self.found += (perp < steps) & (par < columns) & ~(self.visitor[i] & self.visitor[j])


cdef inline double length_sum(double b, const double *one, const double *other,
                              int cap) noexcept nogil:
    return min(b * one[0], one[cap]) + min(b * other[0], other[cap])


cdef inline Py_ssize_t first_reaching(double span, const double *b, Py_ssize_t count,
                                      const double *one, const double *other,
                                      int cap) noexcept nogil:
    cdef Py_ssize_t first = 0, half
    while count > 1:
        half = count // 2
        first += half * (length_sum(b[first + half - 1], one, other, cap) < span)
        count -= half
    return first + (length_sum(b[first], one, other, cap) < span)
