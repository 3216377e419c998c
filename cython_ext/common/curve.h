/* A smooth function, as one cubic for each of many equal steps. */
#ifndef FOFMPI_CURVE_H
#define FOFMPI_CURVE_H

#include <stddef.h>
#include "simd.h"

typedef struct {
    const double *cubics;
    ptrdiff_t steps;
    double steps_per_unit;
} Curve;

ALWAYS_INLINE double curve_at(const Curve *curve, double x) {
    x *= curve->steps_per_unit;
    double last = curve->steps - 1, above_zero = x > 0 ? x : 0;
    int step = above_zero < last ? above_zero : last;
    const double *c = curve->cubics;
    x -= step;
    return c[4 * step] + x * (c[4 * step + 1] + x * (c[4 * step + 2] + x * c[4 * step + 3]));
}

ALWAYS_INLINE double distance_at(const Curve *curve, double z) {
    return curve_at(curve, z / (1 + z));
}

ALWAYS_INLINE void all_distances_body(Curve curve, const double *z, ptrdiff_t count,
                                      double *distance) {
    VECTORISED for (ptrdiff_t i = 0; i < count; i++) distance[i] = distance_at(&curve, z[i]);
}

DISPATCHED(all_distances, (Curve curve, const double *z, ptrdiff_t count, double *distance),
           (curve, z, count, distance))

#endif
