"""Look up the tables that relate redshift and distance, and find the range of a column."""
import numpy as np

from basics cimport Span, find_span
from curve cimport Curve, all_distances, curve_at, view_curve


def distances(table, const double[::1] z):
    result = np.empty(z.shape[0])
    cdef double[::1] distance = result
    all_distances(view_curve(table), &z[0], z.shape[0], &distance[0])
    return result


def span(values):
    """The least and the greatest that are not NaN, or ±inf, and how many are NaN."""
    cdef const double[::1] column = np.ascontiguousarray(values, np.float64)
    cdef Span found
    find_span(&column[0], column.shape[0], &found)
    return found.least, found.greatest, found.missing


def redshifts(table, const double[::1] distance):
    cdef Curve curve = view_curve(table)
    result = np.empty(distance.shape[0])
    cdef double[::1] z = result
    cdef double fraction
    cdef Py_ssize_t i
    for i in range(distance.shape[0]):
        fraction = curve_at(&curve, distance[i])
        z[i] = fraction / (1 - fraction)
    return result
