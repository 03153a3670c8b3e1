/* For the heat capacity of a ring in a local potential: for each stretch of the spacing, a number
 * whose mean is Z there over Z here. The ring is widened about its mean by the root of the stretch,
 * which leaves its links' action as it is. No second derivative is needed, so kinks do no harm. */
#include "core/stages.h"
#include "simd/elementary.h"

typedef struct {
    Estimator estimator;
    Term *plain;
    int sites, components;
    double correction; /* the factor of |U'|^2 in a fourth-order action, or 0 */
    const double *stretches;
    vec *moved, *force;
} Stretching;

static vec stretched_action(const Stretching *self, const vec *x, double stretch) {
    const int d = self->sites, n = d * self->components;
    const double growth = sqrt(stretch) - 1;
    for (int at = 0; at < n; at += d) {
        const vec mean = row_sum(x + at, d) * (1.0 / d);
        for (int i = at; i < at + d; i++)
            self->moved[i] = axpy(growth, x[i] - mean, x[i]);
    }
    vec *force = self->correction ? self->force : NULL;
    vec total = self->plain->evaluate(self->plain, self->moved, force);
    if (force)
        total = axpy(stretch * stretch * self->correction, row_dot(force, force, n), total);
    return vmin(stretch * total, splat(INFINITY));
}

static void measure(Estimator *estimator, const Sample *sample, vec *out) {
    const Stretching *self = (Stretching *)estimator;
    const vec here = stretched_action(self, sample->x, 1);
    for (int k = 0; k < estimator->columns; k++) {
        const double stretch = self->stretches[k], measure = -0.5 * self->components * log(stretch);
        out[k] = vexp(here - stretched_action(self, sample->x, stretch) + measure);
    }
}

static Estimator *new_stretching(Recipe recipe) {
    Stretching *self = NEW(recipe, Stretching);
    READ_STAGE(recipe, self, Term, plain);
    READ(recipe, self, sites);
    READ(recipe, self, components);
    READ(recipe, self, correction);
    READ(recipe, self, stretches);
    self->moved = take_rows(recipe, (size_t)self->sites * self->components);
    self->force = take_rows(recipe, (size_t)self->sites * self->components);
    self->estimator = (Estimator){measure, length_of(recipe, "stretches"), 0};
    return &self->estimator;
}
STAGE(Estimator, stretching, new_stretching);
