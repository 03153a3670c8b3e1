/* Hybrid Monte Carlo for a strand. The mass matrix is the inverse of its Green function, so a kick
 * of tan(h/2) and a drift of sin h are exact in the matching harmonic action, with any ends.
 *
 * The force diverges at a wall. A chain that followed it could neither leave nor enter a thin layer
 * there, and would be biased unawares. So the force is limited to what a step can bear. Steps stay
 * reversible and keep volumes, and the Metropolis test takes the true action. */
#include "models/particle/strand.h"
#include "points/normal.h"

typedef struct {
    Moves moves;
    Work *work;
    Strand *strand;
    Green green;
    double bearable, limit; /* the largest force times the kick, and the limit that `force` has */
    Generator random;
    vec energy;
    vec *x, *force, *trial_x, *trial_force, *momentum, *velocity;
} StrandMoves;

static void start(Moves *moves, Sample *sample, Generator random) {
    StrandMoves *self = (StrandMoves *)moves;
    copy(self->x, sample->x, self->strand->points);
    self->random = random;
    self->limit = NAN;
}

static void place(Moves *moves, Sample *sample) {
    const StrandMoves *self = (StrandMoves *)moves;
    copy(sample->x, self->x, self->strand->points);
}

/* The mass matrix is a sum over sites and links, and so each of those adds a normal number. */
static void draw_momenta(StrandMoves *self) {
    const Strand *s = self->strand;
    const double per_link = sqrt(s->link);
    vec *p = self->momentum, *z = self->velocity;
    next_normals(&self->random, s->points, p);
    next_normals(&self->random, s->links, z);
    for (int i = 0; i < s->points; i++)
        p[i] *= sqrt(self->green.stiffness * site_share(s, i));
    for (int i = 0; i < s->links; i++) {
        p[i] += per_link * z[i];
        p[i + 1 < s->points ? i + 1 : 0] -= per_link * z[i];
    }
}

static vec kinetic_energy(StrandMoves *self) {
    const Strand *s = self->strand;
    apply_green(&self->green, s, self->momentum, self->velocity);
    return 0.5 * row_dot(self->momentum + s->pinned, self->velocity + s->pinned,
                         s->points - 2 * s->pinned);
}

INLINE void add_rows(vec *to, vec factor, const vec *rows, int first, int stop) {
    for (int i = first; i < stop; i++)
        to[i] = vfma(factor, rows[i], to[i]);
}

static vec move(Moves *moves, Sample *sample, Trajectory trajectory) {
    (void)sample;
    StrandMoves *self = (StrandMoves *)moves;
    Strand *s = self->strand;
    const int first = s->pinned, stop = s->points - s->pinned;
    const double limit = self->bearable / trajectory.kick;
    if (limit != self->limit)
        self->energy = s->action(s, self->x, 1, self->force, self->limit = limit);
    /* A step of random length keeps modes from coming back to where they began. */
    const vec half = trajectory.kick * (0.75 + 0.5 * to_uniform(next_word(&self->random)));
    const vec drift = 2 * half / (1 + half * half);
    vec *x = self->trial_x, *force = self->trial_force, *p = self->momentum, energy = {0};
    draw_momenta(self);
    const vec before = self->energy + kinetic_energy(self);
    copy(x, self->x, s->points);
    add_rows(p, -half, self->force, first, stop);
    for (int left = trajectory.leapfrog_steps; left > 0; left--) {
        qmcosc_may_stop(self->work, s->points);
        apply_green(&self->green, s, p, self->velocity);
        add_rows(x, drift, self->velocity, first, stop);
        energy = s->action(s, x, 1, force, limit);
        add_rows(p, left > 1 ? -2 * half : -half, force, first, stop);
    }
    /* A trajectory that overflowed gives NaN, which the clamp turns into a rejection. */
    const vec chance = vexp(clamp(before - energy - kinetic_energy(self), -800, 0));
    const word accept = (word)(to_uniform(next_word(&self->random)) < chance);
    for (int i = 0; i < s->points; i++) {
        self->x[i] = choose(accept, x[i], self->x[i]);
        self->force[i] = choose(accept, force[i], self->force[i]);
    }
    self->energy = choose(accept, energy, self->energy);
    return chance;
}

static Moves *new_moves(Recipe recipe) {
    StrandMoves *self = NEW(recipe, StrandMoves);
    self->moves = (Moves){.start = start, .move = move, .excess = no_excess, .place = place};
    self->work = recipe.work;
    self->strand = strand_of(recipe);
    self->green = read_green(part_of(recipe, "green"));
    READ(recipe, self, bearable);
    vec **arrays[] = {&self->x,           &self->force,    &self->trial_x,
                      &self->trial_force, &self->momentum, &self->velocity};
    for (size_t k = 0; k < sizeof arrays / sizeof *arrays; k++)
        *arrays[k] = take_rows(recipe, self->strand->points);
    return &self->moves;
}
STAGE(Moves, strand_moves, new_moves);
