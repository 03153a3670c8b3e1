/* The functions of the grammar on a row, each to a few units in the last place.
 *
 * Each comes in two parts. `fast_f` is vector code for ordinary arguments, and `rare_f` marks the
 * lanes that it cannot serve, which the caller then takes from the C library. A NaN is either
 * marked or passed on. */
#pragma once
#include <float.h>
#include "simd/elementary.h"

INLINE word outside(vec x, double low, double high) {
    return ~((word)(x >= low) & (word)(x <= high));
}
INLINE word sign_of(vec x) { return (word)x & SIGN_BIT; }
INLINE vec flip_sign(vec x, word sign) { return (vec)((word)x ^ sign); }
INLINE vec only_where(word mask, vec x) { return (vec)(mask & (word)x); }

/* Below -746 the result is 0, as vexp gives it, so the far side of a Gaussian stays fast. */
INLINE word rare_exp(vec x) { return (word)(vabs(x) > 700.0) & (word)(x > -746.0); }
INLINE word rare_log(vec x) { return outside(x, DBL_MIN, DBL_MAX); }

/* exp(x) - 1, and exp(x) in `whole`. */
INLINE vec fast_expm1(vec x, vec *whole) {
    static const double even[] = {1. / 2,     1. / 24,      1. / 720,
                                  1. / 40320, 1. / 3628800, 1. / 479001600};
    static const double odd[] = {1. / 6,      1. / 120,      1. / 5040,
                                 1. / 362880, 1. / 39916800, 1. / 6227020800};
    const word vanishes = (word)(x < -700.0);
    const vec shifted = axpy(1.4426950408889634, x, splat(ROUNDER)), n = shifted - ROUNDER;
    const vec r = axpy(-LN2_LOW, n, axpy(-LN2_HIGH, n, x)), square = r * r;
    const vec series = vfma(square, vfma(r, horner(odd, 5, square), horner(even, 5, square)), r);
    const vec power = (vec)(((word)shifted << 52) + ONE_BITS);
    *whole = only_where(~vanishes, vfma(power, series, power));
    return choose(vanishes, splat(-1), vfma(power, series, power - 1));
}

INLINE word rare_log1p(vec x) { return rare_log(1 + x); }
INLINE vec fast_log1p(vec x) {
    const vec rounded = 1 + x;
    return vlog(rounded) + (x - (rounded - 1)) / rounded;
}

INLINE word rare_sinh(vec x) { return (word)(vabs(x) > 700.0); }
INLINE vec fast_sinh(vec x, vec *cosh) {
    vec whole;
    const vec excess = fast_expm1(vabs(x), &whole), half_inverse = 0.5 / whole;
    *cosh = axpy(0.5, whole, half_inverse);
    return flip_sign(excess * (0.5 + half_inverse), sign_of(x));
}

/* tanh(x), and in `slope` 1/cosh(x)^2, which 1 - tanh(x)^2 would lose far out. */
INLINE word rare_tanh(vec x) { return rare_exp(-2 * vabs(x)); }
INLINE vec fast_tanh(vec x, vec *slope) {
    vec whole;
    const vec excess = fast_expm1(-2 * vabs(x), &whole), inverse = 1 / (1 + whole);
    *slope = 4 * whole * inverse * inverse;
    return flip_sign(vabs(excess * inverse), sign_of(x));
}

/* The angle is reduced by pi/2 in three parts, of which the first two have 33 bits, so that their
 * products with the number of quarter turns are exact (Cody and Waite). */
INLINE word rare_sin(vec x) { return (word)(vabs(x) > 1e6); }
INLINE vec fast_sin(vec x, vec *cosine) {
    static const double sines[] = {-1. / 6,        1. / 120,        -1. / 5040,         1. / 362880,
                                   -1. / 39916800, 1. / 6227020800, -1. / 1307674368000};
    static const double cosines[] = {1,
                                     -1. / 2,
                                     1. / 24,
                                     -1. / 720,
                                     1. / 40320,
                                     -1. / 3628800,
                                     1. / 479001600,
                                     -1. / 87178291200,
                                     1. / 20922789888000};
    const vec shifted = axpy(2 / PI, x, splat(ROUNDER)), quarters = shifted - ROUNDER;
    vec r = axpy(-0x1.921fb544p0, quarters, x);
    r = axpy(-0x1.3198a2e037073p-69, quarters, axpy(-0x1.0b4611a6p-34, quarters, r));
    const vec square = r * r;
    const vec s = vfma(r * square, horner(sines, 6, square), r), c = horner(cosines, 8, square);
    const word odd = -((word)shifted & 1), half_turn = (word)shifted << 62;
    *cosine = flip_sign(choose(odd, s, c), (half_turn ^ odd) & SIGN_BIT);
    return flip_sign(choose(odd, c, s), half_turn & SIGN_BIT);
}

/* The angle of the point (x, y) in the first quadrant, measured from the nearest of 0, pi/4 and
 * pi/2. */
INLINE vec quadrant_angle(vec y, vec x) {
    static const double even[] = {1,       1. / 5,  1. / 9,  1. / 13, 1. / 17,
                                  1. / 21, 1. / 25, 1. / 29, 1. / 33, 1. / 37};
    static const double odd[] = {1. / 3,  1. / 7,  1. / 11, 1. / 15, 1. / 19,
                                 1. / 23, 1. / 27, 1. / 31, 1. / 35, 1. / 39};
    const double tan_eighth = 0.41421356237309503;
    const word low = (word)(y < tan_eighth * x), high = (word)(x < tan_eighth * y);
    const vec t = choose(low, y, choose(high, -x, y - x)) / choose(low, x, choose(high, y, y + x));
    const vec nearest = only_where(~low, choose(high, splat(PI / 2), splat(PI / 4)));
    const vec square = t * t, fourth = square * square;
    return vfma(t, vfma(-square, horner(odd, 9, fourth), horner(even, 9, fourth)), nearest);
}

INLINE vec fast_atan(vec x) { return flip_sign(quadrant_angle(vabs(x), splat(1)), sign_of(x)); }
INLINE vec fast_asin(vec x) {
    return flip_sign(quadrant_angle(vabs(x), square_root((1 - x) * (1 + x))), sign_of(x));
}
INLINE vec fast_acos(vec x) {
    const vec angle = quadrant_angle(square_root((1 - x) * (1 + x)), vabs(x));
    return choose((word)(x < 0.0), PI - angle, angle);
}

INLINE word rare_asinh(vec x) { return outside(x, -1e150, 1e150); }
INLINE vec fast_asinh(vec x) {
    const vec square = x * x;
    return flip_sign(fast_log1p(vabs(x) + square / (1 + square_root(1 + square))), sign_of(x));
}

INLINE word rare_acosh(vec x) { return outside(x, 1, 1e150); }
INLINE vec fast_acosh(vec x) { return fast_log1p((x - 1) + square_root((x - 1) * (x + 1))); }

INLINE word rare_atanh(vec x) { return ~(word)(vabs(x) < 1.0); }
INLINE vec fast_atanh(vec x) {
    return flip_sign(0.5 * fast_log1p(2 * vabs(x) / (1 - vabs(x))), sign_of(x));
}

/* One step of Newton's method restores the digits that a large logarithm loses. */
INLINE word rare_cbrt(vec x) { return rare_log(vabs(x)); }
INLINE vec fast_cbrt(vec x) {
    const vec root = vexp(vlog(vabs(x)) * (1. / 3));
    return flip_sign(axpy(1. / 3, vabs(x) / (root * root) - root, root), sign_of(x));
}

/* Unlike vmin and vmax, these give NaN for a NaN on either side. */
INLINE vec lesser(vec a, vec b) { return choose((word)(a != a), a, vmin(a, b)); }
INLINE vec greater(vec a, vec b) { return choose((word)(a != a), a, vmax(a, b)); }
