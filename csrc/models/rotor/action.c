/* The rotor's action, and what is measured on its angles. */
#include "estimators/spectrum.h"
#include "models/rotor/tally.h"

/* coupling sum (1 - cos(x_i+1 - x_i)). */
typedef struct {
    Term term;
    int sites;
    double coupling;
} Cosines;

static vec evaluate_cosines(Term *term, const vec *x, vec *force) {
    const int sites = ((Cosines *)term)->sites;
    const double coupling = ((Cosines *)term)->coupling;
    vec total = {0}, before, sine, versine;
    sine_versine(x[0] - x[sites - 1], &before, &versine);
    for (int i = 0; i < sites; i++) {
        sine_versine(x[i + 1 < sites ? i + 1 : 0] - x[i], &sine, &versine);
        total += versine;
        if (force)
            force[i] = coupling * (before - sine);
        before = sine;
    }
    return coupling * total;
}

static Term *new_cosines(Recipe recipe) {
    Cosines *self = NEW(recipe, Cosines);
    self->term.evaluate = evaluate_cosines;
    READ(recipe, self, sites);
    READ(recipe, self, coupling);
    return &self->term;
}
STAGE(Term, rotor_cosines, new_cosines);

/* The own columns of one path. */
typedef struct {
    Estimator estimator;
    int sites;
    double theta;
} Charge;

static void measure_charge(Estimator *estimator, const Sample *sample, vec *out) {
    const Charge *self = (Charge *)estimator;
    Tally tally = {.theta = self->theta};
    add_winding(&tally, splat(1), winding_of(sample->x, self->sites));
    write_tally(&tally, NULL, self->sites, out);
}

static Estimator *new_charge(Recipe recipe) {
    Charge *self = NEW(recipe, Charge);
    READ(recipe, self, sites);
    READ(recipe, self, theta);
    self->estimator = (Estimator){measure_charge, own_columns(self->theta), 0};
    return &self->estimator;
}
STAGE(Estimator, rotor_charge, new_charge);

/* Another estimator's columns, times the path's sign. */
typedef struct {
    Estimator estimator, *inner;
    int sites;
    double theta;
} Signed;

static void measure_signed(Estimator *estimator, const Sample *sample, vec *out) {
    const Signed *self = (Signed *)estimator;
    const vec sign = sign_of(self->theta, winding_of(sample->x, self->sites));
    self->inner->measure(self->inner, sample, out);
    for (int k = 0; k < estimator->columns; k++)
        out[k] *= sign;
}

static Estimator *new_signed(Recipe recipe) {
    Signed *self = NEW(recipe, Signed);
    READ_STAGE(recipe, self, Estimator, inner);
    READ(recipe, self, sites);
    READ(recipe, self, theta);
    self->estimator = (Estimator){measure_signed, self->inner->columns, 0};
    return &self->estimator;
}
STAGE(Estimator, rotor_signed, new_signed);

/* The spectrum of exp(i power x). */
typedef struct {
    Estimator estimator;
    Transform *time;
    int power;
    vec *sines, *cosines, *modes;
} Phases;

static void measure_phases(Estimator *estimator, const Sample *sample, vec *out) {
    const Phases *self = (Phases *)estimator;
    for (int i = 0; i < self->time->length; i++) {
        vec versine;
        sine_versine(sample->position[i] * (double)self->power, self->sines + i, &versine);
        self->cosines[i] = 1 - versine;
    }
    clear(out, estimator->columns);
    add_spectrum(self->time, self->sines, self->modes, out);
    add_spectrum(self->time, self->cosines, self->modes, out);
}

static Estimator *new_phases(Recipe recipe) {
    Phases *self = NEW(recipe, Phases);
    READ_STAGE(recipe, self, Transform, time);
    READ(recipe, self, power);
    self->estimator = (Estimator){measure_phases, frequencies(self->time), 0};
    self->sines = take_rows(recipe, self->time->length);
    self->cosines = take_rows(recipe, self->time->length);
    self->modes = take_rows(recipe, self->time->length);
    return &self->estimator;
}
STAGE(Estimator, rotor_spectrum, new_phases);
