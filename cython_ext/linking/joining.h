/* Join the sure friends that a scan has found, with no branch on the data.

   `parent` is a union-find in which a parent never exceeds its child. Most friends in a rich group
   are joined already, through others. So each pass joins one friend of each hit, and then strikes
   out, a vector at a time, all that have the galaxy's parent. */
#ifndef FOFMPI_JOINING_H
#define FOFMPI_JOINING_H

#include "scan.h"

typedef struct { int32_t one, other; } Pair;

/* It climbs two levels at most. Return whether that left a pair to be joined, in `rest`. */
ALWAYS_INLINE int join_once(int32_t *parent, int32_t i, int32_t j, Pair *rest) {
    int32_t a = parent[parent[i]], b = parent[parent[j]];
    int32_t low = a < b ? a : b, high = a < b ? b : a, above = parent[high];
    parent[high] = parent[i] = parent[j] = low;
    *rest = (Pair){above, low};
    return (above != high) & (above != low);
}

/* `pairs` is working space, with room for `count`. */
#define DEFINE_JOIN(NAME, TARGET, UNLIKE)                                                        \
    TARGET static void NAME(int32_t *parent, int32_t from_slot, int32_t to_slot, Hit *hits,      \
                            int32_t count, Pair *pairs) {                                        \
        while (count) {                                                                          \
            int32_t open = 0, kept = 0;                                                          \
            for (int32_t k = 0; k < count; k++) {                                                \
                Hit hit = hits[k];                                                               \
                int32_t friend = to_slot + hit.start + __builtin_ctz(hit.sure);                  \
                open += join_once(parent, from_slot + hit.galaxy, friend, pairs + open);         \
                hit.sure &= hit.sure - 1;                                                        \
                hits[kept] = hit;                                                                \
                kept += hit.sure != 0;                                                           \
            }                                                                                    \
            for (int32_t todo = open; todo; todo = open) {                                       \
                open = 0;                                                                        \
                for (int32_t k = 0; k < todo; k++)                                               \
                    open += join_once(parent, pairs[k].one, pairs[k].other, pairs + open);       \
            }                                                                                    \
            count = 0;                                                                           \
            for (int32_t k = 0; k < kept; k++) {                                                 \
                Hit hit = hits[k];                                                               \
                hit.sure &= UNLIKE(parent + to_slot + hit.start, parent[from_slot + hit.galaxy]); \
                hits[count] = hit;                                                               \
                count += hit.sure != 0;                                                          \
            }                                                                                    \
        }                                                                                        \
    }

#define PORTABLE_UNLIKE(values, one) PORTABLE_MASK(*(Ints8 *)(values) != (one))
#define AVX2_UNLIKE(values, one) AVX2_MASK(*(Ints8 *)(values) != (one))
#define AVX512_UNLIKE(values, one) \
    _mm512_cmpneq_epi32_mask(_mm512_loadu_si512(values), _mm512_set1_epi32(one))

DEFINE_JOIN(join_hits_portable, , PORTABLE_UNLIKE)
#if IS_X86
DEFINE_JOIN(join_hits_avx2, TARGET_AVX2, AVX2_UNLIKE)
DEFINE_JOIN(join_hits_avx512, TARGET_AVX512, AVX512_UNLIKE)
#endif
#define join_hits BEST(join_hits)

#endif
