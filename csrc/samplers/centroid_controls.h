/* Control variates for a path c + y in a polynomial potential, averaged over its centroid c in
 * closed form. All that they need of the path are its moments and the sums y^i K^-1 y^j. */
#pragma once
#include "estimators/controls.h"
#include "terms/polynomial.h"

enum { MAX_KERNELS = 2, HIGHEST_FIELD = 3 };

typedef struct {
    int count; /* of kernels */
    int apart; /* whether the powers of c and of y are kept apart */
    Controls kernels[MAX_KERNELS];
    const Polynomial *polynomial;
    const vec *modes;    /* of y */
    vec *powers, *spare; /* off a ring of links: the modes of each power of y, and a row a site */
} CentroidControls;

/* [i][j] is the mean over sites of y^i K^-1 y^j. */
typedef vec Cross[HIGHEST_FIELD + 1][MAX_DEGREE];

static CentroidControls read_centroid_controls(Recipe recipe, const Polynomial *polynomial,
                                               const vec *modes) {
    CentroidControls self = {.polynomial = polynomial, .modes = modes};
    READ(recipe, &self, apart);
    self.count = length_of(recipe, "parts");
    qmcosc_require(recipe, self.count <= MAX_KERNELS, "the centroid has too many controls");
    for (int k = 0; k < self.count; k++)
        self.kernels[k] = read_controls(item_of(recipe, "parts", k));
    if (!self.kernels[0].decay) {
        self.powers = take_rows(recipe, (size_t)polynomial->degree * polynomial->sites);
        self.spare = take_rows(recipe, polynomial->sites);
    }
    return self;
}

/* The coefficients of p(s + t) in powers of s, with t^j replaced by m[j]. */
INLINE void smear(const double *p, const int degree, const vec *m, vec *out) {
    for (int k = 0; k <= degree; k++) {
        double binomial = 1;
        out[k] = p[k] * m[0];
        for (int j = 1; k + j <= degree; j++) {
            binomial = binomial * (k + j) / j;
            out[k] = axpy(binomial * p[k + j], m[j], out[k]);
        }
    }
}

/* From the sums for 1 <= i <= j. */
INLINE void fill_cross(Cross sums, const int top, double factor, Cross cross) {
    for (int i = 1; i <= HIGHEST_FIELD; i++)
        for (int j = 1; j <= top; j++)
            cross[i][j] = (i <= j ? sums[i][j] : sums[j][i]) * factor;
}

/* For i and j from 1, with j up to `top`. On a ring of links K^-1 is (r/link) F'F, where F is a
 * one-sided recursion, so the filtered powers are never stored. */
INLINE void cross_by_recursion(const Controls *k, const vec *y, const int top, Cross cross) {
    const int d = k->sites;
    const double r = k->decay[0], *fading = k->fading;
    vec carry[MAX_DEGREE];
    Cross sums;
    for (int j = 1; j <= top; j++)
        carry[j] = sums[1][j] = sums[2][j] = sums[3][j] = splat(0);
    for (int ago = 0; ago < k->memory; ago++) {
        vec term = splat(fading[ago]);
        for (int j = 1; j <= top; j++)
            carry[j] += term *= y[d - 1 - ago];
    }
    for (int j = 1; j <= top; j++)
        carry[j] *= k->closing[0];
    for (int site = 0; site < d; site++) {
        vec power = y[site];
        for (int j = 1; j <= top; j++, power *= y[site]) {
            carry[j] = axpy(r, carry[j], power);
            for (int i = 1; i <= HIGHEST_FIELD && i <= j; i++)
                sums[i][j] = vfma(carry[i], carry[j], sums[i][j]);
        }
    }
    fill_cross(sums, top, r / k->link / d, cross);
}

static void transform_powers(const CentroidControls *self, const vec *y, int top) {
    Transform *transform = self->kernels[0].transform;
    const size_t d = transform->length;
    copy(self->spare, y, d);
    for (size_t k = 0; k < d; k++)
        self->powers[k] = self->modes[k] * (double)d;
    for (int j = 2; j <= top; j++) {
        for (size_t i = 0; i < d; i++)
            self->spare[i] *= y[i];
        transform->apply(transform, self->spare, 1, self->powers + (j - 1) * d);
    }
}

/* The same from the modes of the powers, for any K. */
INLINE void cross_by_modes(const vec *powers, const Controls *k, const int top, Cross cross) {
    const size_t d = k->sites;
    Cross sums;
    for (int j = 1; j <= top; j++)
        sums[1][j] = sums[2][j] = sums[3][j] = splat(0);
    for (size_t mode = 0; mode < d; mode++)
        for (int i = 1; i <= HIGHEST_FIELD; i++) {
            const vec filtered = powers[(i - 1) * d + mode] * k->inverse[mode];
            for (int j = i; j <= top; j++)
                sums[i][j] = vfma(filtered, powers[(j - 1) * d + mode], sums[i][j]);
        }
    fill_cross(sums, top, 1 / (1.0 * d * d), cross);
}

/* The controls for g = 1, x, x^2 and x^3. */
INLINE void controls_in_x(const Controls *k, const int top, const vec *of_y, const vec *of_x,
                          Cross cross, Cross mixed, vec *out) {
    static const double pascal[4][4] = {{1}, {1, 1}, {1, 2, 1}, {1, 3, 3, 1}};
    for (int j = 0; j <= top; j++)
        cross[0][j] = of_y[j] * (1 / k->stiffness[0]);
    for (int i = 1; i <= HIGHEST_FIELD; i++)
        cross[i][0] = cross[0][i];
    for (int n = 0; n <= HIGHEST_FIELD; n++) {
        vec sum = n ? axpy(-n * k->variance[0], of_x[n - 1], of_x[n + 1]) : of_x[1];
        for (int i = 0; i <= n; i++)
            for (int j = 0; j <= top; j++)
                sum = vfma(pascal[n][i] * cross[i][j], mixed[n - i][j], sum);
        out[n] = sum;
    }
}

/* The controls for g = c^s y^i with i >= 1 and s + i <= 3. They move y alone, so the zero mode is
 * taken out of K^-1. */
INLINE void controls_apart(const Controls *k, const int top, const vec *of_y, const vec *of_c,
                           Cross cross, Cross mixed, vec *out) {
    const double zero_mode = 1 / k->stiffness[0], variance = k->variance[0] - zero_mode / k->sites;
    for (int i = 1; i <= HIGHEST_FIELD; i++) {
        const vec free = axpy(-i * variance, of_y[i - 1], of_y[i + 1]);
        for (int j = 1; j <= top; j++)
            cross[i][j] = vfma(-zero_mode * of_y[i], of_y[j], cross[i][j]);
        for (int s = 0; s + i <= HIGHEST_FIELD; s++) {
            vec sum = of_c[s] * free;
            for (int j = 1; j <= top; j++)
                sum = vfma(cross[i][j], mixed[s][j], sum);
            *out++ = sum;
        }
    }
}

/* All controls, from the moments of y, of c and of x. */
INLINE void averaged_controls(const CentroidControls *self, const vec *y, const int degree,
                              const vec *of_y, const vec *of_c, const vec *of_x, vec *out) {
    const int top = degree - 1;
    if (self->powers)
        transform_powers(self, y, top);
    for (const Controls *k = self->kernels; k < self->kernels + self->count; out += k++->columns) {
        Cross cross, mixed;
        if (self->powers)
            cross_by_modes(self->powers, k, top, cross);
        else
            cross_by_recursion(k, y, top, cross);
        /* U' - stiffness x = sum_j b_j(c) y^j, and mixed[s][j] is the mean of c^s b_j(c). */
        double force[MAX_DEGREE];
        for (int n = 0; n <= top; n++)
            force[n] = (n + 1) * self->polynomial->coefficients[n + 1] - (n == 1) * k->stiffness[0];
        for (int s = 0; s <= HIGHEST_FIELD; s++)
            smear(force, top, of_c + s, mixed[s]);
        if (self->apart)
            controls_apart(k, top, of_y, of_c, cross, mixed, out);
        else
            controls_in_x(k, top, of_y, of_x, cross, mixed, out);
    }
}
