# The linking rule in float64. Faster tests only ever answer what this would answer.
from libc.math cimport M_PI, fabs
from libc.stdint cimport int32_t

from basics cimport RADIANS_PER_DEGREE, cos_degrees, nearest_whole, sin_degrees

# The sines round, and a pair exactly at the linking length must link: allow them 2^-48.
cdef double ROUNDING_ALLOWANCE = 1 + 2.0 ** -48


cdef struct Galaxies:
    const double *ra
    const double *dec
    const double *distance
    const double *link_perp
    const double *link_par
    Py_ssize_t length_step  # 0 when all galaxies share one pair of lengths, else 1
    Py_ssize_t count
    bint hubble


cdef Galaxies view_galaxies(galaxies) except *:
    """Point into a groups.positions.Positions, which must hold a galaxy and outlive the view."""
    cdef const double[::1] ra = galaxies.ra, dec = galaxies.dec, distance = galaxies.distance
    cdef const double[::1] link_perp = galaxies.link_perp, link_par = galaxies.link_par
    return Galaxies(&ra[0], &dec[0], &distance[0], &link_perp[0], &link_par[0],
                    galaxies.own_lengths, ra.shape[0], galaxies.hubble)


cdef inline double haversine(double ra_gap, double dec_gap, double cos_product) noexcept nogil:
    cdef double across = sin_degrees(ra_gap / 2), along = sin_degrees(dec_gap / 2)
    return along * along + cos_product * (across * across)


cdef inline double pair_haversine(const Galaxies *galaxies, int32_t i, int32_t j) noexcept nogil:
    return haversine(fabs(galaxies.ra[i] - galaxies.ra[j]),
                     fabs(galaxies.dec[i] - galaxies.dec[j]),
                     cos_degrees(galaxies.dec[i]) * cos_degrees(galaxies.dec[j]))


cdef inline double haversine_limit(double link_sum, double distance_sum,
                                   bint hubble) noexcept nogil:
    """The largest sin²(θ/2) of friends, from the sums of their lengths and their distances."""
    cdef double sine
    if link_sum >= M_PI * distance_sum:
        return 2
    sine = link_sum / distance_sum / 2
    if not hubble:
        sine = sin_degrees(sine / RADIANS_PER_DEGREE)
    return sine * sine * ROUNDING_ALLOWANCE


cdef inline bint are_friends(const Galaxies *galaxies, int32_t i, int32_t j) noexcept nogil:
    cdef Py_ssize_t a = i * galaxies.length_step, b = j * galaxies.length_step
    if (2 * fabs(galaxies.distance[i] - galaxies.distance[j])
            > galaxies.link_par[a] + galaxies.link_par[b]):
        return False
    return pair_haversine(galaxies, i, j) <= haversine_limit(
        galaxies.link_perp[a] + galaxies.link_perp[b],
        galaxies.distance[i] + galaxies.distance[j], galaxies.hubble)


cdef inline double shorter_way_round(double ra_gap) noexcept nogil:
    return fabs(ra_gap - 360 * nearest_whole(ra_gap / 360))
