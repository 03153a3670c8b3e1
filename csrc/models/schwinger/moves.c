/* Hybrid Monte Carlo for the Schwinger model. The fermions' force takes Omelyan's steps, and the
 * cheap and stiff gauge force takes shorter leapfrog steps between them (Sexton and Weingarten).
 *
 * Near a zero mode of M the force is too steep for any step, so a plain chain neither enters such
 * fields nor leaves them, and it misses much of the pion's correlator. So the determinant is split
 * (Hasenbusch) into det (M M+ + mu^2), whose force is bounded and guides the trajectory, and the
 * rest, which enters the Metropolis test alone. mu goes with the step, and keeps the steps stable.
 */
#include "models/schwinger/pseudofermions.h"
#include "points/normal.h"

enum { GAUGE_STEPS = 3 }; /* between two kicks by the fermions */
static const double OMELYAN = 0.1931833275;

typedef struct {
    Moves moves;
    Dirac dirac;
    int variables, pairs; /* of flavours */
    double beta, unit;    /* a step of h lasts h times `unit` */
    double softening, mu; /* mu is `softening` times the duration of a step */
    Generator random;
    vec *links, *trial, *momenta, *angles;
    Spinor *sources, *rest_sources;
} GaugeMoves;

static void draw_noise(GaugeMoves *self, int count, double width, vec *out) {
    next_normals(&self->random, count, out);
    for (int k = 0; k < count; k++)
        out[k] *= width;
}

/* On links that are all 0 the fermions may be past their critical mass, and a chain would have to
 * cross the zeros of det D. Such a chain starts with plaquettes as rough as they will be. */
static void start(Moves *moves, Sample *sample, Generator random) {
    GaugeMoves *self = (GaugeMoves *)moves;
    const word is_new = (word)(row_dot(sample->x, sample->x, self->variables) == 0);
    self->random = random;
    draw_noise(self, self->variables, 0.5 / sqrt(self->beta + 0.1), self->trial);
    for (int k = 0; k < self->variables; k++)
        self->links[k] = choose(is_new, self->trial[k], sample->x[k]);
}

static void place(Moves *moves, Sample *sample) {
    const GaugeMoves *self = (GaugeMoves *)moves;
    copy(sample->x, self->links, self->variables);
}

/* Kick the momenta by the gauge force for this time. Returns the gauge action. */
static vec gauge_kick(const GaugeMoves *self, vec time) {
    const Lattice lattice = self->dirac.lattice;
    const int width = lattice.width;
    vec *sines = self->angles, versines = {0}, versine;
    qmcosc_may_stop(self->dirac.work, lattice.sites);
    plaquette_angles(lattice, self->trial, self->angles);
    for (int s = 0; s < lattice.sites; s++) {
        sine_versine(self->angles[s], sines + s, &versine);
        versines += versine;
    }
    const vec pull = self->beta * time;
    for (int t = 0, s = 0; t < lattice.times; t++)
        for (int x = 0; x < width; x++, s++) {
            self->momenta[2 * s] += pull * (sines[t * width + preceding(x, width)] - sines[s]);
            self->momenta[2 * s + 1] +=
                pull * (sines[s] - sines[preceding(t, lattice.times) * width + x]);
        }
    return self->beta * versines;
}

/* Move for this time under the gauge force, but for the half kicks at the two ends. */
static void drift(const GaugeMoves *self, vec time) {
    const vec step = time / (double)GAUGE_STEPS;
    for (int part = 0; part < GAUGE_STEPS; part++) {
        if (part)
            gauge_kick(self, step);
        for (int k = 0; k < self->variables; k++)
            self->trial[k] = vfma(step, self->momenta[k], self->trial[k]);
    }
}

/* Kick by both forces, each for its own time. Returns the action. */
static vec kick(const GaugeMoves *self, vec gauge_time, vec fermion_time) {
    vec action = gauge_kick(self, gauge_time);
    if (self->pairs)
        set_hops(&self->dirac, self->trial);
    for (int pair = 0; pair < self->pairs; pair++) {
        action +=
            solve_dirac(&self->dirac, self->sources + pair * self->dirac.half, self->mu * self->mu);
        fermion_kick(&self->dirac, fermion_time, self->momenta);
    }
    return action;
}

/* A pseudofermion with the covariance M M+ + mu^2. */
static void draw_source(GaugeMoves *self, Spinor *source) {
    const int rows = 4 * self->dirac.half;
    vec *noise = (vec *)self->dirac.image;
    draw_noise(self, rows, sqrt(0.5), noise);
    apply_dirac(&self->dirac, 0, self->dirac.image, source);
    draw_noise(self, rows, sqrt(0.5) * self->mu, noise);
    for (int k = 0; k < rows; k++)
        ((vec *)source)[k] += noise[k];
}

/* A pseudofermion with the covariance M M+ / (M M+ + mu^2), for the rest of the determinant.
 * Returns the part of its action that depends on the links, mu^2 source+ (M M+)^-1 source. */
static vec draw_rest_source(GaugeMoves *self, Spinor *source) {
    const Dirac *dirac = &self->dirac;
    draw_source(self, source);
    solve_dirac(dirac, source, self->mu * self->mu);
    apply_dirac(dirac, 1, dirac->x[0], dirac->y[0]);
    /* gamma_5 turns M+ M into M M+. */
    for (int i = 0; i < dirac->half; i++)
        source[i] = (Spinor){dirac->y[0][i].lower, scaled(splat(-1), dirac->y[0][i].upper)};
    return self->mu * self->mu * spinor_dot(dirac, dirac->x[0], dirac->x[0]);
}

static vec move(Moves *moves, Sample *sample, Trajectory trajectory) {
    (void)sample;
    GaugeMoves *self = (GaugeMoves *)moves;
    const int count = self->variables, half = self->dirac.half;
    copy(self->trial, self->links, count);
    draw_noise(self, count, 1, self->momenta);
    const double duration = 2 * atan(trajectory.kick) * self->unit;
    self->mu = self->softening * duration;
    vec before = 0.5 * row_dot(self->momenta, self->momenta, count), after = {0};
    if (self->pairs)
        set_hops(&self->dirac, self->trial);
    for (int pair = 0; pair < self->pairs; pair++) {
        draw_source(self, self->sources + pair * half);
        if (self->mu)
            before += draw_rest_source(self, self->rest_sources + pair * half);
    }
    /* A step of random length keeps modes from coming back to where they began. */
    const vec step = duration * (0.85 + 0.3 * to_uniform(next_word(&self->random)));
    const vec half_kick = step / (4.0 * GAUGE_STEPS);
    before += kick(self, half_kick, OMELYAN * step);
    for (int left = trajectory.leapfrog_steps; left--;) {
        const double ends = left ? 2 : 1;
        drift(self, 0.5 * step);
        kick(self, 2 * half_kick, (1 - 2 * OMELYAN) * step);
        drift(self, 0.5 * step);
        after = kick(self, ends * half_kick, ends * OMELYAN * step);
    }
    after += 0.5 * row_dot(self->momenta, self->momenta, count);
    for (int pair = 0; self->mu && pair < self->pairs; pair++)
        after +=
            self->mu * self->mu * solve_dirac(&self->dirac, self->rest_sources + pair * half, 0);
    /* The clamp turns a NaN into a rejection. */
    const vec chance = vexp(clamp(before - after, -800, 0));
    const word accept = (word)(to_uniform(next_word(&self->random)) < chance);
    for (int k = 0; k < count; k++)
        self->links[k] = choose(accept, wrap(self->trial[k]), self->links[k]);
    return chance;
}

static Moves *new_moves(Recipe recipe) {
    GaugeMoves *self = NEW(recipe, GaugeMoves);
    self->moves = (Moves){start, move, no_excess, place};
    self->dirac = read_dirac(recipe);
    READ(recipe, self, pairs);
    READ(recipe, self, beta);
    READ(recipe, self, unit);
    READ(recipe, self, softening);
    self->variables = 2 * self->dirac.lattice.sites;
    self->links = take_rows(recipe, self->variables);
    self->trial = take_rows(recipe, self->variables);
    self->momenta = take_rows(recipe, self->variables);
    self->angles = take_rows(recipe, self->dirac.lattice.sites);
    self->sources = take_spinors(recipe, (size_t)self->pairs * self->dirac.half);
    self->rest_sources = take_spinors(recipe, (size_t)self->pairs * self->dirac.half);
    return &self->moves;
}
STAGE(Moves, schwinger_moves, new_moves);
