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
    const double *cubic = curve->cubics + 4 * step;
    x -= step;
    return cubic[0] + x * (cubic[1] + x * (cubic[2] + x * cubic[3]));
}

ALWAYS_INLINE double distance_at(const Curve *curve, double z) {
    return curve_at(curve, z / (1 + z));
}

#endif
