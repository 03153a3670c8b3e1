/* The control variates of controls.h, measured on a whole path. */
#include "estimators/controls.h"

enum { MAX_CONTROLS = 8 };

typedef struct {
    Estimator estimator;
    Controls controls;
    vec *pull;  /* K^-1 (dU/dx - stiffness x); K^-1 dS/dx is x more */
    vec *spare; /* a row for each site */
} PathControls;

/* On a ring of links K^-1 is a forward plus a backward first-order recursion, each started from
 * the carry that comes round the ring. */
static void invert_on_ring(const Controls *k, size_t c, const vec *x, const vec *force, vec *pull,
                           vec *forward) {
    const int d = k->sites;
    const double r = k->decay[c], stiffness = k->stiffness[c], *fading = k->fading + c * (d + 1);
    const double closing = k->closing[c], gain = r / (k->link * (1 - r) * (1 + r));
    vec carry = {0}, back = {0};
    for (int i = 0; i < d; i++) {
        const vec f = pull[i] = axpy(-stiffness, x[i], force[i]);
        forward[i] = carry = axpy(r, carry, f);
        back = axpy(fading[i], f, back);
    }
    carry *= closing;
    back *= closing;
    for (int i = d - 1; i >= 0; i--) {
        const vec f = pull[i];
        pull[i] = gain * axpy(r, back, axpy(fading[i + 1], carry, forward[i]));
        back = axpy(r, back, f);
    }
}

static void invert_by_transform(const Controls *k, size_t c, const vec *x, const vec *force,
                                vec *pull, vec *modes) {
    const int d = k->sites;
    const double stiffness = k->stiffness[c], share = 1.0 / d;
    for (int i = 0; i < d; i++)
        pull[i] = axpy(-stiffness, x[i], force[i]);
    k->transform->apply(k->transform, pull, 1, modes);
    for (int i = 0; i < d; i++)
        modes[i] *= k->inverse[c * d + i] * share;
    k->transform->apply(k->transform, modes, 1, pull);
}

/* g = x^k for k below `count`. */
INLINE void power_controls(const int count, const vec *x, const vec *force, int sites,
                           double variance, vec *out) {
    vec sums[MAX_CONTROLS] = {{0}};
    for (int i = 0; i < sites; i++) {
        vec pull = x[i] + force[i], term = x[i] * pull, power = x[i];
        sums[0] += pull;
        sums[1] += term - variance;
        for (int k = 2; k < count; k++) {
            sums[k] = vfma(power, term - k * variance, sums[k]);
            power *= x[i];
        }
    }
    for (int k = 0; k < count; k++)
        out[k] = sums[k] * (1.0 / sites);
}

/* For each component g = 1, then g = x_b for each pair a <= b, symmetrised, and then for each
 * component g = x_a |x|^2. */
static void coupled_controls(const PathControls *self, const vec *x, vec *out) {
    const size_t n = self->controls.components, d = self->controls.sites;
    const double *variance = self->controls.variance, share = 1.0 / d;
    vec *pull = self->pull, *radius = self->spare;
    clear(radius, d);
    for (size_t a = 0; a < n; a++) {
        for (size_t i = 0; i < d; i++) {
            pull[a * d + i] += x[a * d + i];
            radius[i] = vfma(x[a * d + i], x[a * d + i], radius[i]);
        }
        *out++ = row_sum(pull + a * d, d) * share;
    }
    for (size_t a = 0; a < n; a++) {
        *out++ = row_dot(x + a * d, pull + a * d, d) * share - variance[a];
        for (size_t b = a + 1; b < n; b++)
            *out++ = (row_dot(x + a * d, pull + b * d, d) + row_dot(x + b * d, pull + a * d, d)) *
                     (share / 2);
    }
    for (size_t a = 0; a < n; a++) {
        vec sum = {0};
        for (size_t i = 0; i < d; i++) {
            vec y = x[a * d + i];
            sum += radius[i] * (y * pull[a * d + i] - variance[a]) - 2 * variance[a] * y * y;
        }
        *out++ = sum * share;
    }
}

static void measure(Estimator *estimator, const Sample *sample, vec *out) {
    const PathControls *self = (PathControls *)estimator;
    const Controls *k = &self->controls;
    for (size_t c = 0, at = 0; c < (size_t)k->components; c++, at += k->sites)
        (k->decay ? invert_on_ring : invert_by_transform)(k, c, sample->x + at, sample->force + at,
                                                          self->pull + at, self->spare);
    if (k->components > 1)
        coupled_controls(self, sample->x, out);
    else if (k->columns == MAX_CONTROLS)
        power_controls(MAX_CONTROLS, sample->x, self->pull, k->sites, k->variance[0], out);
    else
        power_controls(4, sample->x, self->pull, k->sites, k->variance[0], out);
}

static Estimator *new_controls(Recipe recipe) {
    PathControls *self = NEW(recipe, PathControls);
    const Controls k = self->controls = read_controls(recipe);
    self->estimator = (Estimator){measure, k.columns, 1};
    self->pull = take_rows(recipe, (size_t)k.sites * k.components);
    self->spare = take_rows(recipe, k.sites);
    return &self->estimator;
}
STAGE(Estimator, controls, new_controls);
