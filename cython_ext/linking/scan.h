/* The cautious float32 test of whether two galaxies are friends, many pairs at a time.

   With q = ddec^2 + cos(dec1) cos(dec2) dra^2, the squared chord lies between q (1 - m^2 / 12)
   and q, where m is the larger of the two gaps. Limits holds the factors that turn this, and all
   rounding, into "surely friends" and "perhaps friends". */
#ifndef FOFMPI_SCAN_H
#define FOFMPI_SCAN_H

#include <math.h>
#include "simd.h"

#define LANES 16
/* Angles are 32-bit fractions of a turn: gaps are exact, and RA wraps by overflow. */
#define RADIANS_PER_STEP 1.4629180792671596e-9

/* Each has LANES more before and after, where the distance is NaN. */
typedef struct {
    uint32_t *ra;
    int32_t *dec;
    float *cos_dec, *distance, *link_perp, *link_par;
} StripColumns;

typedef struct {
    float link_perp, link_par; /* used when galaxies have no lengths of their own */
    float perp_slack, par_slack, sure_factor, perhaps_factor;
    int own_lengths;
} Limits;

typedef struct { int32_t galaxy, start, stop; } Window;
typedef struct { int32_t galaxy, start; uint16_t perhaps, sure; } Hit;
typedef struct { int perhaps, sure; } Friendship;

ALWAYS_INLINE Friendship test_pair(const StripColumns a, ptrdiff_t i, const StripColumns b,
                                   ptrdiff_t j, const Limits l, const int own_lengths) {
    float perp = own_lengths ? (a.link_perp[i] + b.link_perp[j]) * 0.5f : l.link_perp;
    float par = own_lengths ? (a.link_par[i] + b.link_par[j]) * 0.5f : l.link_par;
    float step = (a.distance[i] + b.distance[j]) * (float)(RADIANS_PER_STEP / 2);
    float dra = step * (int32_t)(b.ra[j] - a.ra[i]);
    float ddec = step * (int32_t)((uint32_t)b.dec[j] - (uint32_t)a.dec[i]);
    float across = ddec * ddec + dra * dra * (a.cos_dec[i] * b.cos_dec[j]);
    float along = fabsf(b.distance[j] - a.distance[i]);
    float high = perp + l.perp_slack, low = perp - l.perp_slack;
    return (Friendship){
        (across <= high * high * l.perhaps_factor) & (along <= par + l.par_slack),
        (across < low * fabsf(low) * l.sure_factor) & (along < par - l.par_slack)};
}

static const uint32_t LANE_BITS[LANES] = {
    1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024, 2048, 4096, 8192, 16384, 32768};

/* Scan windows from *next on, until they run out or *found reaches `room`. A block may run past
   its window: what lies there is a real galaxy, or padding. */
ALWAYS_INLINE void scan_with(const StripColumns a, const StripColumns b, const Limits limits,
                             const int own_lengths, const Window *windows, int32_t *next,
                             int32_t count, Hit *restrict hits, int32_t *stored, int32_t room) {
    int32_t found = 0, w = *next;
    for (; w < count && found < room; w++) {
        const Window window = windows[w];
        for (ptrdiff_t j = window.start; j < window.stop; j += LANES) {
            uint32_t bits = 0;
            _Pragma("GCC unroll 1") for (int lane = 0; lane < LANES; lane++) {
                Friendship it = test_pair(a, window.galaxy, b, j + lane, limits, own_lengths);
                bits |= (-it.perhaps & LANE_BITS[lane]) | (-it.sure & LANE_BITS[lane] << LANES);
            }
            hits[found] = (Hit){window.galaxy, j, bits, bits >> LANES};
            found += bits != 0;
        }
    }
    *next = w, *stored = found;
}

ALWAYS_INLINE void scan_body(const StripColumns *a, const StripColumns *b, const Limits *limits,
                             const Window *windows, int32_t *next, int32_t count, Hit *hits,
                             int32_t *found, int32_t room) {
    if (limits->own_lengths) scan_with(*a, *b, *limits, 1, windows, next, count, hits, found, room);
    else scan_with(*a, *b, *limits, 0, windows, next, count, hits, found, room);
}

DISPATCHED(scan,
           (const StripColumns *a, const StripColumns *b, const Limits *limits,
            const Window *windows, int32_t *next, int32_t count, Hit *hits, int32_t *found,
            int32_t room),
           (a, b, limits, windows, next, count, hits, found, room))

/* The sine of the angle from the pole keeps its relative precision there. */
ALWAYS_INLINE void cosines_of_dec_body(const int32_t *restrict dec, int32_t count,
                                       float *restrict cosines) {
    for (int32_t i = 0; i < count; i++) {
        float x = (float)((1 << 30) - abs(dec[i])) * (float)RADIANS_PER_STEP, s = x * x;
        cosines[i] = x * (1 + s * (-1 / 6.f + s * (1 / 120.f + s * (-1 / 5040.f
            + s * (1 / 362880.f + s * (-1 / 39916800.f))))));
    }
}

DISPATCHED(cosines_of_dec, (const int32_t *dec, int32_t count, float *cosines),
           (dec, count, cosines))

#endif
