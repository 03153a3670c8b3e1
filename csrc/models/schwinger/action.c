/* The Schwinger model's action, and what is measured on its links. The estimators of fermions read
 * the factorisation that the action has just made of the same links. */
#include "models/schwinger/fermions.h"

/* NULL where kappa is 0. */
static Fermions *read_fermions(Recipe owner) {
    const Recipe recipe = part_of(owner, "fermions");
    return recipe.object ? qmcosc_stage(recipe, "Fermions") : NULL;
}

/* The sum of 1 - cos over the plaquettes, whose angles are left in `angles`. */
static vec plaquette_versines(Lattice lattice, const vec *links, vec *angles) {
    vec sum = {0}, sine, versine;
    plaquette_angles(lattice, links, angles);
    for (int s = 0; s < lattice.sites; s++) {
        sine_versine(angles[s], &sine, &versine);
        sum += versine;
    }
    return sum;
}

/* beta sum (1 - cos) - flavours ln |det D|. It has no force: the moves bring their own. */
typedef struct {
    Term term;
    Lattice lattice;
    double beta;
    int flavours, with_trace;
    Fermions *fermions;
    vec *angles;
} GaugeAction;

static vec evaluate_action(Term *term, const vec *links, vec *force) {
    (void)force;
    const GaugeAction *self = (GaugeAction *)term;
    const vec gauge = self->beta * plaquette_versines(self->lattice, links, self->angles);
    if (!self->fermions || !(self->flavours || self->with_trace))
        return gauge;
    return axpy(-self->flavours, self->fermions->factorise(self->fermions, links, self->with_trace),
                gauge);
}

static Term *new_action(Recipe recipe) {
    GaugeAction *self = NEW(recipe, GaugeAction);
    self->term.evaluate = evaluate_action;
    self->lattice = read_lattice(recipe);
    READ(recipe, self, beta);
    READ(recipe, self, flavours);
    READ(recipe, self, with_trace);
    self->fermions = read_fermions(recipe);
    self->angles = take_rows(recipe, self->lattice.sites);
    return &self->term;
}
STAGE(Term, schwinger_action, new_action);

/* What the estimators below share. Each uses the members that it needs. */
typedef struct {
    Estimator estimator;
    Lattice lattice;
    Fermions *fermions;
    Transform *time;
    const double *edges;
    int max_size;
    vec *by_site, *by_time;
    Complex *phases, *strips;
} Meter;

static Meter *new_meter(Recipe recipe, void (*measure)(Estimator *, const Sample *, vec *)) {
    Meter *self = NEW(recipe, Meter);
    self->estimator.measure = measure;
    READ(recipe, &self->estimator, columns);
    self->lattice = read_lattice(recipe);
    self->by_site = take_rows(recipe, self->lattice.sites);
    return self;
}

/* The mean of 1 - cos, the charge, its square, and the condensate. */
static void measure_own(Estimator *estimator, const Sample *sample, vec *out) {
    const Meter *self = (Meter *)estimator;
    const double sites = self->lattice.sites;
    out[0] = plaquette_versines(self->lattice, sample->x, self->by_site) / sites;
    out[1] = charge_of(self->by_site, self->lattice.sites);
    out[2] = out[1] * out[1];
    out[3] = self->fermions ? self->fermions->trace / sites : splat(2);
}

static Estimator *new_own(Recipe recipe) {
    Meter *self = new_meter(recipe, measure_own);
    self->fermions = read_fermions(recipe);
    return &self->estimator;
}
STAGE(Estimator, schwinger_own, new_own);

/* 1 in the bin that holds the charge. */
static void measure_bins(Estimator *estimator, const Sample *sample, vec *out) {
    const Meter *self = (Meter *)estimator;
    plaquette_angles(self->lattice, sample->x, self->by_site);
    const vec charge = charge_of(self->by_site, self->lattice.sites);
    for (int bin = 0; bin < estimator->columns; bin++)
        out[bin] =
            choose((word)(charge >= self->edges[bin]) & (word)(charge < self->edges[bin + 1]),
                   splat(1), splat(0));
}

static Estimator *new_bins(Recipe recipe) {
    Meter *self = new_meter(recipe, measure_bins);
    READ(recipe, self, edges);
    return &self->estimator;
}
STAGE(Estimator, schwinger_charge_bins, new_bins);

/* The mean of each rectangular Wilson loop, by its extent in time and then in space. A loop is the
 * product of the plaquettes inside it, and is built from strips that are one plaquette wide. */
static void measure_loops(Estimator *estimator, const Sample *sample, vec *out) {
    const Meter *self = (Meter *)estimator;
    const int sites = self->lattice.sites, width = self->lattice.width, most = self->max_size;
    Complex *phases = self->phases, *strips = self->strips;
    plaquette_angles(self->lattice, sample->x, self->by_site);
    for (int s = 0; s < sites; s++)
        strips[s] = phases[s] = phase_of(self->by_site[s]);
    clear(out, estimator->columns);
    for (int extent = 0; extent < most; extent++, out += most) {
        for (int s = 0; extent && s < sites; s++)
            strips[s] = times(strips[s], phases[(s + extent * width) % sites]);
        for (const Complex *row = strips; row < strips + sites; row += width)
            for (int x = 0; x < width; x++) {
                Complex loop = {splat(1.0 / sites), {0}};
                for (int k = 0, at = x; k < most; k++, at = following(at, width)) {
                    loop = times(loop, row[at]);
                    out[k] += loop.re;
                }
            }
    }
}

static Estimator *new_loops(Recipe recipe) {
    Meter *self = new_meter(recipe, measure_loops);
    READ(recipe, self, max_size);
    self->phases = take_complex(recipe, self->lattice.sites);
    self->strips = take_complex(recipe, self->lattice.sites);
    return &self->estimator;
}
STAGE(Estimator, schwinger_loops, new_loops);

/* The pion's correlator from sources all over one slice, as the spectrum that `Correlator` takes:
 * its Fourier coefficients, with frequencies k and -k summed together. */
static void measure_pion(Estimator *estimator, const Sample *sample, vec *out) {
    (void)sample;
    const Meter *self = (Meter *)estimator;
    const int times = self->lattice.times, width = self->lattice.width;
    clear(self->by_time, times);
    for (int source = 0; source < 2 * width; source++) {
        self->fermions->propagate(self->fermions, source, self->by_site);
        for (int t = 0; t < times; t++)
            self->by_time[source < width ? t : following(t, times)] +=
                row_sum(self->by_site + t * width, width);
    }
    self->time->apply(self->time, self->by_time, 1, self->by_site);
    clear(out, estimator->columns);
    for (int k = 0; k < times; k++)
        out[2 * k <= times ? k : times - k] += self->by_site[k] / (double)self->lattice.sites;
}

static Estimator *new_pion(Recipe recipe) {
    Meter *self = new_meter(recipe, measure_pion);
    READ_STAGE(recipe, self, Fermions, fermions);
    READ_STAGE(recipe, self, Transform, time);
    self->by_time = take_rows(recipe, self->lattice.times);
    return &self->estimator;
}
STAGE(Estimator, schwinger_pion, new_pion);
