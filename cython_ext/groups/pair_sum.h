/* The sum of 1 / angle over pairs of unit vectors, for the harmonic radius. Every instruction set
   keeps the same eight running sums, so the result has the same bits on each. */
#ifndef FOFMPI_PAIR_SUM_H
#define FOFMPI_PAIR_SUM_H

#include <stdint.h>
#include "trig.h"

/* Up to this squared chord the series below is good to 1e-15. */
#define SERIES_LIMIT 0.1
#define SUMS 8

typedef struct { double inverse_angles; int64_t coincident; } PairSum;
typedef struct { const double *x, *y, *z; } Directions; /* readable SUMS places past the end */

/* x / asin(x) as a series in s = x^2: the chord over the angle, with x half the chord. */
ALWAYS_INLINE double chord_over_angle(double s) {
    double s2 = s * s;
    return (1 - s * (1 / 6.)) - s2 * ((17 / 360. + s * (367 / 15120.))
        + s2 * ((27859 / 1814400. + s * (1295803 / 119750400.))
        + s2 * (5329242827 / 653837184000. + s * (25198857127 / 3923023104000.))));
}

ALWAYS_INLINE void narrow_sum_body(Directions at, int64_t a_start, int64_t a_stop, int64_t b_start,
                                   int64_t b_stop, PairSum *total) {
    static const double LANE[SUMS] = {0, 1, 2, 3, 4, 5, 6, 7};
    double sum[SUMS] = {0}, coincident[SUMS] = {0};
    for (int64_t i = a_start; i < a_stop; i++) {
        const double x = at.x[i], y = at.y[i], z = at.z[i];
        for (int64_t j = a_start == b_start ? i + 1 : b_start; j < b_stop; j += SUMS) {
            const double left = b_stop - j;
            VECTORISED for (int k = 0; k < SUMS; k++) {
                double dx = at.x[j + k] - x, dy = at.y[j + k] - y, dz = at.z[j + k] - z;
                double square = dx * dx + dy * dy + dz * dz;
                double inverse = chord_over_angle(square * 0.25) / sqrt(square);
                sum[k] += zero_unless((LANE[k] < left) & (square > 0), inverse);
                coincident[k] += (LANE[k] < left) & (square == 0) ? 1 : 0;
            }
        }
    }
    for (int k = 0; k < SUMS; k++)
        total->inverse_angles += sum[k], total->coincident += (int64_t)coincident[k];
}

DISPATCHED(narrow_sum,
           (Directions at, int64_t a_start, int64_t a_stop, int64_t b_start, int64_t b_stop,
            PairSum *total),
           (at, a_start, a_stop, b_start, b_stop, total))

static void wide_sum(Directions at, int64_t a_start, int64_t a_stop, int64_t b_start,
                     int64_t b_stop, PairSum *total) {
    for (int64_t i = a_start; i < a_stop; i++) {
        double sum = 0;
        for (int64_t j = a_start == b_start ? i + 1 : b_start; j < b_stop; j++) {
            double dx = at.x[j] - at.x[i], dy = at.y[j] - at.y[i], dz = at.z[j] - at.z[i];
            double square = dx * dx + dy * dy + dz * dz;
            if (square > 0) sum += 1 / angle_of_chord(sqrt(square));
            else total->coincident++;
        }
        total->inverse_angles += sum;
    }
}

/* Add the pairs between two runs or, if they are one run, within it. No chord exceeds `widest`. */
static inline void add_pairs(Directions at, int64_t a_start, int64_t a_stop, int64_t b_start,
                             int64_t b_stop, double widest, PairSum *total) {
    (widest * widest > SERIES_LIMIT ? wide_sum : narrow_sum)(
        at, a_start, a_stop, b_start, b_stop, total);
}

#endif
