/* Sorting for the members of one group: a quicksort with no branch on the values. */
#ifndef FOFMPI_SORTING_H
#define FOFMPI_SORTING_H

#include <stddef.h>
#include <stdint.h>

#define LESSER(a, b) ((b) < (a) ? (b) : (a))
#define GREATER(a, b) ((b) > (a) ? (b) : (a))

/* Move to the front those from `front` on that pass a test of `value`, and count them. */
#define PARTITION(Type, front, test)                 \
    for (ptrdiff_t i = front; i < count; i++) {      \
        Type value = values[i];                      \
        values[i] = values[front];                   \
        values[front] = value;                       \
        front += test;                               \
    }

#define DEFINE_SORT(NAME, Type)                                                              \
    static inline void NAME(Type *values, ptrdiff_t count) {                                 \
        while (count > 12) {                                                                 \
            Type a = values[count / 4], b = values[count / 2], c = values[3 * (count / 4)];  \
            Type low = LESSER(a, b), high = GREATER(a, b), capped = LESSER(high, c);         \
            Type pivot = GREATER(low, capped);                                               \
            ptrdiff_t below = 0;                                                             \
            PARTITION(Type, below, value < pivot)                                            \
            ptrdiff_t equal = below;                                                         \
            if (below <= count / 8) /* many values may equal the pivot */                    \
                PARTITION(Type, equal, value == pivot)                                       \
            if (below < count - equal) {                                                     \
                NAME(values, below);                                                         \
                values += equal, count -= equal;                                             \
            } else {                                                                         \
                NAME(values + equal, count - equal);                                         \
                count = below;                                                               \
            }                                                                                \
        }                                                                                    \
        for (ptrdiff_t i = 1; i < count; i++) {                                              \
            Type value = values[i];                                                          \
            for (ptrdiff_t j = i; j > 0; j--) {                                              \
                values[j] = GREATER(values[j - 1], value);                                   \
                value = LESSER(values[j - 1], value);                                        \
            }                                                                                \
            values[0] = value;                                                               \
        }                                                                                    \
    }

DEFINE_SORT(sort_doubles, double)
DEFINE_SORT(sort_integers, int64_t)

#endif
