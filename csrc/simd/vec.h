/* A row of a block: one number for each of LANES samples, and arithmetic on it.
 * setup.py compiles all code that uses rows once for each set of kernels, and defines QMCOSC_LANES
 * as 4 or 8. Shuffles act on each group of four lanes alike. */
#pragma once
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>
#if defined(QMCOSC_AVX512) || defined(QMCOSC_AVX2)
#include <immintrin.h>
#endif

#define INLINE static inline __attribute__((always_inline))
#define PI 3.14159265358979323846

#if QMCOSC_LANES == 8
enum { LANE_BITS = 3 };
#define PLACE(i, half) (i % 4 + i / 4 * 8 + half)
#define PLACES(i, j, k, l)                                                                         \
    PLACE(i, 0), PLACE(j, 0), PLACE(k, 0), PLACE(l, 0), PLACE(i, 4), PLACE(j, 4), PLACE(k, 4),     \
        PLACE(l, 4)
#else
enum { LANE_BITS = 2 };
#define PLACES(i, j, k, l) i, j, k, l
#endif
#if defined(QMCOSC_AVX512)
#define X86(name) _mm512_##name
#elif defined(QMCOSC_AVX2)
#define X86(name) _mm256_##name
#endif
enum { LANES = 1 << LANE_BITS };

typedef double vec __attribute__((vector_size(8 * LANES)));
typedef double loose_vec __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
typedef uint64_t word __attribute__((vector_size(8 * LANES), may_alias));
typedef uint32_t halves __attribute__((vector_size(8 * LANES)));
typedef int32_t indices __attribute__((vector_size(4 * LANES)));

/* Places 0 to 3 are those of a, and 4 to 7 those of b. */
#if defined(__clang__) || __GNUC__ >= 12
#define SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, PLACES(__VA_ARGS__))
#else
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, (word){PLACES(__VA_ARGS__)})
#endif

static const uint64_t SIGN_BIT = 1ull << 63, ONE_BITS = 0x3ffull << 52;

INLINE vec splat(double x) { return x - (vec){0}; }
INLINE vec load(const double *p) { return *(const loose_vec *)p; }
INLINE void store(double *p, vec x) { *(loose_vec *)p = x; }
INLINE vec vabs(vec x) { return (vec)((word)x & ~SIGN_BIT); }
INLINE indices to_indices(vec x) { return __builtin_convertvector(x, indices); }
INLINE vec lane_numbers(void) { return load((const double[]){0, 1, 2, 3, 4, 5, 6, 7}); }

INLINE double lane_sum(vec x) {
    double sum = 0;
    for (int lane = 0; lane < LANES; lane++)
        sum += x[lane];
    return sum;
}

#ifdef QMCOSC_AVX2
INLINE vec choose(word mask, vec a, vec b) { return _mm256_blendv_pd(b, a, (vec)mask); }
#else
INLINE vec choose(word mask, vec a, vec b) { return (vec)((mask & (word)a) | (~mask & (word)b)); }
#endif

#ifdef X86
INLINE vec vfma(vec a, vec b, vec c) { return X86(fmadd_pd)(a, b, c); }
INLINE vec vmin(vec a, vec b) { return X86(min_pd)(a, b); }
INLINE vec vmax(vec a, vec b) { return X86(max_pd)(a, b); }
INLINE vec vfloor(vec x) { return X86(floor_pd)(x); }
#else
INLINE vec vfma(vec a, vec b, vec c) { return a * b + c; }
/* As in the x86 instructions, a NaN on either side gives b. */
INLINE vec vmin(vec a, vec b) { return choose((word)(a < b), a, b); }
INLINE vec vmax(vec a, vec b) { return choose((word)(a > b), a, b); }
INLINE vec vfloor(vec x) {
    for (int lane = 0; lane < LANES; lane++)
        x[lane] = floor(x[lane]);
    return x;
}
#endif

/* Table look-ups, with each lane's offset in `at`. `quads` gives the four numbers at the offset of
 * lane k of each group of four, and `pairs` the two at those of its lanes k and k + 2. */
#if defined(QMCOSC_AVX512)
INLINE int any(word mask) { return _mm512_movepi64_mask((__m512i)mask); }
INLINE vec join(__m256d a, __m256d b) {
    return _mm512_insertf64x4(_mm512_castpd256_pd512(a), b, 1);
}
INLINE vec quads(const double *table, const int32_t *at, int k) {
    return join(_mm256_loadu_pd(table + at[k]), _mm256_loadu_pd(table + at[k + 4]));
}
INLINE vec pairs(const double *table, const uint64_t *at, int k) {
    vec both = _mm512_broadcast_f64x2(_mm_loadu_pd(table + at[k]));
    for (int i = 1; i < 4; i++)
        both = _mm512_mask_broadcast_f64x2(both, 3 << 2 * i, _mm_loadu_pd(table + at[k + 2 * i]));
    return both;
}
#elif defined(QMCOSC_AVX2)
INLINE int any(word mask) { return _mm256_movemask_pd((vec)mask); }
INLINE vec quads(const double *table, const int32_t *at, int k) { return load(table + at[k]); }
INLINE vec pairs(const double *table, const uint64_t *at, int k) {
    const __m256d low = _mm256_castpd128_pd256(_mm_loadu_pd(table + at[k]));
    return _mm256_insertf128_pd(low, _mm_loadu_pd(table + at[k + 2]), 1);
}
#else
INLINE int any(word mask) {
    uint64_t bits = 0;
    for (int lane = 0; lane < LANES; lane++)
        bits |= mask[lane];
    return bits != 0;
}
INLINE vec quads(const double *table, const int32_t *at, int k) {
    vec x;
    for (int lane = 0; lane < LANES; lane += 4)
        memcpy((double *)&x + lane, table + at[k + lane], 4 * sizeof *table);
    return x;
}
INLINE vec pairs(const double *table, const uint64_t *at, int k) {
    vec x;
    for (int lane = 0; lane < LANES; lane += 2)
        memcpy((double *)&x + lane, table + at[k + lane], 2 * sizeof *table);
    return x;
}
#endif

/* Bit k is set where the mask holds in lane k. */
INLINE int lane_bits(word mask) {
#ifdef X86
    return any(mask);
#else
    int bits = 0;
    for (int lane = 0; lane < LANES; lane++)
        bits |= (int)(mask[lane] >> 63) << lane;
    return bits;
#endif
}

/* Lane k of each group of four, all over that group. */
INLINE vec spread(vec x, int k) {
    return k == 0   ? SHUFFLE(x, x, 0, 0, 0, 0)
           : k == 1 ? SHUFFLE(x, x, 1, 1, 1, 1)
           : k == 2 ? SHUFFLE(x, x, 2, 2, 2, 2)
                    : SHUFFLE(x, x, 3, 3, 3, 3);
}

INLINE void transpose(vec r[4]) {
    vec a = SHUFFLE(r[0], r[1], 0, 4, 2, 6), b = SHUFFLE(r[0], r[1], 1, 5, 3, 7);
    vec c = SHUFFLE(r[2], r[3], 0, 4, 2, 6), d = SHUFFLE(r[2], r[3], 1, 5, 3, 7);
    r[0] = SHUFFLE(a, c, 0, 1, 4, 5);
    r[1] = SHUFFLE(b, d, 0, 1, 4, 5);
    r[2] = SHUFFLE(a, c, 2, 3, 6, 7);
    r[3] = SHUFFLE(b, d, 2, 3, 6, 7);
}

/* c[k] holds each lane's table[at + k]. */
INLINE void gather_four(const double *table, const int32_t *at, vec c[4]) {
    for (int k = 0; k < 4; k++)
        c[k] = quads(table, at, k);
    transpose(c);
}

/* a x + b for a scalar a. */
INLINE vec axpy(double a, vec x, vec b) { return vfma(splat(a), x, b); }

/* A NaN gives `low`, so that the result is always safe as an index. */
INLINE vec clamp(vec x, double low, double high) { return vmin(vmax(x, splat(low)), splat(high)); }

INLINE vec horner(const double *coefficients, int degree, vec x) {
    vec sum = splat(coefficients[degree]);
    for (int k = degree - 1; k >= 0; k--)
        sum = vfma(sum, x, splat(coefficients[k]));
    return sum;
}

INLINE void clear(vec *rows, size_t count) { memset(rows, 0, count * sizeof(vec)); }
INLINE void copy(vec *to, const vec *from, size_t count) { memcpy(to, from, count * sizeof(vec)); }

INLINE vec row_sum(const vec *rows, int count) {
    vec sum = {0};
    for (int i = 0; i < count; i++)
        sum += rows[i];
    return sum;
}

/* Add sign * constants[c] to each of the `count` rows of array c. */
INLINE void add_constants(const double *constants, double sign, int arrays, size_t count, vec *x) {
    for (int c = 0; c < arrays; c++, x += count) {
        const double shift = sign * constants[c];
        if (shift != 0)
            for (size_t i = 0; i < count; i++)
                x[i] += shift;
    }
}

/* Four partial sums hide the latency of the additions. */
INLINE vec row_dot(const vec *a, const vec *b, int count) {
    vec sums[4] = {{0}};
    int i = 0;
    for (; i + 4 <= count; i += 4)
        for (int k = 0; k < 4; k++)
            sums[k] = vfma(a[i + k], b[i + k], sums[k]);
    for (; i < count; i++)
        sums[0] = vfma(a[i], b[i], sums[0]);
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

/* A row of offsets that is written whole and read lane by lane. */
typedef union {
    indices row;
    int32_t lanes[LANES];
} Offsets;

/* Look-ups take this many rows a pass: first all addresses, then all loads. Short chains of
 * dependent operations let the processor overlap more rows. */
enum { CHUNK = 16 };
