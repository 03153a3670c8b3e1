/* The columns of the estimator "powers": site means of x to x^4, the virial, which is the mean of
 * U + x U'/2, and the square and the fourth power of the mean of x. */
#pragma once
#include "core/stages.h"

enum { COL_POWERS = 0, COL_VIRIAL = 4, COL_MEAN2, COL_MEAN4, POWERS_COLUMNS };

/* Further columns that follow those: the site means of `count` polynomials of this degree. */
typedef struct {
    int count, degree;
    const double *coefficients;
} Corrections;

static inline Corrections read_corrections(Recipe owner) {
    const Recipe recipe = part_of(owner, "corrections");
    Corrections corrections = {0};
    if (recipe.object) {
        READ(recipe, &corrections, count);
        READ(recipe, &corrections, degree);
        READ(recipe, &corrections, coefficients);
    }
    return corrections;
}

/* From the moments m of x. */
INLINE void measure_corrections(const Corrections *c, const vec *m, vec *out) {
    const double *coefficient = c->coefficients;
    for (int row = 0; row < c->count; row++) {
        vec sum = {0};
        for (int k = 0; k <= c->degree; k++)
            sum = axpy(*coefficient++, m[k], sum);
        out[row] = sum;
    }
}
