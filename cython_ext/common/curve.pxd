# A smooth function, as one cubic for each of many equal steps.

cdef struct Curve:
    const double *cubics
    Py_ssize_t steps
    double steps_per_unit


cdef inline Curve view_curve(table) except *:
    """Point into a cosmology.Cubics, which must outlive the view."""
    cdef const double[:, ::1] cubics = table.coefficients
    return Curve(&cubics[0, 0], cubics.shape[0], table.steps_per_unit)


cdef inline double curve_at(const Curve *curve, double x) noexcept nogil:
    x *= curve.steps_per_unit
    cdef Py_ssize_t step = min(max(<Py_ssize_t>x, 0), curve.steps - 1)
    cdef const double *cubic = curve.cubics + 4 * step
    x -= step
    return cubic[0] + x * (cubic[1] + x * (cubic[2] + x * cubic[3]))


cdef inline double distance_at(const Curve *curve, double z) noexcept nogil:
    return curve_at(curve, z / (1 + z))
