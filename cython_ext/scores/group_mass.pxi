# The virial mass of a group whose members are scattered through an array.
from curve cimport view_curve

include "dynamics.pxi"
include "sorting.pxi"


@cython.final
cdef class Scales:
    """Weighs groups exactly as the catalogue does, given their members in row order."""
    cdef Curve distances
    cdef double[:, ::1] scratch
    cdef object keep_alive

    def __init__(self, distance_table):
        self.keep_alive, self.distances = distance_table, view_curve(distance_table)
        self.scratch = np.zeros((5, 1024))

    cdef double weigh(self, const double *points, const int64_t *place, const int64_t *members,
                      Py_ssize_t count) except? -1:
        """A point is a unit vector and a redshift. A member is the low 32 bits of its entry."""
        cdef Py_ssize_t i, k, member, centre = 0
        cdef int64_t best = place[members[0] & 0xffffffffLL]
        cdef Dynamics dynamics
        if count + 8 > self.scratch.shape[1]:
            self.scratch = np.zeros((5, 2 * count))
        for i in range(count):
            member = members[i] & 0xffffffffLL
            for k in range(4):
                self.scratch[k, i] = points[4 * member + k]
            centre = i if place[member] < best else centre
            best = min(best, place[member])
        measure_dynamics(Directions(&self.scratch[0, 0], &self.scratch[1, 0], &self.scratch[2, 0]),
                         &self.scratch[3, 0], count, centre, &self.distances, &self.scratch[4, 0],
                         &dynamics)
        return dynamics.mass

    def weigh_runs(self, const double[:, ::1] points, const int64_t[::1] place,
                   const int64_t[::1] members, const int64_t[::1] starts):
        masses = np.empty(starts.shape[0] - 1)
        cdef double[::1] mass = masses
        cdef Py_ssize_t k
        for k in range(mass.shape[0]):
            mass[k] = self.weigh(&points[0, 0], &place[0], &members[starts[k]],
                                 starts[k + 1] - starts[k])
        return masses
