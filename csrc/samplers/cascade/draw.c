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
enum { SHIFT_CONTROLS = 6 };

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
        const vec y = quantile(&self->quantiles, form->tilt, form->stiffness,
                               self->scores[first + k], &slope);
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

/* Sums over the lattice, given the drawn sites. */
typedef struct {
    vec drawn[4], last[4]; /* x to x^4 on the drawn sites, and their means on the others */
    /* The others are independent of each other, so the cumulants of their sum add up. The first
     * entry is ln of the integral over them. */
    vec cumulants[5];
    vec seam_products, seam_ends; /* over the links between drawn sites */
} Totals;

static Totals add_up(const Cascade *self) {
    const Quartic *lattice = &self->lattice;
    const vec *x = self->x;
    Totals sums = {0};
    for (int n = 0; n < self->drawn; n++) {
        const vec value = x[self->order[n]], square = value * value;
        sums.drawn[0] += value;
        sums.drawn[1] += square;
        sums.drawn[2] = vfma(square, value, sums.drawn[2]);
        sums.drawn[3] = vfma(square, square, sums.drawn[3]);
    }
    for (int k = 0; k < 2 * self->seams; k += 2) {
        const vec a = x[self->seam_links[k]], b = x[self->seam_links[k + 1]];
        sums.seam_products = vfma(a, b, sums.seam_products);
        sums.seam_ends += a + b;
    }
    for (int n = self->drawn; n < lattice->sites; n++) {
        vec cumulants[5], moments[4];
        site_cumulants(lattice, field_at(lattice, x, self->order[n]), 4, cumulants);
        moments_from_cumulants(cumulants, moments);
        UNROLLED for (int k = 0; k < 5; k++) sums.cumulants[k] += cumulants[k];
        UNROLLED for (int k = 0; k < 4; k++) sums.last[k] += moments[k];
    }
    return sums;
}

/* The part of the action that involves no other sites than the drawn ones. */
static vec drawn_action(const Quartic *lattice, const Totals *sums) {
    return axpy(lattice->square, sums->drawn[1],
                axpy(lattice->fourth, sums->drawn[3], -lattice->coupling * sums->seam_products));
}

static void measure_powers(const Cascade *self, const Totals *sums, vec *out) {
    for (int k = 0; k < 4; k++)
        out[COL_POWERS + k] = (sums->drawn[k] + sums->last[k]) * (1.0 / self->lattice.sites);
    out[COL_VIRIAL] = axpy(self->virial[2], out[COL_POWERS + 3],
                           axpy(self->virial[1], out[COL_POWERS + 1], splat(self->virial[0])));
}

static void measure_centroid(const Cascade *self, const Totals *sums, vec *out) {
    const double share = 1.0 / self->lattice.sites, square = share * share;
    vec whole[5], moments[4];
    copy(whole, sums->cumulants, 5);
    whole[1] += sums->drawn[0];
    moments_from_cumulants(whole, moments);
    out[COL_MEAN2] = square * moments[1];
    out[COL_MEAN4] = square * square * moments[3];
}

/* Let D be the derivative along a shift of all drawn sites, and F = D S for their action once the
 * others are integrated out. Then g F - D g has the mean 0 for any g. Here g is each odd monomial
 * up to cubic in f = F / sites and in the field's mean m. */
static void measure_shift_controls(const Cascade *self, const Totals *sums, vec *out) {
    const Quartic *lattice = &self->lattice;
    const double share = 1.0 / lattice->sites, pull = lattice->degree * lattice->coupling;
    const vec *x = sums->drawn, *k = sums->cumulants;
    const vec force = 2 * lattice->square * x[0] + 4 * lattice->fourth * x[2] - pull * k[1] -
                      lattice->coupling * sums->seam_ends;
    const vec bend = 2 * (lattice->square * self->drawn - lattice->coupling * self->seams) +
                     12 * lattice->fourth * x[1] - pull * pull * k[2];
    const vec m = share * (x[0] + k[1]), f = share * force;
    const vec dm = share * share * (pull * k[2] + (double)self->drawn), df = share * share * bend;
    out[0] = m * f - dm;
    out[1] = f * f - df;
    out[2] = m * m * (m * f - 3 * dm);
    out[3] = m * (m * out[1] - 2 * f * dm);
    out[4] = f * (f * out[0] - 2 * m * df);
    out[5] = f * f * (f * f - 3 * df);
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
    const vec log_weight = draw_sites(self, block->point);
    const Totals sums = add_up(self);
    /* The first site is positive, and the point's last coordinate gives the whole field a sign. */
    const word sign = block->point[sites] & SIGN_BIT;
    vec last = sums.cumulants[0];
    if (block->needs_path || self->estimator) {
        last = draw_last_sites(self, block->point);
        for (int i = 0; i < sites; i++)
            sample->x[i] = (vec)((word)self->x[i] ^ sign);
    }
    if (self->estimator) {
        evaluate_and_measure(self->potential, self->estimator, sample, out);
        measure_shift_controls(self, &sums, out + self->estimator->columns);
    } else {
        measure_powers(self, &sums, out);
        for (int k = 0; k < 4; k += 2)
            out[COL_POWERS + k] = (vec)((word)out[COL_POWERS + k] ^ sign);
    }
    measure_centroid(self, &sums, out);
    return log_weight - drawn_action(&self->lattice, &sums) + last;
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
    const int columns =
        self->estimator ? self->estimator->columns + SHIFT_CONTROLS : POWERS_COLUMNS;
    self->sampler = (Sampler){sample_cascade, columns};
    return &self->sampler;
}
STAGE(Sampler, cascade, new_cascade);
