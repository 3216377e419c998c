"""Polygons on the sphere, each the common part of some caps.

A cap is a row of its axis, and the cosine and sine of its radius. Polygon p has the caps from
first[p] up to first[p + 1]. Where candidates overlap, the first in their list holds.
"""
import numpy as np

from libc.math cimport fabs, sqrt
from libc.stdint cimport int32_t, int64_t

cdef enum:
    OUTSIDE, CROSSED, INSIDE

cdef double ROUNDING = 1e-11  # by which a point on one circle may miss another cap


cdef inline double dot(const double *a, const double *b) noexcept nogil:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


cdef inline bint holds(const double *caps, int64_t count, const double *point,
                       double slack) noexcept nogil:
    cdef int64_t k
    for k in range(count):
        if dot(&caps[5 * k], point) < caps[5 * k + 3] - slack:
            return False
    return True


cdef inline int meets(const double *caps, int64_t count, const double *centre, double cosine,
                      double sine) noexcept nogil:
    """How a disc lies to a polygon. It may be called crossed when it is outside."""
    cdef int found = INSIDE
    cdef const double *cap
    cdef double near
    cdef int64_t k
    for k in range(count):
        cap = &caps[5 * k]
        near = dot(cap, centre)
        if cap[3] > -cosine and near < cap[3] * cosine - cap[4] * sine:
            return OUTSIDE
        if cap[3] > -1 and (cap[3] >= cosine or near < cap[3] * cosine + cap[4] * sine):
            found = CROSSED
    return found


def narrow(const double[:, ::1] centres, int children, double cosine, double sine,
           const int64_t[::1] starts, const int32_t[::1] candidates,
           const double[:, ::1] caps, const int64_t[::1] first, const double[::1] weight):
    """Pass each cell's candidates on to its children, which are discs of the given radius.

    Return each child's weight, or -1 if it has several, and the candidates of the latter.
    """
    cdef Py_ssize_t i, count = centres.shape[1], crossed = 0
    cdef int64_t k, filled = 0, began
    cdef int32_t polygon
    cdef int lies
    cdef double centre[3]
    cdef double rest
    weights, new_starts = np.empty(count), np.zeros(count + 1, np.int64)
    kept = np.empty(children * candidates.shape[0], np.int32)
    cdef double[::1] found = weights
    cdef int64_t[::1] start_of = new_starts
    cdef int32_t[::1] left = kept
    for i in range(count):
        centre[0], centre[1], centre[2] = centres[0, i], centres[1, i], centres[2, i]
        began, rest = filled, 0
        for k in range(starts[i // children], starts[i // children + 1]):
            polygon = candidates[k]
            lies = meets(&caps[first[polygon], 0], first[polygon + 1] - first[polygon], centre,
                         cosine, sine)
            if lies != OUTSIDE:
                left[filled] = polygon
                filled += 1
            if lies == INSIDE:
                rest = weight[polygon]
                break
        found[i] = rest
        for k in range(began, filled):
            if weight[left[k]] != rest:
                found[i] = -1
        if found[i] < 0:
            crossed += 1
            start_of[crossed] = filled
        else:
            filled = began
    return weights, new_starts[:crossed + 1].copy(), kept[:filled].copy()


def weights_at(const double[:, ::1] points, const int64_t[::1] cell,
               const int64_t[::1] starts, const int32_t[::1] candidates,
               const double[:, ::1] caps, const int64_t[::1] first, const double[::1] weight):
    result = np.zeros(cell.shape[0])
    cdef double[::1] found = result
    cdef double point[3]
    cdef Py_ssize_t i
    cdef int64_t k
    cdef int32_t polygon
    for i in range(cell.shape[0]):
        point[0], point[1], point[2] = points[0, i], points[1, i], points[2, i]
        for k in range(starts[cell[i]], starts[cell[i] + 1]):
            polygon = candidates[k]
            if holds(&caps[first[polygon], 0], first[polygon + 1] - first[polygon], point, 1e-15):
                found[i] = weight[polygon]
                break
    return result


cdef inline bint across(const double *axis, const double *other, double *out) noexcept nogil:
    """The unit vector at right angles to an axis that points towards another, if there is one."""
    cdef int k, _again
    cdef double along, length = 0
    for k in range(3):
        out[k] = other[k]
    for _again in range(2):  # once leaves much rounding where the two are nearly parallel
        along = dot(axis, out)
        for k in range(3):
            out[k] -= along * axis[k]
        length = sqrt(dot(out, out))
        if length < 1e-12:
            return False
        for k in range(3):
            out[k] /= length
    return True


cdef inline void on_circle(const double *cap, const double *towards, double share, int side,
                           double *out) noexcept nogil:
    """The point of a cap's edge whose offset has the given share along `towards`."""
    cdef double rest = side * sqrt(max(1 - share * share, 0))
    cdef int k
    for k in range(3):
        out[k] = cap[3] * cap[k] + cap[4] * (share * towards[k] + rest * (
            cap[(k + 1) % 3] * towards[(k + 2) % 3] - cap[(k + 2) % 3] * towards[(k + 1) % 3]))


cdef double visit_edge(const double *caps, int64_t count, const double *centre,
                       double *total) noexcept nogil:
    """Add up a polygon's corners, and the point of each side that is farthest from `centre`.

    Return the least cosine from the centre to any of them, or 2 if it has no edge.
    """
    cdef double towards[3]
    cdef double point[3]
    cdef double helper[3]
    cdef double share, least = 2
    cdef const double *cap
    cdef int64_t i, j
    cdef int side, k
    for i in range(count):
        cap = &caps[5 * i]
        for j in range(i, count):
            if j == i:
                share = -1
                if not across(cap, centre, towards):
                    helper[0], helper[1], helper[2] = fabs(cap[0]) < 0.5, fabs(cap[0]) >= 0.5, 0
                    across(cap, helper, towards)
            elif across(cap, &caps[5 * j], towards) and cap[4] > 0:
                share = (caps[5 * j + 3] - cap[3] * dot(cap, &caps[5 * j])) / (
                    cap[4] * dot(towards, &caps[5 * j]))
            else:
                continue
            if not fabs(share) <= 1 + 1e-6:
                continue
            for side in range(-1, 2, 2):
                on_circle(cap, towards, min(max(share, -1), 1), side, point)
                if holds(caps, count, point, ROUNDING):
                    least = min(least, dot(centre, point))
                    for k in range(3):
                        total[k] += point[k]
    return least


def bounds(const double[:, ::1] caps, const int64_t[::1] first):
    """The axis and cosine of a cap around each polygon. The cosine is 2 if the polygon is empty.

    A disc may meet every cap of a thin polygon and yet lie far from it. This cap rules that out.
    """
    result = np.zeros((first.shape[0] - 1, 4))
    cdef double[:, ::1] bound = result
    cdef double total[3]
    cdef double opposite[3]
    cdef double length
    cdef const double *own
    cdef int64_t polygon, count
    cdef int k
    for polygon in range(bound.shape[0]):
        own, count = &caps[0, 0] + 5 * first[polygon], first[polygon + 1] - first[polygon]
        bound[polygon, 2], total[0], total[1], total[2] = 1, 0, 0, 0
        visit_edge(own, count, &bound[polygon, 0], total)
        length = sqrt(dot(total, total))
        for k in range(3):
            if length > 1e-6:
                bound[polygon, k] = total[k] / length
            opposite[k] = -bound[polygon, k]
        bound[polygon, 3] = visit_edge(own, count, &bound[polygon, 0], total)
        # All the edge is within the cap, so the rest of the sky is all inside or all outside.
        if holds(own, count, opposite, ROUNDING):
            bound[polygon, 3] = -1
    return result
