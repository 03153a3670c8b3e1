/* A molecule's ring as the general stages see it: a term, coordinates, and a chain's estimator. */
#include "models/molecule/ring.h"

static Scratch *new_scratch(Recipe recipe) {
    struct {
        int atoms, beads;
    } most;
    READ(recipe, &most, atoms);
    READ(recipe, &most, beads);
    Scratch *self = NEW(recipe, Scratch);
    vec **large[] = {&self->x,  &self->gradient, &self->moved, &self->moved_gradient,
                     &self->xi, &self->force};
    for (size_t k = 0; k < sizeof large / sizeof *large; k++)
        *large[k] = take_rows(recipe, 3 * (size_t)most.atoms * most.beads);
    self->energy = take_rows(recipe, most.beads);
    self->series = take_rows(recipe, most.beads);
    self->spectrum = take_rows(recipe, most.beads);
    return self;
}
STAGE(Scratch, ring_scratch, new_scratch);

static Ring *new_ring(Recipe recipe) {
    Ring *self = NEW(recipe, Ring);
    self->work = recipe.work;
    READ(recipe, self, modes);
    READ(recipe, self, beads);
    READ(recipe, self, fourth_order);
    const Recipe surfaces = part_of(recipe, "surfaces");
    READ_STAGE(surfaces, self, Surface, surface);
    READ_STAGE(surfaces, self, Surface, energies);
    READ_STAGE(surfaces, self, Surface, second);
    READ_STAGE(recipe, self, Transform, transform);
    READ_STAGE(recipe, self, Scratch, scratch);
    READ(recipe, self, step);
    READ(recipe, self, zero);
    READ(recipe, self, nudge);
    READ(recipe, self, origin);
    READ(recipe, self, basis);
    READ(recipe, self, dual);
    READ(recipe, self, drifts);
    READ(recipe, self, frame);
    READ(recipe, self, springs);
    self->width = 3 * self->surface->atoms;
    return self;
}
STAGE(Ring, ring, new_ring);

typedef struct {
    Term term;
    Ring *ring;
} RingTerm;

static vec evaluate(Term *term, const vec *xi, vec *force) {
    const Ring *ring = ((RingTerm *)term)->ring;
    const vec action = potential_action(ring, xi, force != NULL);
    if (force)
        potential_force(ring, force);
    return action + frame_action(ring, xi, force);
}

static Term *new_ring_term(Recipe recipe) {
    RingTerm *self = NEW(recipe, RingTerm);
    self->term.evaluate = evaluate;
    READ_STAGE(recipe, self, Ring, ring);
    return &self->term;
}
STAGE(Term, ring_term, new_ring_term);

/* The atoms' places. At fourth order each bead is moved by its drift, which makes the mean of any
 * function of one bead right to that order. */
typedef struct {
    Coordinates coordinates;
    Ring *ring;
    double per_bohr;
} Places;

static void convert(Coordinates *coordinates, const vec *xi, vec *position) {
    const Places *self = (Places *)coordinates;
    const Ring *ring = self->ring;
    const Scratch *s = ring->scratch;
    const size_t beads = ring->beads;
    place_atoms(ring, xi, s->x);
    if (ring->fourth_order)
        ring->surface->evaluate(ring->surface, s->x, s->energy, s->gradient);
    for (size_t c = 0; c < (size_t)ring->width; c++)
        for (size_t i = c * beads; i < (c + 1) * beads; i++)
            position[i] =
                self->per_bohr *
                (ring->fourth_order ? axpy(ring->drifts[c], s->gradient[i], s->x[i]) : s->x[i]);
}

static Coordinates *new_places(Recipe recipe) {
    Places *self = NEW(recipe, Places);
    self->coordinates.convert = convert;
    READ_STAGE(recipe, self, Ring, ring);
    READ(recipe, self, per_bohr);
    return &self->coordinates;
}
STAGE(Coordinates, ring_places, new_places);

/* A ring at another temperature, onto whose paths a chain's are mapped by scaling their modes. */
typedef struct {
    Ring *ring;
    const double *scales;  /* [mode][frequency], with the transform's 1/beads */
    const double *changes; /* of half the springs, likewise */
    double offset;
} Neighbour;

/* The columns of the sampler in following.c, for a path of a chain. */
typedef struct {
    Estimator estimator;
    Virial virial;
    int count;
    Neighbour *neighbours;
} Scaled;

static void measure(Estimator *estimator, const Sample *sample, vec *out) {
    const Scaled *self = (Scaled *)estimator;
    const Ring *ring = self->virial.ring;
    const Scratch *s = ring->scratch;
    const int beads = ring->beads;
    const vec action = potential_action(ring, sample->x, 1) + frame_action(ring, sample->x, NULL);
    measure_virial(&self->virial, sample->x, out + self->count + 2);
    transform_each(ring->transform, ring->modes, sample->x, s->force);
    out[0] = splat(1);
    out[self->count + 1] = splat(0);
    for (int n = 0; n < self->count; n++) {
        const Neighbour *other = self->neighbours + n;
        vec change = splat(-other->offset);
        for (int at = 0; at < ring->modes * beads; at += beads) {
            for (int k = 0; k < beads; k++) {
                const vec amplitude = s->force[at + k];
                change = axpy(other->changes[at + k], amplitude * amplitude, change);
                s->spectrum[k] = other->scales[at + k] * amplitude;
            }
            ring->transform->apply(ring->transform, s->spectrum, 1, s->xi + at);
        }
        change += potential_action(other->ring, s->xi, 0) + frame_action(other->ring, s->xi, NULL);
        out[1 + n] = vexp(lesser(action - change, splat(100)));
    }
}

static Estimator *new_scaled(Recipe recipe) {
    Scaled *self = NEW(recipe, Scaled);
    self->virial = read_virial(part_of(recipe, "virial"));
    self->count = length_of(recipe, "neighbours");
    self->neighbours = qmcosc_take(recipe, self->count, sizeof(Neighbour));
    for (int n = 0; n < self->count; n++) {
        const Recipe item = item_of(recipe, "neighbours", n);
        Neighbour *other = self->neighbours + n;
        READ_STAGE(item, other, Ring, ring);
        READ(item, other, scales);
        READ(item, other, changes);
        READ(item, other, offset);
    }
    self->estimator = (Estimator){measure, self->count + 2 + self->virial.ring->width / 3, 0};
    return &self->estimator;
}
STAGE(Estimator, ring_scaled, new_scaled);
