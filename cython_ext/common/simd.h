/* The run-time choice of vector instructions. A login node and a compute node may differ, so
   nothing is chosen when compiling. Every path rounds alike and gives the same bits. */
#ifndef FOFMPI_SIMD_H
#define FOFMPI_SIMD_H

#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define ALWAYS_INLINE static inline __attribute__((always_inline))
/* The loop that follows has no step that depends on another. */
#define VECTORISED _Pragma("omp simd")

enum { PORTABLE, AVX2, AVX512 };
static const char *const INSTRUCTION_SETS[] = {"portable", "avx2", "avx512"};

#if defined(__x86_64__)
#define IS_X86 1
#define TARGET_AVX2 __attribute__((target("avx2")))
#define TARGET_AVX512 __attribute__((target("avx512f,avx512dq,avx512vl,avx512bw")))
#define HAS(feature) __builtin_cpu_supports(feature)
#else
#define IS_X86 0
#define TARGET_AVX2
#define TARGET_AVX512
#define HAS(feature) 0
#endif

/* The best that the processor has, or FOFMPI_SIMD if that is lower. */
static inline int vector_level(void) {
    static int chosen = -1;
    if (chosen < 0) {
        const char *wanted = getenv("FOFMPI_SIMD");
        int best = HAS("avx512dq") && HAS("avx512vl") && HAS("avx512bw") ? AVX512
                 : HAS("avx2") ? AVX2 : PORTABLE;
        int level = PORTABLE;
        while (level < best && !(wanted && !strcmp(wanted, INSTRUCTION_SETS[level]))) level++;
        chosen = level;
    }
    return chosen;
}

/* Without the empty statement, gcc drops the calls to a function that only prefetches. */
ALWAYS_INLINE void prefetch(const void *address) {
    __builtin_prefetch(address);
    __asm__ volatile("");
}

/* As `wanted ? value : 0`, which a compiler may turn into a branch that it cannot vectorise. */
ALWAYS_INLINE double zero_unless(int wanted, double value) {
    union { double number; int64_t bits; } both = {value};
    both.bits &= wanted ? (int64_t)-1 : 0;
    return both.number;
}

/* Of NAME_portable, NAME_avx2 and NAME_avx512, the one to run. */
#if IS_X86
#define BEST(NAME)                            \
    (vector_level() == AVX512 ? NAME##_avx512 \
     : vector_level() == AVX2 ? NAME##_avx2 : NAME##_portable)
#else
#define BEST(NAME) NAME##_portable
#endif

/* Define NAME, which runs NAME_body as the compiler vectorises it for this processor. */
#define DISPATCHED(NAME, PARAMETERS, ARGUMENTS)                                              \
    static inline void NAME##_portable PARAMETERS { NAME##_body ARGUMENTS; }                 \
    TARGET_AVX2 static inline void NAME##_avx2 PARAMETERS { NAME##_body ARGUMENTS; }         \
    TARGET_AVX512 static inline void NAME##_avx512 PARAMETERS { NAME##_body ARGUMENTS; }     \
    static inline void NAME PARAMETERS { BEST(NAME) ARGUMENTS; }

#endif
