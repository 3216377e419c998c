/* The links that need no search of a union-find, which are most of them.

   `parent` is by slot, never exceeds its child, and has LANES more before and after. */
#ifndef FOFMPI_JOINING_H
#define FOFMPI_JOINING_H

#include "scan.h"

#define NEAREST 12 /* below LANES */

/* Give each galaxy of a new strip a parent: a sure friend among the NEAREST before it, if any. */
ALWAYS_INLINE void adopt(const StripColumns strip, const Limits limits, const int own_lengths,
                         int32_t first_slot, int32_t count, int32_t *parent, uint32_t *perhaps) {
    VECTORISED for (ptrdiff_t i = 0; i < count; i++) {
        uint32_t bits = 0;
        int32_t back = 0;
        _Pragma("GCC unroll 16") for (int k = 1; k <= NEAREST; k++) {
            Friendship it = test_pair(strip, i, strip, i - k, limits, own_lengths);
            bits |= -it.perhaps & 1u << k;
            back = it.sure ? k : back;
        }
        parent[first_slot + i] = first_slot + (int32_t)i - back, perhaps[i] = bits;
    }
}

/* Then `open` marks each that may have a friend before it in another group: one of the NEAREST,
   or one beyond them, if that is within `reach` in RA. */
ALWAYS_INLINE void join_nearest_body(const StripColumns *strip, const Limits *limits,
                                     int32_t first_slot, int32_t count, uint32_t reach,
                                     int32_t *parent, uint32_t *open) {
    if (limits->own_lengths) adopt(*strip, *limits, 1, first_slot, count, parent, open);
    else adopt(*strip, *limits, 0, first_slot, count, parent, open);
    int32_t *own = parent + first_slot;
    const uint32_t *ra = strip->ra;
    for (ptrdiff_t i = 0; i < count; i++) own[i] = parent[own[i]];
    VECTORISED for (ptrdiff_t i = 0; i < count; i++) {
        uint32_t apart = 0, beyond = ra[i - NEAREST - 1];
        _Pragma("GCC unroll 16") for (int k = 1; k <= NEAREST; k++)
            apart |= -(own[i - k] != own[i]) & 1u << k;
        open[i] = ((open[i] & apart) != 0) | (ra[i] < beyond) | (ra[i] - beyond <= reach);
    }
}

DISPATCHED(join_nearest,
           (const StripColumns *strip, const Limits *limits, int32_t first_slot, int32_t count,
            uint32_t reach, int32_t *parent, uint32_t *open),
           (strip, limits, first_slot, count, reach, parent, open))

/* Strike out the friends that have the galaxy's own parent, and drop the hits that have no more. */
ALWAYS_INLINE void drop_joined_body(const int32_t *from, const int32_t *to, Hit *hits,
                                    int32_t *count) {
    int32_t kept = 0;
    for (int32_t k = 0, given = *count; k < given; k++) {
        Hit hit = hits[k];
        const int32_t own = from[hit.galaxy], *others = to + hit.start;
        uint32_t apart = 0;
        _Pragma("GCC unroll 1") for (int lane = 0; lane < LANES; lane++)
            apart |= -(others[lane] != own) & LANE_BITS[lane];
        hit.perhaps &= apart;
        hits[kept] = hit;
        kept += hit.perhaps != 0;
    }
    *count = kept;
}

DISPATCHED(drop_joined, (const int32_t *from, const int32_t *to, Hit *hits, int32_t *count),
           (from, to, hits, count))

#endif
