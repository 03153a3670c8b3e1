/* A lattice with S = sum_i (square x_i^2 + fourth x_i^4) - coupling sum_links x_i x_j, and the
 * distribution of one of its sites, given the adjacent ones. */
#pragma once
#include "core/stages.h"

/* The table has 2^CELL_BITS cells in each octave of 1 + unit |field|. */
enum { CELL_BITS = 7 };

typedef struct {
    int sites, degree;
    const int *adjacent; /* [site][degree]: the steps forward along each axis, then those back */
    double square, fourth, coupling;
    /* For each cell, eight Taylor coefficients of ln F, where F(field) is the integral of
     * exp(field x - square x^2 - fourth x^4). `last` lies in the last cell. */
    const double *taylor;
    double unit, last;
} Quartic;

static inline Quartic read_quartic(Recipe recipe) {
    Quartic lattice;
    READ(recipe, &lattice, sites);
    READ(recipe, &lattice, degree);
    READ(recipe, &lattice, adjacent);
    READ(recipe, &lattice, square);
    READ(recipe, &lattice, fourth);
    READ(recipe, &lattice, coupling);
    READ(recipe, &lattice, taylor);
    READ(recipe, &lattice, unit);
    READ(recipe, &lattice, last);
    return lattice;
}

/* The field that the adjacent sites exert on this one. */
INLINE vec field_at(const Quartic *lattice, const vec *x, size_t site) {
    const int *adjacent = lattice->adjacent + site * lattice->degree;
    vec sum = {0};
    for (int k = 0; k < lattice->degree; k += 2)
        sum += x[adjacent[k]] + x[adjacent[k + 1]];
    return lattice->coupling * sum;
}

/* The part of the action that depends on a site's value. */
INLINE vec site_action(const Quartic *lattice, vec field, vec x) {
    return x * vfma(x, axpy(lattice->fourth, x * x, splat(lattice->square)), -field);
}

/* ln F in out[0], and in out[1..order] its derivatives, which are the site's cumulants. */
INLINE void site_cumulants(const Quartic *lattice, vec field, const int order, vec *out) {
    const int shift = 52 - CELL_BITS;
    const vec y = clamp(axpy(lattice->unit, vabs(field), splat(1)), 1, lattice->last);
    const word start = (word)y & (~0ull << shift);
    const vec offset = y - (vec)(start | 1ull << (shift - 1));
    const Offsets at = {__builtin_convertvector((start - ONE_BITS) >> (shift - 3), indices)};
    vec c[8];
    gather_four(lattice->taylor, at.lanes, c);
    gather_four(lattice->taylor + 4, at.lanes, c + 4);
    /* Each round of Horner's rule moves one more coefficient from the cell's centre to y. */
    double factor = 1;
#pragma GCC unroll 5
    for (int n = 0; n <= order; n++) {
#pragma GCC unroll 7
        for (int k = 6; k >= n; k--)
            c[k] = vfma(c[k + 1], offset, c[k]);
        out[n] = (vec)((word)(factor * c[n]) ^ ((word)field & (n % 2 ? SIGN_BIT : 0)));
        factor *= (n + 1) * lattice->unit;
    }
}

/* The means of x to x^4, from the cumulants k[1..4]. */
INLINE void moments_from_cumulants(const vec *k, vec moments[4]) {
    const vec square = k[1] * k[1];
    moments[0] = k[1];
    moments[1] = square + k[2];
    moments[2] = vfma(k[1], axpy(3, k[2], square), k[3]);
    moments[3] =
        vfma(square, axpy(6, k[2], square), vfma(3 * k[2], k[2], vfma(4 * k[1], k[3], k[4])));
}
