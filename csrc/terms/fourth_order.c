/* The fourth-order action of a ring in any local potential U, and the positions that go with it.
 * Takahashi and Imada add |U'|^2 / 24 link at each site. A site at x then stands for a particle at
 * x + U' / 12 link. */
#include "core/stages.h"

/* The force of the added term is the Hessian times the shift. It comes from differences of the
 * plain force, at this share of the shift on either side. */
static const double NUDGE = 0x1p-10;

typedef struct {
    Term term, *plain, *nudged;
    int variables;
    double link;
    vec *pull, *moved, *moved_pull;
} FourthOrder;

static vec evaluate(Term *term, const vec *x, vec *force) {
    const FourthOrder *self = (FourthOrder *)term;
    const int n = self->variables;
    const vec plain = self->plain->evaluate(self->plain, x, self->pull);
    if (force)
        copy(force, self->pull, n);
    for (int side = -1; force && side <= 1; side += 2) {
        for (int i = 0; i < n; i++)
            self->moved[i] = axpy(side * NUDGE / (12 * self->link), self->pull[i], x[i]);
        self->nudged->evaluate(self->nudged, self->moved, self->moved_pull);
        for (int i = 0; i < n; i++)
            force[i] = axpy(side / (2 * NUDGE), self->moved_pull[i], force[i]);
    }
    const vec total = axpy(1 / (24 * self->link), row_dot(self->pull, self->pull, n), plain);
    /* The force may be NaN where U overflows. */
    return vmin(total, splat(INFINITY));
}

static Term *new_fourth_order(Recipe recipe) {
    FourthOrder *self = NEW(recipe, FourthOrder);
    self->term.evaluate = evaluate;
    READ_STAGE(recipe, self, Term, plain);
    READ_STAGE(recipe, self, Term, nudged);
    READ(recipe, self, variables);
    READ(recipe, self, link);
    self->pull = take_rows(recipe, self->variables);
    self->moved = take_rows(recipe, self->variables);
    self->moved_pull = take_rows(recipe, self->variables);
    return &self->term;
}
STAGE(Term, fourth_order, new_fourth_order);

typedef struct {
    Coordinates coordinates, *frame;
    Term *plain;
    int variables;
    double link;
    vec *shifted;
} Shifted;

static void convert(Coordinates *coordinates, const vec *x, vec *position) {
    const Shifted *self = (Shifted *)coordinates;
    self->plain->evaluate(self->plain, x, self->shifted);
    for (int i = 0; i < self->variables; i++)
        self->shifted[i] = axpy(1 / (12 * self->link), self->shifted[i], x[i]);
    self->frame->convert(self->frame, self->shifted, position);
}

static Coordinates *new_shifted(Recipe recipe) {
    Shifted *self = NEW(recipe, Shifted);
    self->coordinates.convert = convert;
    READ_STAGE(recipe, self, Coordinates, frame);
    READ_STAGE(recipe, self, Term, plain);
    READ(recipe, self, variables);
    READ(recipe, self, link);
    self->shifted = take_rows(recipe, self->variables);
    return &self->coordinates;
}
STAGE(Coordinates, shifted, new_shifted);

/* The columns of `moments`, whose last is the virial, and then what the fourth order adds to each.
 * The sample's action must be that of the term `action`, which has just been evaluated. */
typedef struct {
    Estimator estimator, *moments;
    const FourthOrder *action;
    int sites;
    vec *shifted;
} Corrected;

static void measure(Estimator *estimator, const Sample *sample, vec *out) {
    const Corrected *self = (Corrected *)estimator;
    const FourthOrder *action = self->action;
    const int count = self->moments->columns, n = action->variables;
    Sample moved = *sample;
    moved.x = self->shifted;
    for (int i = 0; i < n; i++)
        moved.x[i] = axpy(1 / (12 * action->link), action->pull[i], sample->x[i]);
    self->moments->measure(self->moments, sample, out);
    self->moments->measure(self->moments, &moved, out + count);
    for (int k = 0; k < count; k++)
        out[count + k] -= out[k];
    /* The added term grows as a^3, so the energy has it three times, and the virial only once. */
    out[2 * count - 1] =
        row_dot(action->pull, action->pull, n) * (1 / (12 * action->link * self->sites));
}

static Estimator *new_corrected(Recipe recipe) {
    Corrected *self = NEW(recipe, Corrected);
    READ_STAGE(recipe, self, Estimator, moments);
    READ(recipe, self, sites);
    self->action = qmcosc_stage_named(part_of(recipe, "action"), "Term", "fourth_order");
    self->shifted = take_rows(recipe, self->action->variables);
    self->estimator = (Estimator){measure, 2 * self->moments->columns, 1};
    return &self->estimator;
}
STAGE(Estimator, corrected_moments, new_corrected);
