/* Trigonometry in degrees, good to about one unit in the last place. Unlike libm's, these
   vectorise, are the same on every machine, and are exact at multiples of 90 degrees. */
#ifndef FOFMPI_TRIG_H
#define FOFMPI_TRIG_H

#include <math.h>
#include <stddef.h>
#include "simd.h"

#define RADIANS_PER_DEGREE 0.017453292519943295

/* Adding and removing 1.5 * 2^52 rounds to a whole number without a call. */
ALWAYS_INLINE double nearest_whole(double x) {
    return (x + 6755399441055744.0) - 6755399441055744.0;
}

/* Taylor series, for |x| <= pi / 4. */
ALWAYS_INLINE double sin_series(double x) {
    double s = x * x;
    return x + x * s * (-1 / 6. + s * (1 / 120. + s * (-1 / 5040. + s * (1 / 362880.
        + s * (-1 / 39916800. + s * (1 / 6227020800. + s * (-1 / 1307674368000.)))))));
}

ALWAYS_INLINE double cos_series(double x) {
    double s = x * x;
    return 1 + s * (-1 / 2. + s * (1 / 24. + s * (-1 / 720. + s * (1 / 40320.
        + s * (-1 / 3628800. + s * (1 / 479001600. + s * (-1 / 87178291200.
        + s * (1 / 20922789888000.))))))));
}

ALWAYS_INLINE void sincos_degrees(double angle, double *sine, double *cosine) {
    double quarters = nearest_whole(angle * (1 / 90.));
    double rest = (angle - 90 * quarters) * RADIANS_PER_DEGREE;
    double s = sin_series(rest), c = cos_series(rest);
    double turn = quarters - 4 * nearest_whole(quarters * 0.25); /* -2 ... 2 */
    double sign = fabs(turn) == 2 ? -1.0 : 1.0;
    *sine = fabs(turn) == 1 ? turn * c : sign * s;
    *cosine = fabs(turn) == 1 ? -turn * s : sign * c;
}

ALWAYS_INLINE double sin_degrees(double angle) {
    double sine, cosine;
    sincos_degrees(angle, &sine, &cosine);
    return sine;
}

ALWAYS_INLINE double cos_degrees(double angle) {
    double sine, cosine;
    sincos_degrees(angle, &sine, &cosine);
    return cosine;
}

ALWAYS_INLINE int is_short_chord(double chord) { return chord * chord < 1e-3; }

ALWAYS_INLINE double angle_of_short_chord(double chord) {
    double s = chord * chord;
    return chord * (1 + s * (1 / 24. + s * (3 / 640. + s * (5 / 7168. + s * (35 / 294912.)))));
}

/* The angle in radians that a chord of the unit sphere spans. */
ALWAYS_INLINE double angle_of_chord(double chord) {
    if (is_short_chord(chord)) return angle_of_short_chord(chord);
    return 2 * asin(chord < 2 ? chord / 2 : 1);
}

/* The angle of (x, y) in degrees, from -180 to 180. */
ALWAYS_INLINE double atan2_degrees(double y, double x) {
    static const double TAN_15 = 0.2679491924311227, ROOT_3 = 1.7320508075688772;
    double small = fabs(y) < fabs(x) ? fabs(y) : fabs(x);
    double large = fabs(y) < fabs(x) ? fabs(x) : fabs(y);
    /* Turning by 30 degrees leaves at most 15, where the series is short. */
    int turned = small > TAN_15 * large;
    double t = (turned ? small * ROOT_3 - large : small)
        / (turned ? large * ROOT_3 + small : large + 1e-300);
    double s = t * t, s2 = s * s;
    double even = 1 / 5. + s2 * (1 / 9. + s2 * (1 / 13. + s2 * (1 / 17.
        + s2 * (1 / 21. + s2 * (1 / 25.)))));
    double odd = 1 / 3. + s2 * (1 / 7. + s2 * (1 / 11. + s2 * (1 / 15.
        + s2 * (1 / 19. + s2 * (1 / 23.)))));
    double angle = (t + t * s * (s * even - odd)) * (1 / RADIANS_PER_DEGREE)
        + zero_unless(turned, 30);
    angle = (fabs(y) < fabs(x)) | (large == 0) ? angle : 90 - angle;
    return copysign(x < 0 ? 180 - angle : angle, y);
}

/* In one loop, the compiler would not vectorise it. */
ALWAYS_INLINE void all_sky_angles_body(const double *restrict x, const double *restrict y,
                                       const double *restrict z, ptrdiff_t count,
                                       double *restrict ra, double *restrict dec) {
    VECTORISED for (ptrdiff_t i = 0; i < count; i++) ra[i] = atan2_degrees(y[i], x[i]);
    VECTORISED for (ptrdiff_t i = 0; i < count; i++) {
        double east = ra[i] + zero_unless(ra[i] < 0, 360);
        ra[i] = zero_unless(east < 360, east);
        dec[i] = sqrt(x[i] * x[i] + y[i] * y[i]);
    }
    VECTORISED for (ptrdiff_t i = 0; i < count; i++) dec[i] = atan2_degrees(z[i], dec[i]);
}

DISPATCHED(all_sky_angles,
           (const double *x, const double *y, const double *z, ptrdiff_t count, double *ra,
            double *dec),
           (x, y, z, count, ra, dec))

/* From squared chords and radii to the degrees by which each angle exceeds its radius, or 0. */
ALWAYS_INLINE void degrees_beyond_body(const double *squares, const double *radii, ptrdiff_t count,
                                       double *beyond) {
    VECTORISED for (ptrdiff_t i = 0; i < count; i++) {
        double chord = sqrt(squares[i]);
        double excess = 2 * atan2_degrees(chord, sqrt(fabs(4 - chord * chord))) - radii[i];
        beyond[i] = zero_unless(!(excess < 0), excess);
    }
}

DISPATCHED(degrees_beyond,
           (const double *squares, const double *radii, ptrdiff_t count, double *beyond),
           (squares, radii, count, beyond))

ALWAYS_INLINE void unit_vectors_body(const double *restrict ra, const double *restrict dec,
                                     ptrdiff_t count, double *restrict x, double *restrict y,
                                     double *restrict z) {
    for (ptrdiff_t i = 0; i < count; i++) {
        double sin_ra, cos_ra, sin_dec, cos_dec;
        sincos_degrees(ra[i], &sin_ra, &cos_ra);
        sincos_degrees(dec[i], &sin_dec, &cos_dec);
        x[i] = cos_dec * cos_ra;
        y[i] = cos_dec * sin_ra;
        z[i] = sin_dec;
    }
}

DISPATCHED(unit_vectors,
           (const double *ra, const double *dec, ptrdiff_t count, double *x, double *y, double *z),
           (ra, dec, count, x, y, z))

#endif
