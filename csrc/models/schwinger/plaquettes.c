/* The Schwinger model's sampler: a gauge field from flux.h, weighted by the action.
 *
 * With rungs it anneals (Neal, 2001). The weight is raised from the power 0 to 1, and on each rung
 * the normal numbers make one Metropolis move that keeps their own Gaussian law (Crank-Nicolson).
 * So the moves need no force, and they change the charge as freely as the first draw does. */
#include "models/schwinger/flux.h"
#include "points/normal.h"

typedef struct {
    Sampler sampler;
    Work *work;
    Flux flux;
    int dims, rungs;
    double step;     /* of a move on the top rung; it grows as the power falls */
    Term *rung_term; /* the action alone */
    Term *potential; /* the action, and what the estimator needs of it */
    Estimator *estimator;
    vec *normals, *trial;
} Plaquettes;

/* The log-weight, but with the sectors as often as they are drawn on purpose. */
static vec tilted_weight(const Plaquettes *self, const vec *normals, vec *links) {
    vec tilt;
    qmcosc_may_stop(self->work, self->dims);
    const vec inverse_density = draw_flux(&self->flux, normals, links, &tilt);
    return inverse_density + tilt - self->rung_term->evaluate(self->rung_term, links, NULL);
}

/* Moves self->normals up the rungs. Returns what that adds to the log-weight of where they end. */
static vec anneal(const Plaquettes *self, Generator *random, vec *links) {
    vec *normals = self->normals, *trial = self->trial;
    vec here = tilted_weight(self, normals, links), sum = here;
    for (int rung = 1; rung <= self->rungs; rung++) {
        const double power = rung / (self->rungs + 1.0), step = fmin(self->step / power, 1);
        const double kept = sqrt(1 - step * step);
        next_normals(random, self->dims, trial);
        for (int j = 0; j < self->dims; j++)
            trial[j] = axpy(kept, normals[j], step * trial[j]);
        const vec there = tilted_weight(self, trial, links);
        const word accept = (word)(vlog(to_uniform(next_word(random))) < power * (there - here));
        for (int j = 0; j < self->dims; j++)
            normals[j] = choose(accept, trial[j], normals[j]);
        sum += here = choose(accept, there, here);
    }
    return sum / (self->rungs + 1.0) - here;
}

/* The links are laid in one gauge. Users get them in any, as the integral over links has them. */
static void randomise_gauge(Lattice lattice, Generator *random, vec *links) {
    const int width = lattice.width;
    for (int t = 0; t < lattice.times; t++)
        for (int x = 0; x < width; x++) {
            const vec turn = 2 * PI * to_uniform(next_word(random));
            links[2 * (t * width + x)] += turn;
            links[2 * (t * width + x) + 1] += turn;
            links[2 * (preceding(t, lattice.times) * width + x)] -= turn;
            links[2 * (t * width + preceding(x, width)) + 1] -= turn;
        }
}

static vec sample_plaquettes(Sampler *sampler, const Block *block, Sample *sample, vec *out) {
    const Plaquettes *self = (Plaquettes *)sampler;
    Generator random = seed_lanes(block->key, USE_MOVES, block->first);
    to_normals(block->point, self->dims, NULL, NULL, self->normals);
    vec tilt, log_weight = self->rungs ? anneal(self, &random, sample->x) : splat(0);
    log_weight += draw_flux(&self->flux, self->normals, sample->x, &tilt);
    log_weight -= evaluate_and_measure(self->potential, self->estimator, sample, out);
    if (block->needs_path)
        randomise_gauge(self->flux.lattice, &random, sample->x);
    return log_weight;
}

static Sampler *new_plaquettes(Recipe recipe) {
    Plaquettes *self = NEW(recipe, Plaquettes);
    self->work = recipe.work;
    self->flux = read_flux(part_of(recipe, "flux"));
    READ(recipe, self, dims);
    READ(recipe, self, rungs);
    READ(recipe, self, step);
    READ_STAGE(recipe, self, Term, rung_term);
    READ_STAGE(recipe, self, Term, potential);
    READ_STAGE(recipe, self, Estimator, estimator);
    self->normals = take_rows(recipe, self->dims);
    self->trial = take_rows(recipe, self->dims);
    self->sampler = (Sampler){sample_plaquettes, self->estimator->columns};
    return &self->sampler;
}
STAGE(Sampler, schwinger_plaquettes, new_plaquettes);
