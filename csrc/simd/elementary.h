/* The square root, exp, log, sine and cosine of a row, each to a few units in the last place. */
#pragma once
#include "simd/vec.h"

/* Adding this leaves the nearest integer in the low bits of a double. */
static const double ROUNDER = 0x1.8p52;
static const double LN2_HIGH = 0x1.62e42fee00000p-1, LN2_LOW = 0x1.a39ef35793c76p-33;

INLINE vec vround(vec x) { return (x + ROUNDER) - ROUNDER; }

INLINE vec square_root(vec x) {
#ifdef X86
    return X86(sqrt_pd)(x);
#else
    for (int lane = 0; lane < LANES; lane++)
        x[lane] = sqrt(x[lane]);
    return x;
#endif
}

/* For x < 709. Exactly 0 below -700, and NaN for NaN. */
INLINE vec vexp(vec x) {
    vec shifted = axpy(1.4426950408889634, x, splat(ROUNDER)), n = shifted - ROUNDER;
    vec r = axpy(-LN2_LOW, n, axpy(-LN2_HIGH, n, x)), square = r * r;
    static const double even[] = {1,           1. / 2,       1. / 24,       1. / 720,
                                  1. / 40320., 1. / 3628800, 1. / 479001600};
    static const double odd[] = {1, 1. / 6, 1. / 120, 1. / 5040, 1. / 362880, 1. / 39916800};
    vec series = vfma(r, horner(odd, 5, square), horner(even, 6, square));
    vec value = series * (vec)(((word)shifted << 52) + ONE_BITS);
    return (vec)((word)value & ~(word)(x < -700.0));
}

/* For positive normal x. */
INLINE vec vlog(vec x) {
    const uint64_t root_half = 0x3fe6a09e667f3bcdull;
    word moved = (word)x + (ONE_BITS - root_half);
    vec n = (vec)((moved >> 52) | (word)splat(0x1p52)) - (0x1p52 + 1023);
    vec mantissa = (vec)((moved & ((1ull << 52) - 1)) + root_half);
    vec s = (mantissa - 1) / (mantissa + 1);
    static const double atanh_series[] = {2,       2. / 3,  2. / 5,  2. / 7,  2. / 9,
                                          2. / 11, 2. / 13, 2. / 15, 2. / 17, 2. / 19};
    return axpy(LN2_HIGH, n, axpy(LN2_LOW, n, s * horner(atanh_series, 9, s * s)));
}

/* The angle moved into [-pi, pi]. */
INLINE vec wrap(vec angle) { return axpy(-2 * PI, vround(angle * (0.5 / PI)), angle); }

/* The sine and 1 - cosine, which keeps its digits at small angles, from the half angle. */
INLINE void sine_versine(vec angle, vec *sine, vec *versine) {
    static const double sines[] = {1,
                                   -1. / 6,
                                   1. / 120,
                                   -1. / 5040,
                                   1. / 362880,
                                   -1. / 39916800,
                                   1. / 6227020800,
                                   -1. / 1307674368000,
                                   1. / 355687428096000,
                                   -1. / 121645100408832000.};
    static const double cosines[] = {1,
                                     -1. / 2,
                                     1. / 24,
                                     -1. / 720,
                                     1. / 40320,
                                     -1. / 3628800,
                                     1. / 479001600,
                                     -1. / 87178291200,
                                     1. / 20922789888000,
                                     -1. / 6402373705728000.,
                                     1. / 2432902008176640000.};
    vec half = 0.5 * wrap(angle), square = half * half;
    vec s = half * horner(sines, 9, square);
    *sine = 2 * s * horner(cosines, 10, square);
    *versine = 2 * s * s;
}
