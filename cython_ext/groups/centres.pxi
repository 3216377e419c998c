# Which member leads a group, and where its centre lies.
from libc.math cimport INFINITY
from libc.stdint cimport int32_t

cdef enum:
    FEW = 24


cdef inline Py_ssize_t first_best(const double *values, Py_ssize_t count,
                                  double sign) noexcept nogil:
    """The place of the highest value times sign. NaN ranks last, and ties go to the first."""
    cdef Py_ssize_t i, best = 0
    cdef double highest = -INFINITY
    for i in range(count):
        best = i if sign * values[i] > highest else best
        highest = max(highest, sign * values[i])
    return best


cdef void rank_members(const double *cost, Py_ssize_t count, double *ordered, double *taken,
                       double *rank) noexcept nogil:
    """Rank from 1 by rising cost, with ties going to the first."""
    cdef Py_ssize_t i, j, ahead, span
    if count <= FEW:
        for i in range(count):
            ahead = 1
            for j in range(count):
                ahead += (cost[j] < cost[i]) | ((cost[j] == cost[i]) & (j < i))
            rank[i] = ahead
        return
    for i in range(count):
        ordered[i], taken[i] = cost[i], 0
    sort_values(ordered, count)
    for i in range(count):
        ahead, span = 0, count
        while span > 1:
            ahead += span // 2 * (ordered[ahead + span // 2 - 1] < cost[i])
            span -= span // 2
        taken[ahead] += 1
        rank[i] = ahead + taken[ahead]


cdef Py_ssize_t iterative_centre(Directions at, const double *weight, Py_ssize_t count,
                                 double *scratch, Py_ssize_t stride) noexcept nogil:
    """Drop the member farthest from the weighted centre until two are left, and take the heavier
    (Robotham et al. 2011). Past the limit for exact sums, the farthest twentieth go at once."""
    cdef double *x = scratch
    cdef double *y = x + stride
    cdef double *z = y + stride
    cdef double *w = z + stride
    cdef double *member = w + stride
    cdef double *squares = member + stride
    cdef double sx, sy, sz, total, cut
    cdef Py_ssize_t i, kept, left = count
    if count <= 2:
        return first_best(weight, count, 1)
    for i in range(count):
        x[i], y[i], z[i] = at.x[i] - at.x[0], at.y[i] - at.y[0], at.z[i] - at.z[0]
        w[i], member[i] = weight[i], i
    while left > 2:
        sx = sy = sz = total = 0
        for i in range(left):
            sx, sy, sz, total = sx + w[i] * x[i], sy + w[i] * y[i], sz + w[i] * z[i], total + w[i]
        sx, sy, sz = sx / total, sy / total, sz / total
        for i in range(left):
            squares[i] = (x[i] - sx) ** 2 + (y[i] - sy) ** 2 + (z[i] - sz) ** 2
        if left <= LARGEST_EXACT:
            i, left = first_best(squares, left, 1), left - 1
            x[i], y[i], z[i], w[i], member[i] = x[left], y[left], z[left], w[left], member[left]
            continue
        sort_values(squares, left)
        cut, kept = squares[left - left // 20], 0
        for i in range(left):
            total = (x[i] - sx) ** 2 + (y[i] - sy) ** 2 + (z[i] - sz) ** 2
            x[kept], y[kept], z[kept], w[kept], member[kept] = x[i], y[i], z[i], w[i], member[i]
            kept += total < cut or (total == cut and kept < 2)
        left = max(kept, 1)
    i = left == 2 and (w[1] > w[0] or (w[1] == w[0] and member[1] < member[0]))
    return <Py_ssize_t>member[i]


cdef inline double quantile(const double *ordered, Py_ssize_t count,
                            double fraction) noexcept nogil:
    cdef double place = (count - 1) * fraction
    cdef int32_t below = <int32_t>place
    return ordered[below] + (place - below) * (ordered[min(below + 1, count - 1)] - ordered[below])
