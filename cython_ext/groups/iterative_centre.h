/* Drop the member farthest from the weighted centre until two are left, and take the heavier
   (Robotham et al. 2011). The last member takes the place of each that is dropped. */
#ifndef FOFMPI_ITERATIVE_CENTRE_H
#define FOFMPI_ITERATIVE_CENTRE_H

#include "sorting.h"
#include "tile.h"

typedef struct { double *x, *y, *z, *weight, *member, *squares; } Remaining;
typedef struct { double x[TILE], y[TILE], z[TILE], weight[TILE]; } Moments;
typedef struct { double x, y, z, weight; } Centre;

ALWAYS_INLINE void copy_member(Remaining left, ptrdiff_t from, ptrdiff_t to) {
    left.x[to] = left.x[from], left.y[to] = left.y[from], left.z[to] = left.z[from];
    left.weight[to] = left.weight[from], left.member[to] = left.member[from];
}

ALWAYS_INLINE Moments moments(Remaining left, ptrdiff_t count) {
    const int width = TILE;
    Moments sum = {{0}};
    EACH_MEMBER {
        double weight = AT(left.weight);
        sum.x[g] += weight * AT(left.x), sum.y[g] += weight * AT(left.y);
        sum.z[g] += weight * AT(left.z), sum.weight[g] += weight;
    }
    return sum;
}

ALWAYS_INLINE void drop_from_each(Remaining left, ptrdiff_t count) {
    const int width = TILE;
    double farthest[TILE];
    Moments mean = moments(left, count);
    EACH_GROUP
        mean.x[g] /= mean.weight[g], mean.y[g] /= mean.weight[g], mean.z[g] /= mean.weight[g];
    EACH_MEMBER AT(left.squares) =
        squared_length(AT(left.x) - mean.x[g], AT(left.y) - mean.y[g], AT(left.z) - mean.z[g]);
    first_best(left.squares, 1, count, width, farthest);
    for (int g = 0; g < width; g++)
        copy_member(left, (count - 1) * width + g, (ptrdiff_t)farthest[g] * width + g);
}

/* The weighted centre of a large group. It is folded into the shape of a tile, which weightless
   members fill up. */
ALWAYS_INLINE Centre centre_of(Remaining left, ptrdiff_t count) {
    Moments sums = moments(left, (count + TILE - 1) / TILE);
    Centre centre = {0};
    for (int g = 0; g < TILE; g++) {
        centre.x += sums.x[g], centre.y += sums.y[g], centre.z += sums.z[g];
        centre.weight += sums.weight[g];
    }
    centre.x /= centre.weight, centre.y /= centre.weight, centre.z /= centre.weight;
    return centre;
}

ALWAYS_INLINE double squared_gap(Remaining left, ptrdiff_t i, Centre from) {
    return squared_length(left.x[i] - from.x, left.y[i] - from.y, left.z[i] - from.z);
}

/* Squares are ordered as their bits are, and whole numbers let the compiler reorder the search. */
ALWAYS_INLINE void drop_one(Remaining left, ptrdiff_t count) {
    const Centre centre = centre_of(left, count);
    const int64_t *bits = (const int64_t *)left.squares, padded = (count + TILE - 1) / TILE * TILE;
    int64_t widest = 0, farthest = count;
    _Pragma("omp simd reduction(max : widest)") for (int64_t i = 0; i < padded; i++) {
        double square = squared_gap(left, i, centre);
        left.squares[i] = zero_unless((i < count) & (square > 0), square);
        widest = GREATER(widest, bits[i]);
    }
    _Pragma("omp simd reduction(min : farthest)") for (int64_t i = 0; i < padded; i++) {
        int64_t place = bits[i] == widest ? i : count;
        farthest = LESSER(farthest, place);
    }
    copy_member(left, count - 1, farthest);
    left.weight[count - 1] = 0;
}

/* Past the limit for exact sums, the farthest twentieth go at once. Return how many are left. */
static inline ptrdiff_t drop_many(Remaining left, ptrdiff_t count) {
    const Centre centre = centre_of(left, count);
    ptrdiff_t kept = 0;
    for (ptrdiff_t i = 0; i < count; i++) left.squares[i] = squared_gap(left, i, centre);
    sort_doubles(left.squares, count);
    const double cut = left.squares[count - count / 20];
    for (ptrdiff_t i = 0; i < count; i++) {
        double square = squared_gap(left, i, centre);
        copy_member(left, i, kept);
        kept += square < cut || (square == cut && kept < 2);
    }
    kept = GREATER(kept, 1);
    for (int k = 0; k < TILE; k++) left.weight[kept + k] = 0;
    return kept;
}

ALWAYS_INLINE void iterative_centre(const Tile *tile, int width, double *centre) {
    const Members m = tile->members;
    const Remaining left = {m.work[0], m.work[1], m.work[2], m.work[3], m.work[4], m.work[5]};
    ptrdiff_t count = tile->count;
    EACH_MEMBER {
        AT(left.x) = AT(m.x) - m.x[g], AT(left.y) = AT(m.y) - m.y[g], AT(left.z) = AT(m.z) - m.z[g];
        AT(left.weight) = AT(m.weight), AT(left.member) = i;
    }
    if (width == 1) {
        for (ptrdiff_t i = count; i < count + TILE; i++)
            left.x[i] = left.y[i] = left.z[i] = left.weight[i] = 0;
        while (count > tile->largest_exact) count = drop_many(left, count);
    }
    for (; count > 2; count--) {
        if (width == 1) drop_one(left, count);
        else drop_from_each(left, count);
    }
    const ptrdiff_t i = count - 1;
    EACH_GROUP {
        int second = (AT(left.weight) > left.weight[g])
            | ((AT(left.weight) == left.weight[g]) & (AT(left.member) < left.member[g]));
        centre[g] = second ? AT(left.member) : left.member[g];
    }
}

#endif
