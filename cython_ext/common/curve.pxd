cdef extern from "curve.h" nogil:
    ctypedef struct Curve:
        const double *cubics
        Py_ssize_t steps
        double steps_per_unit

    double curve_at(const Curve *curve, double x) noexcept
    double distance_at(const Curve *curve, double z) noexcept
    void all_distances(Curve curve, const double *z, Py_ssize_t count, double *distance) noexcept


cdef inline Curve view_curve(table) except *:
    """Point into a cosmology.Cubics, which must outlive the view."""
    cdef const double[:, ::1] cubics = table.coefficients
    return Curve(&cubics[0, 0], cubics.shape[0], table.steps_per_unit)
