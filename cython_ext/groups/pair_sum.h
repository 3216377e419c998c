/* The sum of 1 / angle over pairs of unit vectors, for the harmonic radius. Every instruction set
   keeps the same four running sums, so the result has the same bits on each. */
#ifndef FOFMPI_PAIR_SUM_H
#define FOFMPI_PAIR_SUM_H

#include <stdint.h>
#include "trig.h"

/* Up to this squared chord the series below is good to 1e-15. */
#define SERIES_LIMIT 0.1

typedef struct { double inverse_angles; int64_t coincident; } PairSum;
typedef struct { const double *x, *y, *z; } Directions; /* readable 3 places past the end */

typedef double Doubles __attribute__((vector_size(32), aligned(8)));
typedef int64_t Longs __attribute__((vector_size(32), aligned(8)));

/* x / asin(x) as a series in s = x^2: the chord over the angle, with x half the chord. */
#define CHORD_OVER_ANGLE(s, s2)                                                      \
    ((1 - s * (1 / 6.)) - s2 * ((17 / 360. + s * (367 / 15120.))                     \
     + s2 * ((27859 / 1814400. + s * (1295803 / 119750400.))                         \
     + s2 * (5329242827 / 653837184000. + s * (25198857127 / 3923023104000.)))))
#define PORTABLE_SQRT(v) ((Doubles){sqrt(v[0]), sqrt(v[1]), sqrt(v[2]), sqrt(v[3])})

#define DEFINE_NARROW_SUM(NAME, TARGET, SQRT)                                                     \
    TARGET static void NAME(Directions at, int64_t a_start, int64_t a_stop, int64_t b_start,      \
                            int64_t b_stop, PairSum *total) {                                     \
        const Doubles lane = {0, 1, 2, 3};                                                        \
        Doubles sum = {0};                                                                        \
        Longs coincident = {0};                                                                   \
        for (int64_t i = a_start; i < a_stop; i++) {                                              \
            int64_t j = a_start == b_start ? i + 1 : b_start;                                     \
            for (Doubles left = (double)(b_stop - j) - lane; j < b_stop; j += 4, left -= 4) {     \
                Doubles dx = *(Doubles *)(at.x + j) - at.x[i];                                    \
                Doubles dy = *(Doubles *)(at.y + j) - at.y[i];                                    \
                Doubles dz = *(Doubles *)(at.z + j) - at.z[i];                                    \
                Doubles square = dx * dx + dy * dy + dz * dz, s = square * 0.25, s2 = s * s;      \
                Longs inside = left > 0, apart = square > 0;                                      \
                Doubles inverse = CHORD_OVER_ANGLE(s, s2) / SQRT(square);                         \
                sum += (Doubles)((Longs)inverse & inside & apart);                                \
                coincident -= inside & ~apart;                                                    \
            }                                                                                     \
        }                                                                                         \
        total->inverse_angles += (sum[0] + sum[1]) + (sum[2] + sum[3]);                           \
        total->coincident += coincident[0] + coincident[1] + coincident[2] + coincident[3];       \
    }

DEFINE_NARROW_SUM(narrow_sum, , PORTABLE_SQRT)
#if HAVE_AVX2
DEFINE_NARROW_SUM(narrow_sum_avx2, TARGET_AVX2, _mm256_sqrt_pd)
#else
#define narrow_sum_avx2 narrow_sum
#endif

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
    (widest * widest > SERIES_LIMIT ? wide_sum : use_avx2() ? narrow_sum_avx2 : narrow_sum)(
        at, a_start, a_stop, b_start, b_stop, total);
}

#endif
