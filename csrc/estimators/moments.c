/* The own columns of a field in a local potential. Both estimators start with the mean of each
 * component and of each product of two, which the Gaussian samplers rely on. */
#include "estimators/moments.h"
#include "terms/polynomial.h"

INLINE vec virial_from_force(const Sample *sample, size_t variables, int sites) {
    return axpy(0.5, row_dot(sample->x, sample->force, variables), sample->action) * (1.0 / sites);
}

/* For one component. In a polynomial the virial comes from the moments, and needs no force. */
typedef struct {
    Estimator estimator;
    int sites;
    Polynomial *polynomial; /* or NULL */
    Corrections corrections;
} Powers;

static void measure_powers(Estimator *estimator, const Sample *sample, vec *out) {
    const Powers *self = (Powers *)estimator;
    vec own[MAX_DEGREE + 1];
    const vec *m = own;
    if (self->polynomial) {
        m = moments_for(self->polynomial, sample->x);
        out[COL_VIRIAL] = virial_of(self->polynomial, m);
    } else {
        moments(sample->x, self->sites, 4, own);
        out[COL_VIRIAL] = virial_from_force(sample, self->sites, self->sites);
    }
    for (int k = 0; k < 4; k++)
        out[COL_POWERS + k] = m[k + 1];
    out[COL_MEAN2] = m[1] * m[1];
    out[COL_MEAN4] = out[COL_MEAN2] * out[COL_MEAN2];
    if (self->corrections.count) {
        moments(sample->x, self->sites, self->corrections.degree, own);
        measure_corrections(&self->corrections, own, out + POWERS_COLUMNS);
    }
}

static Estimator *new_powers(Recipe recipe) {
    Powers *self = NEW(recipe, Powers);
    const Recipe polynomial = part_of(recipe, "polynomial");
    READ(recipe, self, sites);
    self->polynomial = polynomial.object ? polynomial_of(polynomial) : NULL;
    self->corrections = read_corrections(recipe);
    self->estimator =
        (Estimator){measure_powers, POWERS_COLUMNS + self->corrections.count, !self->polynomial};
    return &self->estimator;
}
STAGE(Estimator, powers, new_powers);

/* For several components: the mean of each, of each product a <= b, and the virial. */
typedef struct {
    Estimator estimator;
    int sites, components;
} Products;

static void measure_products(Estimator *estimator, const Sample *sample, vec *out) {
    const Products *self = (Products *)estimator;
    const size_t n = self->components, d = self->sites;
    const vec *x = sample->x;
    for (size_t a = 0; a < n; a++)
        *out++ = row_sum(x + a * d, d) * (1.0 / d);
    for (size_t a = 0; a < n; a++)
        for (size_t b = a; b < n; b++)
            *out++ = row_dot(x + a * d, x + b * d, d) * (1.0 / d);
    *out = virial_from_force(sample, n * d, d);
}

static Estimator *new_products(Recipe recipe) {
    Products *self = NEW(recipe, Products);
    READ(recipe, self, sites);
    READ(recipe, self, components);
    const int n = self->components;
    self->estimator = (Estimator){measure_products, n + n * (n + 1) / 2 + 1, 1};
    return &self->estimator;
}
STAGE(Estimator, products, new_products);
