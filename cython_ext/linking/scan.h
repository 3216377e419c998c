/* The cautious float32 test of one galaxy against 8 or 16 neighbours at a time.

   With q = ddec^2 + cos(dec1) cos(dec2) dra^2, the squared chord lies between q (1 - m^2 / 12)
   and q, where m is the larger of the two gaps. Limits holds the factors that turn this, and all
   rounding, into "surely friends" and "perhaps friends". */
#ifndef FOFMPI_SCAN_H
#define FOFMPI_SCAN_H

#include <math.h>
#include <stdint.h>
#include "simd.h"
#if IS_X86
#include <immintrin.h>
#endif

#define LANES 16 /* at most */
/* Angles are 32-bit fractions of a turn: gaps are exact, and RA wraps by overflow. */
#define RADIANS_PER_STEP 1.4629180792671596e-9

typedef struct {
    uint32_t *ra;
    int32_t *dec;
    float *cos_dec, *distance, *link_perp, *link_par; /* each padded with LANES more */
} StripColumns;

typedef struct {
    float link_perp, link_par; /* used when galaxies have no lengths of their own */
    float perp_slack, par_slack, sure_factor, perhaps_factor;
    int own_lengths;
} Limits;

typedef struct { int32_t galaxy, start, stop; } Window;
typedef struct { int32_t galaxy, start; uint16_t perhaps, sure; } Hit;

#define DEFINE_VECTORS(N)                                                       \
    typedef float Floats##N __attribute__((vector_size(4 * N), aligned(4)));    \
    typedef int32_t Ints##N __attribute__((vector_size(4 * N), aligned(4)));    \
    typedef uint32_t Steps##N __attribute__((vector_size(4 * N), aligned(4)));
DEFINE_VECTORS(8)
DEFINE_VECTORS(16)

#define PORTABLE_MASK(v) ({ Ints8 m = (v);                              \
    (m[0] & 1) | (m[1] & 2) | (m[2] & 4) | (m[3] & 8) | (m[4] & 16) | (m[5] & 32) | (m[6] & 64) \
    | (m[7] & 128); })
#define AVX2_MASK(v) _mm256_movemask_ps((__m256)(v))

/* A bit for each lane in which a <= b and c <= d. */
#define PORTABLE_WITHIN(a, b, c, d) PORTABLE_MASK(((a) <= (b)) & ((c) <= (d)))
#define AVX2_WITHIN(a, b, c, d) AVX2_MASK(((a) <= (b)) & ((c) <= (d)))
#define AVX512_WITHIN(a, b, c, d) \
    _mm512_mask_cmp_ps_mask(_mm512_cmp_ps_mask(a, b, _CMP_LE_OQ), c, d, _CMP_LE_OQ)
#define ABSOLUTE(v) ((Floats)((Ints)(v) & 0x7fffffff))

/* Scan windows from *next on, until they run out or `room` hits are stored. A block may run past
   its window: what lies there is a real galaxy, or padding at a distance of NaN. */
#define DEFINE_SCAN(NAME, TARGET, N, WITHIN, OWN_LENGTHS)                                         \
    TARGET static int32_t NAME(const StripColumns *from, const StripColumns *to,                  \
                               const Limits *limits, const Window *windows, int32_t *next,        \
                               int32_t count, Hit *restrict hits, int32_t room) {                 \
        typedef Floats##N Floats;                                                                 \
        typedef Ints##N Ints;                                                                     \
        typedef Steps##N Steps;                                                                   \
        const StripColumns a = *from, b = *to;                                                    \
        const Limits l = *limits;                                                                 \
        const Floats zero = {0};                                                                  \
        int32_t found = 0, w = *next;                                                             \
        for (; w < count && found < room; w++) {                                                  \
            const int32_t i = windows[w].galaxy, stop = windows[w].stop;                          \
            int32_t j = windows[w].start;                                                         \
            do {                                                                                  \
                Floats perp = zero + l.link_perp, par = zero + l.link_par;                        \
                if (OWN_LENGTHS) {                                                                \
                    perp = (*(Floats *)(b.link_perp + j) + a.link_perp[i]) * 0.5f;                \
                    par = (*(Floats *)(b.link_par + j) + a.link_par[i]) * 0.5f;                   \
                }                                                                                 \
                Floats dra = __builtin_convertvector(                                             \
                    (Ints)(*(Steps *)(b.ra + j) - a.ra[i]), Floats);                              \
                Floats ddec = __builtin_convertvector(                                            \
                    (Ints)(*(Steps *)(b.dec + j) - (uint32_t)a.dec[i]), Floats);                  \
                Floats d = *(Floats *)(b.distance + j);                                           \
                Floats step = (d + a.distance[i]) * (float)(RADIANS_PER_STEP / 2);                \
                dra *= step;                                                                      \
                ddec *= step;                                                                     \
                Floats across = ddec * ddec                                                       \
                    + dra * dra * (*(Floats *)(b.cos_dec + j) * a.cos_dec[i]);                    \
                Floats along = ABSOLUTE(d - a.distance[i]);                                       \
                Floats high = perp + l.perp_slack, low = perp - l.perp_slack;                     \
                int perhaps = WITHIN(across, high * high * l.perhaps_factor,                      \
                                     along, par + l.par_slack);                                   \
                int sure = WITHIN(across, low * ABSOLUTE(low) * l.sure_factor,                    \
                                  along, par - l.par_slack);                                      \
                hits[found] = (Hit){i, j, perhaps, sure};                                         \
                found += perhaps != 0;                                                            \
                j += N;                                                                           \
            } while (j < stop);                                                                   \
        }                                                                                         \
        *next = w;                                                                                \
        return found;                                                                             \
    }

DEFINE_SCAN(scan_shared_portable, , 8, PORTABLE_WITHIN, 0)
DEFINE_SCAN(scan_own_portable, , 8, PORTABLE_WITHIN, 1)
#if IS_X86
DEFINE_SCAN(scan_shared_avx2, TARGET_AVX2, 8, AVX2_WITHIN, 0)
DEFINE_SCAN(scan_own_avx2, TARGET_AVX2, 8, AVX2_WITHIN, 1)
DEFINE_SCAN(scan_shared_avx512, TARGET_AVX512, 16, AVX512_WITHIN, 0)
DEFINE_SCAN(scan_own_avx512, TARGET_AVX512, 16, AVX512_WITHIN, 1)
#endif

static inline int32_t scan(const StripColumns *from, const StripColumns *to, const Limits *limits,
                           const Window *windows, int32_t *next, int32_t count, Hit *hits,
                           int32_t room) {
    return (limits->own_lengths ? BEST(scan_own) : BEST(scan_shared))(
        from, to, limits, windows, next, count, hits, room);
}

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
