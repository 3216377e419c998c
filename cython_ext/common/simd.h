/* The run-time choice of vector instructions. A login node and a compute node may differ, so
   nothing is chosen when compiling. Every path rounds alike and gives the same bits. */
#ifndef FOFMPI_SIMD_H
#define FOFMPI_SIMD_H

#include <stdlib.h>
#include <string.h>

#define ALWAYS_INLINE static inline __attribute__((always_inline))

#if defined(__x86_64__)
#include <immintrin.h>
#define HAVE_AVX2 1
#define TARGET_AVX2 __attribute__((target("avx2")))
#else
#define HAVE_AVX2 0
#define TARGET_AVX2
#endif

static inline int use_avx2(void) {
#if HAVE_AVX2
    static int chosen = -1;
    if (chosen < 0) {
        const char *wanted = getenv("FOFMPI_SIMD");
        chosen = __builtin_cpu_supports("avx2") && !(wanted && !strcmp(wanted, "portable"));
    }
    return chosen;
#else
    return 0;
#endif
}

/* Define NAME, which runs NAME_body as the compiler vectorises it for this processor. */
#define DISPATCHED(NAME, PARAMETERS, ARGUMENTS)                                 \
    TARGET_AVX2 static void NAME##_avx2 PARAMETERS { NAME##_body ARGUMENTS; }   \
    static inline void NAME PARAMETERS {                                        \
        if (use_avx2()) NAME##_avx2 ARGUMENTS;                                  \
        else NAME##_body ARGUMENTS;                                             \
    }

#endif
