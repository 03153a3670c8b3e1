/* Fourier-accelerated hybrid Monte Carlo, on the actions (1 - beta) S_0 + beta S, where
 *     S   = 1/2 sum kinetic q^2 + U,
 *     S_0 = 1/2 sum precision q^2 + share U.
 * The state is q, with x = centre + H q / sqrt(sites) and H the Hartley transform. A kick of
 * tan(h/2) and a drift of sin h make the leapfrog exact wherever the action's Hessian equals the
 * mass matrix. */
#include "core/stages.h"
#include "points/normal.h"
#include "simd/elementary.h"

typedef struct {
    Moves moves;
    Work *work;
    int sites, components;
    Transform *transform;
    Term *potential;
    const double *kinetic; /* by mode */
    const double *precision, *start_mass,
        *mass; /* by component and mode; the masses at beta 0, 1 */
    const double *centre;
    double share;
    /* For each mode, at the last move's beta. */
    double beta, *spring, *mass_now, *inverse_mass, *velocity_width;
    Generator random;
    vec energy; /* U at q */
    vec *q, *force, *trial_q, *trial_force, *velocity;
} Hybrid;

INLINE size_t variables_of(const Hybrid *self) { return (size_t)self->sites * self->components; }

static void path_from_modes(const Hybrid *self, const vec *q, vec *path) {
    const double unit = 1 / sqrt(self->sites);
    transform_each(self->transform, self->components, q, path);
    for (size_t c = 0, d = self->sites; c < (size_t)self->components; c++) {
        const vec centre = splat(self->centre[c]);
        for (vec *x = path + c * d, *end = x + d; x < end; x++)
            *x = axpy(unit, *x, centre);
    }
}

/* Returns U. The force lacks its factor 1/sqrt(sites), which the kick supplies. */
static vec force_on_modes(const Hybrid *self, Sample *sample, const vec *q, vec *force) {
    path_from_modes(self, q, sample->x);
    const vec energy = self->potential->evaluate(self->potential, sample->x, sample->force);
    transform_each(self->transform, self->components, sample->force, force);
    return energy;
}

static void start(Moves *moves, Sample *sample, Generator random) {
    Hybrid *self = (Hybrid *)moves;
    const double unit = 1 / sqrt(self->sites);
    vec *q = self->q;
    add_constants(self->centre, -1, self->components, self->sites, sample->x);
    transform_each(self->transform, self->components, sample->x, q);
    for (size_t k = 0, count = variables_of(self); k < count; k++)
        q[k] *= unit;
    self->random = random;
    self->energy = force_on_modes(self, sample, q, self->force);
}

static void place(Moves *moves, Sample *sample) {
    const Hybrid *self = (Hybrid *)moves;
    path_from_modes(self, self->q, sample->x);
}

static vec excess(Moves *moves) {
    const Hybrid *self = (Hybrid *)moves;
    vec sum = {0};
    for (size_t c = 0, d = self->sites; c < (size_t)self->components; c++)
        for (size_t k = 0; k < d; k++) {
            const vec q = self->q[c * d + k];
            sum += (self->kinetic[k] - self->precision[c * d + k]) * q * q;
        }
    return axpy(0.5, sum, (1 - self->share) * self->energy);
}

static void set_beta(Hybrid *self, double beta) {
    const size_t d = self->sites, count = variables_of(self);
    double *restrict spring = self->spring, *restrict mass = self->mass_now;
    double *restrict inverse_mass = self->inverse_mass, *restrict width = self->velocity_width;
    self->beta = beta;
    for (size_t at = 0; at < count; at += d)
        for (size_t k = 0; k < d; k++)
            spring[at + k] = (1 - beta) * self->precision[at + k] + beta * self->kinetic[k];
    for (size_t k = 0; k < count; k++) {
        mass[k] = (1 - beta) * self->start_mass[k] + beta * self->mass[k];
        inverse_mass[k] = 1 / mass[k];
        width[k] = sqrt(inverse_mass[k]);
    }
}

/* One trajectory and its Metropolis test. */
static vec move(Moves *moves, Sample *sample, Trajectory trajectory) {
    Hybrid *self = (Hybrid *)moves;
    if (trajectory.beta != self->beta)
        set_beta(self, trajectory.beta);
    const size_t count = variables_of(self);
    const double *spring = self->spring, *mass = self->mass_now;
    const double *inverse_mass = self->inverse_mass, *width = self->velocity_width;
    const double share = self->share + trajectory.beta * (1 - self->share);
    const double pull = share / sqrt(self->sites);
    Generator random = self->random;
    /* A step of random length keeps modes from coming back to where they began. */
    const vec half = trajectory.kick * (0.75 + 0.5 * to_uniform(next_word(&random)));
    const vec drift = 2 * half / (1 + half * half);
    vec *old_q = self->q, *old_force = self->force;
    vec *q = self->trial_q, *v = self->velocity, *force = self->trial_force, change = {0}, energy;
    next_normals(&random, count, v);
    for (size_t k = 0; k < count; k++) {
        vec z = v[k], old = old_q[k], tension = spring[k] * old;
        change -= vfma(z, z, tension * old);
        v[k] = z * width[k] - half * inverse_mass[k] * axpy(pull, old_force[k], tension);
        q[k] = vfma(drift, v[k], old);
    }
    for (int step = 1;; step++) {
        qmcosc_may_stop(self->work, count);
        energy = force_on_modes(self, sample, q, force);
        if (step >= trajectory.leapfrog_steps)
            break;
        for (size_t k = 0; k < count; k++) {
            v[k] -= 2 * inverse_mass[k] * half * axpy(pull, force[k], spring[k] * q[k]);
            q[k] = vfma(drift, v[k], q[k]);
        }
    }
    for (size_t k = 0; k < count; k++) {
        vec tension = spring[k] * q[k];
        vec last = v[k] - half * inverse_mass[k] * axpy(pull, force[k], tension);
        change += vfma(mass[k] * last, last, tension * q[k]);
    }
    /* A trajectory that overflowed gives NaN, which the clamp turns into a rejection. */
    const vec chance = vexp(clamp(-axpy(0.5, change, share * (energy - self->energy)), -800, 0));
    const word accept = (word)(to_uniform(next_word(&random)) < chance);
    for (size_t k = 0; k < count; k++) {
        old_q[k] = choose(accept, q[k], old_q[k]);
        old_force[k] = choose(accept, force[k], old_force[k]);
    }
    self->energy = choose(accept, energy, self->energy);
    self->random = random;
    return chance;
}

static Moves *new_hybrid(Recipe recipe) {
    Hybrid *self = NEW(recipe, Hybrid);
    self->moves = (Moves){start, move, excess, place};
    self->work = recipe.work;
    READ(recipe, self, sites);
    READ(recipe, self, components);
    READ_STAGE(recipe, self, Transform, transform);
    READ_STAGE(recipe, self, Term, potential);
    READ(recipe, self, kinetic);
    READ(recipe, self, precision);
    READ(recipe, self, start_mass);
    READ(recipe, self, mass);
    READ(recipe, self, centre);
    READ(recipe, self, share);
    self->beta = NAN;
    const size_t count = variables_of(self);
    self->spring = qmcosc_take(recipe, count, sizeof(double));
    self->mass_now = qmcosc_take(recipe, count, sizeof(double));
    self->inverse_mass = qmcosc_take(recipe, count, sizeof(double));
    self->velocity_width = qmcosc_take(recipe, count, sizeof(double));
    self->q = take_rows(recipe, count);
    self->force = take_rows(recipe, count);
    self->trial_q = take_rows(recipe, count);
    self->trial_force = take_rows(recipe, count);
    self->velocity = take_rows(recipe, count);
    return &self->moves;
}
STAGE(Moves, hybrid, new_hybrid);
