/* The least and the greatest of a column in one pass, since its time is that of reading it. */
#ifndef FOFMPI_SPAN_H
#define FOFMPI_SPAN_H

#include <math.h>
#include "simd.h"

#define RUNNING 32

typedef struct { double least, greatest; int64_t missing; } Span;

ALWAYS_INLINE void widen(double value, double *least, double *greatest, int64_t *missing) {
    *least = value < *least ? value : *least;
    *greatest = value > *greatest ? value : *greatest;
    *missing += value != value;
}

ALWAYS_INLINE void find_span_body(const double *values, ptrdiff_t count, Span *span) {
    double least[RUNNING], greatest[RUNNING];
    int64_t missing[RUNNING] = {0};
    ptrdiff_t i = 0;
    for (int k = 0; k < RUNNING; k++) least[k] = INFINITY, greatest[k] = -INFINITY;
    for (; i + RUNNING <= count; i += RUNNING)
        VECTORISED for (int k = 0; k < RUNNING; k++)
            widen(values[i + k], least + k, greatest + k, missing + k);
    for (; i < count; i++) widen(values[i], least, greatest, missing);
    *span = (Span){INFINITY, -INFINITY, 0};
    for (int k = 0; k < RUNNING; k++) {
        span->least = least[k] < span->least ? least[k] : span->least;
        span->greatest = greatest[k] > span->greatest ? greatest[k] : span->greatest;
        span->missing += missing[k];
    }
}

DISPATCHED(find_span, (const double *values, ptrdiff_t count, Span *span), (values, count, span))

#endif
