/* How a loop is spelt, so that it vectorises and still gives the same bits everywhere.

   A compiler that vectorises a sum by itself picks an order that depends on the processor. Here
   entry i always goes to partial sum i % LANES, and those are added in a fixed order. */
#pragma once

#include <stddef.h>

typedef ptrdiff_t Size;
typedef const double *In;
typedef double *Out;

#if defined(_MSC_VER) && !defined(__clang__)
#pragma fp_contract(off)
#define INDEPENDENT __pragma(loop(ivdep))
#else
#define INDEPENDENT _Pragma("omp simd")
#endif

/* One copy of a function for each instruction set, of which the loader picks the widest. */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__has_attribute)
#if __has_attribute(target_clones)
#define VECTORISED __attribute__((target_clones("avx512f", "avx2", "default")))
#endif
#endif
#ifndef VECTORISED
#define VECTORISED
#endif

#define LANES 8

/* Partial sums. The extra one takes the entries that do not fill a last set of lanes. */
typedef double Sum[LANES + 1];

#ifdef __clang__
__attribute__((noinline)) /* inlined, it leads clang to vectorise across Sums and not along them */
#endif
static double total(const Sum s) {
    return (((s[0] + s[4]) + (s[2] + s[6])) + ((s[1] + s[5]) + (s[3] + s[7]))) + s[LANES];
}

/* For each i with from <= i < to. */
#define FOR_EACH INDEPENDENT for (Size i = from; i < to; i++)

/* The same for a body that adds to Sums, which it indexes by `lane`. */
#define FOR_EACH_SUMMING(...)                                       \
    do {                                                            \
        Size first = from;                                          \
        for (; to - first >= LANES; first += LANES) {               \
            INDEPENDENT for (Size lane = 0; lane < LANES; lane++) { \
                const Size i = first + lane;                        \
                __VA_ARGS__;                                        \
            }                                                       \
        }                                                           \
        for (Size i = first; i < to; i++) {                         \
            const Size lane = LANES;                                \
            __VA_ARGS__;                                            \
        }                                                           \
    } while (0)
