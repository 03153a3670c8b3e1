/* Hybrid Monte Carlo for the Schwinger model. The fermions' force takes Omelyan's steps, and the
 * cheap and stiff gauge force takes shorter leapfrog steps between them (Sexton and Weingarten). */
#include "models/schwinger/pseudofermions.h"
#include "points/normal.h"

enum { GAUGE_STEPS = 3 }; /* between two kicks by the fermions */
static const double OMELYAN = 0.1931833275;

typedef struct {
    Moves moves;
    Dirac dirac;
    int variables, pairs; /* of flavours */
    double beta, unit;    /* a step of h lasts h times `unit` */
    Generator random;
    vec *links, *trial, *momenta, *angles;
    Spinor *sources;
} GaugeMoves;

static void draw_noise(GaugeMoves *self, int count, double width, vec *out) {
    for (int k = 0; k < count; k++)
        out[k] = (vec)next_word(&self->random);
    to_normals((word *)out, count, NULL, NULL, out);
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

/* These moves are for the action itself, and for no ladder that leads to it. */
static vec excess(Moves *moves) {
    (void)moves;
    return splat(0);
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
        action += solve_dirac(&self->dirac, self->sources + pair * self->dirac.half);
        fermion_kick(&self->dirac, fermion_time, self->momenta);
    }
    return action;
}

static void draw_sources(GaugeMoves *self) {
    const Dirac *dirac = &self->dirac;
    set_hops(dirac, self->trial);
    for (int pair = 0; pair < self->pairs; pair++) {
        draw_noise(self, 4 * dirac->half, sqrt(0.5), (vec *)dirac->image);
        apply_dirac(dirac, 0, dirac->image, self->sources + pair * dirac->half);
    }
}

static vec move(Moves *moves, Sample *sample, Trajectory trajectory) {
    (void)sample;
    GaugeMoves *self = (GaugeMoves *)moves;
    const int count = self->variables;
    copy(self->trial, self->links, count);
    draw_noise(self, count, 1, self->momenta);
    if (self->pairs)
        draw_sources(self);
    /* A step of random length keeps modes from coming back to where they began. */
    const vec jitter = 0.85 + 0.3 * to_uniform(next_word(&self->random));
    const vec step = 2 * atan(trajectory.kick) * self->unit * jitter;
    const vec half_kick = step / (4.0 * GAUGE_STEPS);
    vec before = 0.5 * row_dot(self->momenta, self->momenta, count), after = {0};
    before += kick(self, half_kick, OMELYAN * step);
    for (int left = trajectory.leapfrog_steps; left--;) {
        const double ends = left ? 2 : 1;
        drift(self, 0.5 * step);
        kick(self, 2 * half_kick, (1 - 2 * OMELYAN) * step);
        drift(self, 0.5 * step);
        after = kick(self, ends * half_kick, ends * OMELYAN * step);
    }
    after += 0.5 * row_dot(self->momenta, self->momenta, count);
    /* The clamp turns a NaN into a rejection. */
    const vec chance = vexp(clamp(before - after, -800, 0));
    const word accept = (word)(to_uniform(next_word(&self->random)) < chance);
    for (int k = 0; k < count; k++)
        self->links[k] = choose(accept, wrap(self->trial[k]), self->links[k]);
    return chance;
}

static Moves *new_moves(Recipe recipe) {
    GaugeMoves *self = NEW(recipe, GaugeMoves);
    self->moves = (Moves){start, move, excess, place};
    self->dirac = read_dirac(recipe);
    READ(recipe, self, pairs);
    READ(recipe, self, beta);
    READ(recipe, self, unit);
    self->variables = 2 * self->dirac.lattice.sites;
    self->links = take_rows(recipe, self->variables);
    self->trial = take_rows(recipe, self->variables);
    self->momenta = take_rows(recipe, self->variables);
    self->angles = take_rows(recipe, self->dirac.lattice.sites);
    self->sources = take_spinors(recipe, (size_t)self->pairs * self->dirac.half);
    return &self->moves;
}
STAGE(Moves, schwinger_moves, new_moves);
