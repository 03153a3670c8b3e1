/* A polynomial in a molecule's internal coordinates, for its energy over the minimum. Far from the
 * fitted geometries it may fall without bound, and its absolute value turns such holes into walls.
 * qmcosc/models/molecule/variables.py says what the variables y are. */
#include "models/molecule/internal.h"

enum { STRAIGHT = 3 }; /* beside DISTANCE, ANGLE and TORSION */

/* Monomial 0 is 1, and monomial m is monomial parents[m] times y[factors[m]]. */
typedef struct {
    Surface surface;
    int variables, count;
    const int *kinds, *atoms, *parents, *factors;
    const double *rests, *spreads, *coefficients;
    vec *y, *chain, *slopes; /* by variable; `chain` is the slope of y along its coordinate */
    Vector *along;           /* three for each variable */
    vec *monomials, *sums;
} Surrogate;

static void set_variable(const Surrogate *self, int v, const vec *x) {
    const size_t beads = self->surface.beads;
    const int *atoms = self->atoms + 4 * v;
    const double rest = self->rests[v], unit = 1 / self->spreads[v];
    Vector *along = self->along + 3 * v;
    vec y, chain = splat(1);
    if (self->kinds[v] == DISTANCE) {
        *along = arm(x, atoms[0], atoms[1], beads);
        const vec inverse = 1 / square_root(dot(*along, *along));
        y = 1 - rest * inverse;
        chain = rest * inverse * (inverse * inverse);
    } else if (self->kinds[v] == TORSION) {
        y = torsion_of(x, atoms, beads, along, 1) - rest;
        y += only_where((word)(y < -PI), splat(2 * PI)) - only_where((word)(y > PI), splat(2 * PI));
    } else {
        y = angle_of(x, atoms, beads, along, 1) - rest;
        if (self->kinds[v] == STRAIGHT) {
            chain = 2 * y;
            y *= y;
        }
    }
    self->y[v] = y * unit;
    self->chain[v] = chain * unit;
}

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
    clear(slopes, self->variables);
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
    if (gradient)
        clear(gradient, 3 * surface->atoms * beads);
    for (size_t t = 0; t < beads; t++) {
        for (int v = 0; v < self->variables; v++)
            set_variable(self, v, x + t);
        const vec value = polynomial(self);
        energy[t] = vabs(value);
        for (int v = 0; gradient && v < self->variables; v++)
            push_along(self->kinds[v] == STRAIGHT ? ANGLE : self->kinds[v], gradient + t,
                       self->atoms + 4 * v, beads,
                       flip_sign(self->slopes[v] * self->chain[v], sign_of(value)),
                       self->along + 3 * v);
    }
}

static Surface *new_surrogate(Recipe recipe) {
    Surrogate *self = NEW(recipe, Surrogate);
    self->surface.evaluate = evaluate;
    read_surface(recipe, &self->surface);
    const Recipe fit = part_of(recipe, "fit"), variables = part_of(fit, "variables");
    READ(variables, self, kinds);
    READ(variables, self, atoms);
    READ(variables, self, rests);
    READ(fit, self, spreads);
    READ(fit, self, parents);
    READ(fit, self, factors);
    READ(fit, self, coefficients);
    self->variables = length_of(variables, "kinds");
    self->count = length_of(fit, "parents");
    self->y = take_rows(recipe, self->variables);
    self->chain = take_rows(recipe, self->variables);
    self->slopes = take_rows(recipe, self->variables);
    self->along = (Vector *)take_rows(recipe, 9 * self->variables);
    self->monomials = take_rows(recipe, self->count);
    self->sums = take_rows(recipe, self->count);
    return &self->surface;
}
STAGE(Surface, surrogate, new_surrogate);
