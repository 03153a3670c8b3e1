/* A polynomial in y = (1 - rest/r)/spread, for the distances r between pairs of atoms. */
#include "models/molecule/surface.h"

/* Monomial 0 is 1, and monomial m is monomial parents[m] times y[factors[m]]. */
typedef struct {
    Surface surface;
    int pair_count, count;
    const int *pairs, *parents, *factors;
    const double *rests, *spreads, *coefficients;
    vec *y, *chain, *slopes; /* by pair; `chain` is dy/dr over r */
    vec *monomials, *sums;
} Surrogate;

/* Horner's rule from the leaves to the root. sums[m] is then the slope along monomial m. */
static vec polynomial(const Surrogate *self) {
    vec *restrict monomials = self->monomials, *restrict sums = self->sums;
    vec *restrict slopes = self->slopes;
    const vec *y = self->y;
    monomials[0] = splat(1);
    sums[0] = splat(self->coefficients[0]);
    for (int m = 1; m < self->count; m++) {
        monomials[m] = monomials[self->parents[m]] * y[self->factors[m]];
        sums[m] = splat(self->coefficients[m]);
    }
    clear(slopes, self->pair_count);
    for (int m = self->count - 1; m > 0; m--) {
        const int parent = self->parents[m], factor = self->factors[m];
        sums[parent] = vfma(sums[m], y[factor], sums[parent]);
        slopes[factor] = vfma(sums[m], monomials[parent], slopes[factor]);
    }
    return sums[0];
}

static void evaluate(Surface *surface, const vec *x, vec *energy, vec *gradient) {
    const Surrogate *self = (Surrogate *)surface;
    const size_t beads = surface->beads;
    const int *pairs = self->pairs;
    if (gradient)
        clear(gradient, 3 * surface->atoms * beads);
    for (size_t t = 0; t < beads; t++) {
        for (int p = 0; p < self->pair_count; p++) {
            const Vector d = arm(x + t, pairs[2 * p], pairs[2 * p + 1], beads);
            const vec inverse = 1 / square_root(dot(d, d)), ratio = self->rests[p] * inverse;
            const double unit = 1 / self->spreads[p];
            self->y[p] = (1 - ratio) * unit;
            self->chain[p] = ratio * unit * (inverse * inverse);
        }
        energy[t] = polynomial(self);
        for (int p = 0; gradient && p < self->pair_count; p++) {
            const Vector d = arm(x + t, pairs[2 * p], pairs[2 * p + 1], beads);
            const vec slope = self->slopes[p] * self->chain[p];
            push(gradient + t, pairs[2 * p], beads, slope, d);
            push(gradient + t, pairs[2 * p + 1], beads, -slope, d);
        }
    }
}

static Surface *new_surrogate(Recipe recipe) {
    Surrogate *self = NEW(recipe, Surrogate);
    self->surface.evaluate = evaluate;
    read_surface(recipe, &self->surface);
    const Recipe fit = part_of(recipe, "fit");
    READ(fit, self, pairs);
    READ(fit, self, rests);
    READ(fit, self, spreads);
    READ(fit, self, parents);
    READ(fit, self, factors);
    READ(fit, self, coefficients);
    self->pair_count = length_of(fit, "pairs");
    self->count = length_of(fit, "parents");
    self->y = take_rows(recipe, self->pair_count);
    self->chain = take_rows(recipe, self->pair_count);
    self->slopes = take_rows(recipe, self->pair_count);
    self->monomials = take_rows(recipe, self->count);
    self->sums = take_rows(recipe, self->count);
    return &self->surface;
}
STAGE(Surface, surrogate, new_surrogate);
