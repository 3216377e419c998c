/* Sort and rank the members of a tile's groups. */
#ifndef FOFMPI_ORDERING_H
#define FOFMPI_ORDERING_H

#include "sorting.h"
#include "tile.h"

/* Up to so many members, comparing all pairs in vectors is faster than a quicksort. */
#define LARGEST_COUNTED 256

ALWAYS_INLINE void rank_by_counting(const double *cost, ptrdiff_t count, double *rank) {
    const int width = TILE;
    for (ptrdiff_t first = 0; first < count; first += TILE) {
        const double *own = cost + first;
        double ahead[TILE];
        EACH_GROUP ahead[g] = 1;
        for (ptrdiff_t j = 0; j < first; j++) EACH_GROUP ahead[g] += cost[j] <= own[g] ? 1 : 0;
        for (ptrdiff_t j = first; j < count; j++)
            EACH_GROUP ahead[g] += cost[j] < own[g] ? 1 : 0;
        for (int j = 0; j < TILE; j++)
            EACH_GROUP ahead[g] += (own[j] == own[g]) & (j < g) ? 1 : 0;
        EACH_GROUP rank[first + g] = ahead[g];
    }
}

static inline void rank_by_sorting(const double *cost, ptrdiff_t count, double *ordered,
                                   double *taken, double *rank) {
    for (ptrdiff_t i = 0; i < count; i++) ordered[i] = cost[i], taken[i] = 0;
    sort_doubles(ordered, count);
    for (ptrdiff_t i = 0; i < count; i++) {
        ptrdiff_t ahead = 0;
        for (ptrdiff_t span = count; span > 1; span -= span / 2)
            ahead += span / 2 * (ordered[ahead + span / 2 - 1] < cost[i]);
        rank[i] = ahead + ++taken[ahead];
    }
}

/* Rank from 1 by rising cost, with ties going to the first. It uses two rows of `work`. */
ALWAYS_INLINE void rank_members(const double *cost, ptrdiff_t count, int width,
                                double *const *work, double *rank) {
    if (width == 1 && count > LARGEST_COUNTED) rank_by_sorting(cost, count, work[0], work[1], rank);
    else if (width == 1) rank_by_counting(cost, count, rank);
    else for (ptrdiff_t i = 0; i < count; i++) {
        double ahead[TILE];
        EACH_GROUP ahead[g] = 1;
        for (ptrdiff_t j = 0; j < i; j++)
            EACH_GROUP ahead[g] += cost[j * width + g] <= AT(cost) ? 1 : 0;
        for (ptrdiff_t j = i + 1; j < count; j++)
            EACH_GROUP ahead[g] += cost[j * width + g] < AT(cost) ? 1 : 0;
        EACH_GROUP AT(rank) = ahead[g];
    }
}

ALWAYS_INLINE void sort_members(const double *values, ptrdiff_t count, int width, double *work,
                                double *ordered) {
    if (width == 1 && count > LARGEST_COUNTED) {
        sort_doubles(memcpy(ordered, values, count * sizeof(double)), count);
    } else if (width == 1) {
        rank_by_counting(values, count, work);
        for (ptrdiff_t i = 0; i < count; i++) ordered[(ptrdiff_t)work[i] - 1] = values[i];
    } else for (ptrdiff_t next = 0; next < count; next++) {
        double value[TILE];
        EACH_GROUP value[g] = values[next * width + g];
        for (ptrdiff_t i = 0; i < next; i++) EACH_GROUP {
            double held = AT(ordered);
            AT(ordered) = LESSER(held, value[g]);
            value[g] = GREATER(held, value[g]);
        }
        EACH_GROUP ordered[next * width + g] = value[g];
    }
}

ALWAYS_INLINE void quantile(const double *ordered, double fraction, ptrdiff_t count, int width,
                            double *value) {
    double place = (count - 1) * fraction;
    ptrdiff_t i = place, above = LESSER(i + 1, count - 1);
    EACH_GROUP value[g] = AT(ordered) + (place - i) * (ordered[above * width + g] - AT(ordered));
}

/* The dispersion of sorted values, by Beers, Flynn & Gebhardt (1990). It is NaN for one. */
ALWAYS_INLINE void gapper(const double *ordered, ptrdiff_t count, int width, double *sigma) {
    EACH_GROUP sigma[g] = 0;
    for (ptrdiff_t i = 1; i < count; i++)
        EACH_GROUP sigma[g] += (double)i * (count - i) * (AT(ordered) - AT(ordered - width));
    EACH_GROUP sigma[g] = sqrt(M_PI) * sigma[g] / ((double)count * (count - 1));
}

#endif
