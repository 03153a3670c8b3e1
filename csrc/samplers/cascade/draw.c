/* The cascade: phi^4 drawn site by site, from coarse to fine, each site from a fitted density.
 * The last sites, of which no two are adjacent, are integrated out. */
#include "estimators/moments.h"
#include "points/normal.h"
#include "samplers/cascade/density.h"
#include "samplers/cascade/quantiles.h"
#include "simd/elementary.h"
#include "terms/quartic.h"

/* So many slopes can be multiplied before their logarithm is taken, with no risk of overflow. */
enum { BATCH = 8 };

typedef struct {
    Sampler sampler;
    Quartic lattice;
    /* The first site has a curve of its own, for positive values, and the last sites a table. */
    Quantiles quantiles, first, last;
    int neighbours, drawn, batches, seams;
    const int *order;           /* the sites that are drawn, and then the others */
    const int *ends;            /* of batches of sites in that order, which do not see each other */
    const int *kinds, *sources; /* for each drawn site, its row of the fit and its neighbours */
    const int *seam_links;      /* pairs of adjacent sites that are both drawn */
    const double *predictors, *weights, *widths; /* by kind */
    const double *mirror; /* the normal to the plane in which the scores are reflected */
    const double *virial; /* its coefficients of 1, x^2 and x^4 */
    /* If there is an estimator, it measures whole configurations. */
    Term *potential;
    Estimator *estimator;
    vec *x, *scores; /* x ends with a row of zeros, which stands for a missing neighbour */
} Cascade;

/* A reflection keeps the scores independent and normal. This one gives the point's second
 * coordinate the direction in which the magnetisation grows, where the points are most even. */
static void reflect(const Cascade *self) {
    vec along = {0}, *scores = self->scores;
    for (int n = 0; n < self->drawn; n++)
        along = axpy(self->mirror[n], scores[n], along);
    for (int n = 0; n < self->drawn; n++)
        scores[n] = axpy(-2 * self->mirror[n], along, scores[n]);
}

/* Returns ln of the product of the slopes, without their widths. */
static vec draw_batch(const Cascade *self, int first, int count) {
    const size_t neighbours = self->neighbours, terms = neighbours + FIXED_TERMS;
    Standard forms[BATCH];
    for (int k = 0; k < count; k++) {
        const size_t n = first + k, kind = self->kinds[n];
        vec c[POWERS];
        density_given((double *)self->x, LANES, self->sources + n * neighbours, neighbours,
                      self->predictors + kind * neighbours, self->weights + kind * terms, c, NULL);
        forms[k] = standard_form(c, self->widths[kind]);
    }
    vec slopes = splat(1), slope;
    for (int k = 0; k < count; k++) {
        const Standard *form = forms + k;
        const vec y =
            quantile(&self->quantiles, form->tilt, form->stiffness, self->scores[first + k], &slope);
        self->x[self->order[first + k]] = axpy(form->width, y, form->centre);
        slopes *= slope;
    }
    return vlog(slopes);
}

/* Returns -ln of the density of the drawn sites, but for a constant. */
static vec draw_sites(const Cascade *self, const word *point) {
    vec *scores = self->scores, slope;
    to_normals(point, self->drawn, NULL, NULL, scores);
    vec log_weight = 0.5 * row_dot(scores, scores, self->drawn);
    reflect(self);
    const vec first = quantile(&self->first, splat(0), splat(0), scores[0], &slope);
    self->x[self->order[0]] = first;
    log_weight += choose((word)(first > 0), vlog(slope), splat(-INFINITY));
    for (int batch = 0, start = 1; batch < self->batches; start = self->ends[batch++])
        log_weight += draw_batch(self, start, self->ends[batch] - start);
    return log_weight;
}

/* Fills the model's own columns with their means given the drawn sites. Returns the action of those
 * sites, and in `summed` ln of the integral over the others. */
static vec measure(const Cascade *self, vec *out, vec *summed) {
    const Quartic *lattice = &self->lattice;
    const vec *x = self->x;
    vec sums[4] = {{0}}, total[5] = {{0}}, moments[4], links = {0};
    for (int n = 0; n < self->drawn; n++) {
        const vec value = x[self->order[n]], square = value * value;
        sums[0] += value;
        sums[1] += square;
        sums[2] = vfma(square, value, sums[2]);
        sums[3] = vfma(square, square, sums[3]);
    }
    for (int k = 0; k < 2 * self->seams; k += 2)
        links = vfma(x[self->seam_links[k]], x[self->seam_links[k + 1]], links);
    const vec action =
        axpy(lattice->square, sums[1], axpy(lattice->fourth, sums[3], -lattice->coupling * links));
    /* The others are independent of each other, so the cumulants of their sum add up. */
    total[1] = sums[0];
    for (int n = self->drawn; n < lattice->sites; n++) {
        vec cumulants[5];
        site_cumulants(lattice, field_at(lattice, x, self->order[n]), 4, cumulants);
        moments_from_cumulants(cumulants, moments);
        for (int k = 0; k < 5; k++)
            total[k] += cumulants[k];
        for (int k = 0; k < 4; k++)
            sums[k] += moments[k];
    }
    const double share = 1.0 / lattice->sites, square = share * share;
    for (int k = 0; k < 4; k++)
        out[COL_POWERS + k] = share * sums[k];
    out[COL_VIRIAL] = axpy(self->virial[2], out[COL_POWERS + 3],
                           axpy(self->virial[1], out[COL_POWERS + 1], splat(self->virial[0])));
    moments_from_cumulants(total, moments);
    out[COL_MEAN2] = square * moments[1];
    out[COL_MEAN4] = square * square * moments[3];
    *summed = total[0];
    return action;
}

/* Draw the last sites too. Returns ln of their weight, whose mean is the integral over them. */
static vec draw_last_sites(const Cascade *self, const word *point) {
    const Quartic *lattice = &self->lattice;
    const int count = lattice->sites - self->drawn;
    vec *scores = self->scores, slopes = splat(1), slope;
    to_normals(point + self->drawn, count, NULL, NULL, scores);
    vec log_weight = 0.5 * row_dot(scores, scores, count);
    for (int n = 0; n < count; n++) {
        const int site = self->order[self->drawn + n];
        const vec field = field_at(lattice, self->x, site);
        const vec value = quantile(&self->last, lattice->unit * field, splat(0), scores[n], &slope);
        self->x[site] = value;
        log_weight -= site_action(lattice, field, value);
        slopes *= slope * sqrt(2 * PI);
        if (n % BATCH == BATCH - 1) {
            log_weight += vlog(slopes);
            slopes = splat(1);
        }
    }
    return log_weight + vlog(slopes);
}

static vec sample_cascade(Sampler *sampler, const Block *block, Sample *sample, vec *out) {
    const Cascade *self = (Cascade *)sampler;
    const int sites = self->lattice.sites;
    vec log_weight = draw_sites(self, block->point), last;
    log_weight -= measure(self, out, &last);
    /* The first site is positive, and the point's last coordinate gives the whole field a sign. */
    const word sign = block->point[sites] & SIGN_BIT;
    for (int k = 0; k < 4; k += 2)
        out[COL_POWERS + k] = (vec)((word)out[COL_POWERS + k] ^ sign);
    if (block->needs_path || self->estimator) {
        last = draw_last_sites(self, block->point);
        for (int i = 0; i < sites; i++)
            sample->x[i] = (vec)((word)self->x[i] ^ sign);
    }
    if (self->estimator)
        evaluate_and_measure(self->potential, self->estimator, sample, out);
    return log_weight + last;
}

static Sampler *new_cascade(Recipe recipe) {
    Cascade *self = NEW(recipe, Cascade);
    self->lattice = read_quartic(part_of(recipe, "lattice"));
    self->quantiles = read_quantiles(part_of(recipe, "quantiles"));
    self->first = read_quantiles(part_of(recipe, "first"));
    self->last = read_quantiles(part_of(recipe, "last"));
    const Recipe layout = part_of(recipe, "layout");
    READ(layout, self, neighbours);
    READ(layout, self, drawn);
    READ(layout, self, order);
    READ(layout, self, ends);
    READ(layout, self, kinds);
    READ(layout, self, sources);
    READ(layout, self, seam_links);
    self->batches = length_of(layout, "ends");
    self->seams = length_of(layout, "seam_links");
    READ(recipe, self, predictors);
    READ(recipe, self, weights);
    READ(recipe, self, widths);
    READ(recipe, self, mirror);
    READ(recipe, self, virial);
    if (part_of(recipe, "estimator").object) {
        READ_STAGE(recipe, self, Term, potential);
        READ_STAGE(recipe, self, Estimator, estimator);
    }
    self->x = take_rows(recipe, self->lattice.sites + 1);
    self->scores = take_rows(recipe, self->lattice.sites);
    self->sampler =
        (Sampler){sample_cascade, self->estimator ? self->estimator->columns : POWERS_COLUMNS};
    return &self->sampler;
}
STAGE(Sampler, cascade, new_cascade);
