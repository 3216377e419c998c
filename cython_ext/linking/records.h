/* The compact form of a galaxy that the strip search sorts. */
#ifndef FOFMPI_RECORDS_H
#define FOFMPI_RECORDS_H

#include "simd.h"

typedef struct {
    uint32_t ra; /* in steps of 2^-32 turns */
    int32_t dec;
    float distance;
    int32_t row;
} Record;

/* Adding 1.5 * 2^52 leaves the nearest whole number in the lowest bits. */
ALWAYS_INLINE uint32_t angle_steps(double degrees) {
    union { double number; uint64_t bits; } both = {degrees * (4294967296.0 / 360) + 0x1.8p52};
    return both.bits;
}

ALWAYS_INLINE void make_records_body(const double *ra, const double *dec, const double *distance,
                                     uint32_t ra_shift, int32_t first, int32_t count,
                                     Record *records) {
    ra += first, dec += first, distance += first;
    VECTORISED for (int32_t i = 0; i < count; i++) {
        union { float number; uint32_t bits; } rounded = {distance[i]};
        uint32_t *words = (uint32_t *)records + 4 * (ptrdiff_t)i;
        words[0] = angle_steps(ra[i]) + ra_shift, words[1] = angle_steps(dec[i]);
        words[2] = rounded.bits, words[3] = first + i;
    }
}

DISPATCHED(make_records,
           (const double *ra, const double *dec, const double *distance, uint32_t ra_shift,
            int32_t first, int32_t count, Record *records),
           (ra, dec, distance, ra_shift, first, count, records))

typedef struct { uint32_t ra_min, ra_max; int32_t farthest_dec; } Bounds;

ALWAYS_INLINE void bound_records_body(const Record *records, int32_t count, Bounds *bounds) {
    uint32_t ra_min = UINT32_MAX, ra_max = 0;
    int32_t farthest = 0;
    for (int32_t i = 0; i < count; i++) {
        ra_min = records[i].ra < ra_min ? records[i].ra : ra_min;
        ra_max = records[i].ra > ra_max ? records[i].ra : ra_max;
        farthest = abs(records[i].dec) > farthest ? abs(records[i].dec) : farthest;
    }
    *bounds = (Bounds){ra_min, ra_max, farthest};
}

DISPATCHED(bound_records, (const Record *records, int32_t count, Bounds *bounds),
           (records, count, bounds))

ALWAYS_INLINE void split_records_body(const Record *records, int32_t count, uint32_t *ra,
                                      int32_t *dec, float *distance, int32_t *row) {
    VECTORISED for (ptrdiff_t i = 0; i < count; i++) {
        const uint32_t *words = (const uint32_t *)records + 4 * i;
        ra[i] = words[0], dec[i] = words[1], row[i] = words[3];
        ((uint32_t *)distance)[i] = words[2];
    }
}

DISPATCHED(split_records,
           (const Record *records, int32_t count, uint32_t *ra, int32_t *dec, float *distance,
            int32_t *row),
           (records, count, ra, dec, distance, row))

#endif
