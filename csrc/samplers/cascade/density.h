/* A site's fitted density is exp(c[0] x + c[1] x^2 + c[2] x^3 + c[3] x^4). Each c is a weighted sum
 * of terms in the earlier sites nearby, odd or even as the symmetry x -> -x demands.
 *
 * The inputs u are a linear prediction s of the site, and then its NEAR nearest neighbours.
 * Saved fits hold the weights of the terms in this order:
 *
 *     c[0]: each neighbour; s; every cubic in the first FULL inputs;
 *           for each further input s^2 u, s u^2 and u^3; and s^5
 *     c[1]: 1; every quadratic in the first FULL inputs;
 *           for each further input s u and u^2; and s^4
 *     c[2]: each input
 *     c[3]: 1
 */
#pragma once
#include "core/stages.h"

enum { POWERS = 4, NEAR = 8, INPUTS = NEAR + 1, FULL = 5 };
/* Where the terms of each c begin, after those of the neighbours. */
enum {
    EVEN_TERMS = 2 + FULL * (FULL + 1) * (FULL + 2) / 6 + 3 * (INPUTS - FULL),
    SKEW_TERMS = EVEN_TERMS + 2 + FULL * (FULL + 1) / 2 + 2 * (INPUTS - FULL),
    LAST_TERM = SKEW_TERMS + INPUTS,
    FIXED_TERMS,
};

#define UNROLLED _Pragma("GCC unroll 16")

/* Sets c from the sites `from` of x, which lie `stride` numbers apart. Their count is a multiple of
 * 4, and at least NEAR. Unless `terms` is NULL, each term is written there too. */
INLINE void density_given(const double *x, size_t stride, const int *from, int neighbours,
                          const double *predictor, const double *weights, vec c[POWERS],
                          vec *terms) {
    vec u[INPUTS], predicted[4] = {{0}}, odd[4] = {{0}};
    for (size_t j = 0; j < (size_t)neighbours; j += 4)
        UNROLLED for (size_t k = 0; k < 4; k++) {
            const vec value = load(x + stride * from[j + k]);
            predicted[k] = axpy(predictor[j + k], value, predicted[k]);
            odd[k] = axpy(weights[j + k], value, odd[k]);
            if (terms)
                terms[j + k] = value;
        }
    const vec s = u[0] = (predicted[0] + predicted[1]) + (predicted[2] + predicted[3]);
    UNROLLED for (int k = 1; k < INPUTS; k++) u[k] = load(x + stride * from[k - 1]);

    const double *w = weights + neighbours;
    vec unwanted[FIXED_TERMS], *t = terms ? terms + neighbours : unwanted;
    int cubic = 1, quadratic = EVEN_TERMS + 1;
    vec even[2] = {splat(w[EVEN_TERMS])}, skew = {0};
    t[EVEN_TERMS] = t[LAST_TERM] = splat(1);
    odd[0] = axpy(w[0], t[0] = s, odd[0]);
    UNROLLED for (int i = 0; i < FULL; i++) {
        UNROLLED for (int j = i; j < FULL; j++) {
            const vec pair = t[quadratic] = u[i] * u[j];
            even[j % 2] = axpy(w[quadratic++], pair, even[j % 2]);
            vec third = w[cubic] * u[j];
            t[cubic++] = pair * u[j];
            UNROLLED for (int k = j + 1; k < FULL; k++) {
                third = axpy(w[cubic], u[k], third);
                t[cubic++] = pair * u[k];
            }
            odd[j % 4] = vfma(pair, third, odd[j % 4]);
        }
    }
    UNROLLED for (int i = FULL; i < INPUTS; i++, cubic += 3, quadratic += 2) {
        const vec mixed = t[quadratic] = s * u[i], square = t[quadratic + 1] = u[i] * u[i];
        even[i % 2] = axpy(w[quadratic], mixed, axpy(w[quadratic + 1], square, even[i % 2]));
        t[cubic] = mixed * s, t[cubic + 1] = square * s, t[cubic + 2] = square * u[i];
        odd[i % 4] = vfma(square, axpy(w[cubic + 1], s, w[cubic + 2] * u[i]),
                          axpy(w[cubic], t[cubic], odd[i % 4]));
    }
    t[quadratic] = (s * s) * (s * s);
    t[cubic] = t[quadratic] * s;
    UNROLLED for (int i = 0; i < INPUTS; i++) {
        skew = axpy(w[SKEW_TERMS + i], t[SKEW_TERMS + i] = u[i], skew);
    }
    c[0] = axpy(w[cubic], t[cubic], (odd[0] + odd[1]) + (odd[2] + odd[3]));
    c[1] = axpy(w[quadratic], t[quadratic], even[0] + even[1]);
    c[2] = skew;
    c[3] = splat(w[LAST_TERM]);
}

/* The same density as exp(tilt y - stiffness y^2 - y^4), where x = centre + width y. */
typedef struct {
    vec centre, tilt, stiffness;
    double width;
} Standard;

/* `width` is (-c[3])^(-1/4), which all samples share. */
INLINE Standard standard_form(const vec c[POWERS], double width) {
    const double square = width * width;
    const vec centre = c[2] * (square * square / 4), skew = c[2] * centre;
    return (Standard){centre, width * vfma(2 * centre, c[1] + skew, c[0]),
                      -square * axpy(1.5, skew, c[1]), width};
}
