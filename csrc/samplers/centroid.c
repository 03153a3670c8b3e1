/* The path is c + y with mean y = 0. y is sampled, and the centroid c is integrated by the
 * trapezoid rule on a randomly shifted grid, so that the step leaves noise but no bias. */
#include "estimators/moments.h"
#include "samplers/centroid_controls.h"
#include "samplers/gaussian.h"
#include "terms/polynomial.h"

typedef struct {
    Sampler sampler;
    Work *work;
    GaussianPaths paths;
    int nodes;
    const double *grid; /* all nodes are shifted alike, by up to `step` */
    double step;
    /* A polynomial, and its controls if they have any columns, are averaged in closed form. */
    const Polynomial *polynomial;
    Corrections corrections;
    CentroidControls controls;
    /* Otherwise these are evaluated at every node. */
    Term *potential;
    Estimator *estimator;
    vec *node_weights, *node_values, *spare;
    vec picked, mean, square; /* the c that completes the path, and the mean of c and c^2 given y */
} Centroid;

/* Turn the nodes' weights from logarithms into weights of at most 1, and return the largest. */
INLINE vec exponentiate_nodes(int nodes, vec *weights) {
    vec top = splat(-1e300);
    for (int n = 0; n < nodes; n++)
        top = vmax(top, weights[n]);
    for (int n = 0; n < nodes; n++)
        weights[n] = vexp(weights[n] - top);
    return top;
}

/* For a polynomial, everything is a polynomial in c, so a node costs the same at any length.
 * Moments are needed up to `highest`, which only corrections raise above the degree. */
INLINE vec by_moments(Centroid *self, const vec *path, const int degree, const int highest,
                      vec shift, vec *out) {
    const int d = self->paths.sites, highest_of_c = highest > degree + 2 ? highest : degree + 2;
    vec of_y[MAX_DEGREE + 1], of_c[MAX_DEGREE + 3], of_x[MAX_DEGREE + 1], u[MAX_DEGREE + 1];
    vec *weights = self->node_weights;
    moments(path, d, highest, of_y);
    smear(self->polynomial->coefficients, degree, of_y, u);
    for (int n = 0; n < self->nodes; n++) {
        vec c = shift + self->grid[n], sum = u[degree];
        for (int k = degree - 1; k >= 0; k--)
            sum = vfma(sum, c, u[k]);
        weights[n] = sum * (double)-d;
    }
    vec top = exponentiate_nodes(self->nodes, weights);
    clear(of_c, highest_of_c + 1);
    for (int n = 0; n < self->nodes; n++) {
        vec c = shift + self->grid[n], term = weights[n];
        for (int k = 0; k <= highest_of_c; k++, term *= c)
            of_c[k] += term;
    }
    vec total = of_c[0], share = 1 / total;
    for (int k = 0; k <= highest_of_c; k++)
        of_c[k] *= share;
    for (int k = 0; k <= highest; k++) {
        double binomial = 1;
        of_x[k] = of_c[k];
        for (int j = 1; j <= k; j++) {
            binomial = binomial * (k - j + 1) / j;
            of_x[k] = vfma(binomial * of_y[j], of_c[k - j], of_x[k]);
        }
    }
    copy(out + COL_POWERS, of_x + 1, 4);
    out[COL_VIRIAL] = virial_of(self->polynomial, of_x);
    out[COL_MEAN2] = of_c[2];
    out[COL_MEAN4] = of_c[4];
    measure_corrections(&self->corrections, of_x, out += POWERS_COLUMNS);
    out += self->corrections.count;
    if (self->controls.count)
        averaged_controls(&self->controls, path, degree, of_y, of_c, of_x, out);
    return axpy(0.5 * d * self->paths.stiffness[0], of_y[2], top + vlog(total));
}

/* Any other potential: measure the whole path at every node. */
static vec by_nodes(Centroid *self, Sample *sample, vec shift, vec *out) {
    const int d = self->paths.sites;
    vec *path = sample->x, *y = self->spare, top = splat(-1e300), total = {0};
    copy(y, path, d);
    clear(out, self->sampler.columns);
    for (int n = 0; n < self->nodes; n++) {
        qmcosc_may_stop(self->work, d);
        for (int i = 0; i < d; i++)
            path[i] = y[i] + (shift + self->grid[n]);
        vec energy =
            evaluate_and_measure(self->potential, self->estimator, sample, self->node_values);
        vec log_weight = self->node_weights[n] =
            spring_energy(&self->paths, self->node_values, 1) - energy;
        vec higher = vmax(top, log_weight);
        vec old = vexp(top - higher), weight = vexp(log_weight - higher);
        for (int k = 0; k < self->sampler.columns; k++)
            out[k] = vfma(weight, self->node_values[k], old * out[k]);
        total = vfma(old, total, weight);
        top = higher;
    }
    for (int k = 0; k < self->sampler.columns; k++)
        out[k] /= total;
    copy(path, y, d);
    exponentiate_nodes(self->nodes, self->node_weights);
    return top + vlog(total);
}

/* Complete the path with one node, drawn by its weight; the path's weight is then unchanged. */
static void pick_centroid(Centroid *self, vec *path, vec shift, vec u) {
    vec total = row_sum(self->node_weights, self->nodes), left = u * total;
    vec picked = shift + self->grid[0], mean = {0}, square = {0};
    for (int n = 0; n < self->nodes; n++) {
        vec c = shift + self->grid[n], weight = self->node_weights[n];
        picked = choose((word)(left > 0) & (word)(weight > 0), c, picked);
        left -= weight;
        mean = vfma(weight, c, mean);
        square = vfma(weight * c, c, square);
    }
    for (int i = 0; i < self->paths.sites; i++)
        path[i] += picked;
    self->picked = picked;
    self->mean = mean / total;
    self->square = square / total;
}

/* The commonest degrees get code of their own, with their loops unrolled. */
static vec by_polynomial(Centroid *self, const vec *path, vec shift, vec *out) {
    const int degree = self->polynomial->degree;
    const int highest = self->corrections.degree > degree ? self->corrections.degree : degree;
    if (highest == 4)
        return by_moments(self, path, 4, 4, shift, out);
    if (degree == 6 && highest == 6)
        return by_moments(self, path, 6, 6, shift, out);
    if (degree == 6 && highest == 12)
        return by_moments(self, path, 6, 12, shift, out);
    return by_moments(self, path, degree, highest, shift, out);
}

static vec sample_centroid(Sampler *sampler, const Block *block, Sample *sample, vec *out) {
    Centroid *self = (Centroid *)sampler;
    const word *uniforms = block->point + self->paths.normals.count;
    const vec shift = to_uniform(uniforms[0]) * self->step;
    const vec stretch = draw_gaussian_path(&self->paths, block->point, sample->x);
    const vec log_weight = self->polynomial ? by_polynomial(self, sample->x, shift, out)
                                            : by_nodes(self, sample, shift, out);
    if (block->needs_path)
        pick_centroid(self, sample->x, shift, to_uniform(uniforms[1]));
    return stretch + log_weight;
}

static Sampler *new_centroid(Recipe recipe) {
    Centroid *self = NEW(recipe, Centroid);
    const Recipe polynomial = part_of(recipe, "polynomial"), controls = part_of(recipe, "controls");
    self->work = recipe.work;
    self->paths = read_gaussian_paths(part_of(recipe, "paths"));
    READ(recipe, self, grid);
    READ(recipe, self, step);
    self->nodes = length_of(recipe, "grid");
    READ_STAGE(recipe, self, Term, potential);
    READ_STAGE(recipe, self, Estimator, estimator);
    self->sampler = (Sampler){sample_centroid, self->estimator->columns};
    if (polynomial.object)
        self->polynomial = polynomial_of(polynomial);
    self->corrections = read_corrections(recipe);
    if (polynomial.object && controls.object)
        self->controls = read_centroid_controls(controls, self->polynomial, self->paths.normals.z);
    self->node_weights = take_rows(recipe, self->nodes);
    self->node_values = take_rows(recipe, self->sampler.columns);
    self->spare = take_rows(recipe, self->paths.sites);
    return &self->sampler;
}
STAGE(Sampler, centroid, new_centroid);

/* The spectrum of the position itself. The centroid moves its zero frequency alone, so there the
 * average over c can replace the one c that was drawn. */
typedef struct {
    Estimator estimator, *spectrum;
    const Centroid *sampler;
    const double *direction; /* how far each component of the position moves with c */
} CentroidSpectrum;

static void measure_spectrum(Estimator *estimator, const Sample *sample, vec *out) {
    const CentroidSpectrum *self = (CentroidSpectrum *)estimator;
    const Centroid *c = self->sampler;
    const size_t d = c->paths.sites, components = c->paths.components;
    self->spectrum->measure(self->spectrum, sample, out);
    for (size_t a = 0; a < components; a++) {
        const double along = self->direction[a];
        const vec rest = row_sum(sample->position + a * d, d) / (double)d - along * c->picked;
        out[a * estimator->columns / components] +=
            along *
            (2 * rest * (c->mean - c->picked) + along * (c->square - c->picked * c->picked));
    }
}

static Estimator *new_centroid_spectrum(Recipe recipe) {
    CentroidSpectrum *self = NEW(recipe, CentroidSpectrum);
    READ_STAGE(recipe, self, Estimator, spectrum);
    READ(recipe, self, direction);
    self->sampler = qmcosc_stage_named(part_of(recipe, "sampler"), "Sampler", "centroid");
    self->estimator = (Estimator){measure_spectrum, self->spectrum->columns, 0};
    return &self->estimator;
}
STAGE(Estimator, centroid_spectrum, new_centroid_spectrum);
