/* One molecule's ring of beads at one temperature: its action but for the springs.
 *
 * The variables xi[mode][bead] are mass-weighted normal coordinates over sqrt(step), without the
 * centre of mass, so that the springs are 1/2 sum (xi' - xi)^2. qmcosc/models/molecule/ring.py has
 * the formulas. */
#pragma once
#include "models/molecule/surface.h"

/* Arrays that the rings of one run use in turn, each as large as the largest ring needs. */
typedef struct {
    vec *x, *energy, *gradient, *moved, *moved_gradient; /* by atom, axis and bead */
    vec *series, *spectrum;                              /* by bead */
    vec *xi, *force;                                     /* by mode and bead */
} Scratch;

typedef struct {
    Work *work;
    int modes, beads;
    int width; /* the Cartesian coordinates of a bead */
    int fourth_order;
    Surface *surface;  /* for energies with their gradients */
    Surface *energies; /* for energies alone */
    Surface *second;   /* for the gradients at the nudged places of `potential_force` */
    Transform *transform;
    Scratch *scratch;
    double step, zero, nudge;
    const double *origin, *basis; /* x = origin + basis[coordinate][mode] xi */
    const double *dual;           /* the transpose of `basis`, times the step */
    const double *drifts;         /* step^2/12m, by coordinate */
    const double *frame;          /* [mode][6], or NULL where the ring turns freely */
    const double *springs;        /* by frequency */
} Ring;

/* out[r] = start[r] + sum over c of matrix[r][c] in[c], at `count` beads. */
INLINE void mix_beads(const int count, const double *matrix, const double *start, int rows,
                      int columns, size_t beads, const vec *in, vec *out) {
    for (int r = 0; r < rows; r++, matrix += columns) {
        vec sums[8];
        for (int t = 0; t < count; t++)
            sums[t] = splat(start ? start[r] : 0);
        for (int c = 0; c < columns; c++)
            for (int t = 0; t < count; t++)
                sums[t] = axpy(matrix[c], in[c * beads + t], sums[t]);
        for (int t = 0; t < count; t++)
            out[r * beads + t] = sums[t];
    }
}

static inline void mix(const double *matrix, const double *start, int rows, int columns, int beads,
                       const vec *in, vec *out) {
    int t = 0;
    for (; t + 8 <= beads; t += 8)
        mix_beads(8, matrix, start, rows, columns, beads, in + t, out + t);
    for (; t + 2 <= beads; t += 2)
        mix_beads(2, matrix, start, rows, columns, beads, in + t, out + t);
    if (t < beads)
        mix_beads(1, matrix, start, rows, columns, beads, in + t, out + t);
}

INLINE void place_atoms(const Ring *ring, const vec *xi, vec *x) {
    mix(ring->basis, ring->origin, ring->width, ring->modes, ring->beads, xi, x);
}

/* The potential part of the action. It leaves the beads' places and energies in the scratch, and
 * their gradients too with `slopes` or at fourth order. */
static inline vec potential_action(const Ring *ring, const vec *xi, int slopes) {
    const Scratch *s = ring->scratch;
    const int beads = ring->beads;
    qmcosc_may_stop(ring->work, (size_t)ring->width * beads * ring->modes);
    slopes |= ring->fourth_order;
    Surface *surface = slopes ? ring->surface : ring->energies;
    place_atoms(ring, xi, s->x);
    surface->evaluate(surface, s->x, s->energy, slopes ? s->gradient : NULL);
    vec sum = {0};
    for (int t = 0; t < beads; t++)
        sum += s->energy[t] -= ring->zero;
    for (int c = 0; ring->fourth_order && c < ring->width; c++) {
        const vec *slope = s->gradient + c * beads;
        sum = axpy(0.5 * ring->drifts[c], row_dot(slope, slope, beads), sum);
    }
    return ring->step * sum;
}

/* After `potential_action` with slopes: its gradient along xi. At fourth order that needs the
 * Hessian times the drift, which is the change of the gradient over a `nudge` of the drift. */
static inline void potential_force(const Ring *ring, vec *force) {
    const Scratch *s = ring->scratch;
    const size_t beads = ring->beads, count = ring->width * beads;
    const vec *gradient = s->gradient;
    if (ring->fourth_order) {
        for (size_t c = 0; c < (size_t)ring->width; c++)
            for (size_t i = c * beads; i < (c + 1) * beads; i++)
                s->moved[i] = axpy(ring->nudge * ring->drifts[c], gradient[i], s->x[i]);
        vec *change = s->moved_gradient;
        ring->second->evaluate(ring->second, s->moved, s->series, change);
        for (size_t i = 0; i < count; i++)
            change[i] = axpy(1 / ring->nudge, change[i] - gradient[i], gradient[i]);
        gradient = change;
    }
    mix(ring->dual, NULL, ring->modes, ring->width, beads, gradient, force);
}

/* -ln det J, the price of holding the centroid in Eckart's frame. J is symmetric, and 1 at the
 * minimum. Of the orientations that meet Eckart's conditions, J is positive in just one, so no
 * other has weight. Adds the gradient to `force`, unless that is NULL. */
static inline vec frame_action(const Ring *ring, const vec *xi, vec *force) {
    if (!ring->frame)
        return (vec){0};
    const int beads = ring->beads;
    vec j[6] = {splat(1), splat(1), splat(1)}; /* xx, yy, zz, yz, xz, xy */
    for (int mode = 0; mode < ring->modes; mode++) {
        const vec mean = row_sum(xi + mode * beads, beads) * (1.0 / beads);
        for (int k = 0; k < 6; k++)
            j[k] = axpy(ring->frame[6 * mode + k], mean, j[k]);
    }
    const vec minors[6] = {j[1] * j[2] - j[3] * j[3], j[0] * j[2] - j[4] * j[4],
                           j[0] * j[1] - j[5] * j[5], j[4] * j[5] - j[0] * j[3],
                           j[3] * j[5] - j[1] * j[4], j[3] * j[4] - j[2] * j[5]};
    vec determinant = j[0] * minors[0] + j[5] * minors[5] + j[4] * minors[4];
    const word positive = (word)(j[0] > 0.0) & (word)(minors[2] > 0.0) & (word)(determinant > 0.0);
    determinant = choose(positive, determinant + 1e-300, splat(1e-300));
    for (int mode = 0; force && mode < ring->modes; mode++) {
        vec trace = {0};
        for (int k = 0; k < 6; k++)
            trace = axpy(ring->frame[6 * mode + k] * (k < 3 ? 1 : 2), minors[k], trace);
        const vec pull = trace / (determinant * beads);
        for (int t = 0; t < beads; t++)
            force[mode * beads + t] -= pull;
    }
    return -vlog(determinant);
}

/* Each atom's kinetic energy over kT, by the virial about the centroid. */
typedef struct {
    Ring *ring;
    const double *stiffness; /* [mode]: of the harmonic force that is taken off as a control */
    const double *filter;    /* [mode][frequency], for what is left of the force */
    const double *masses;    /* by atom, over the step */
    const double *constants; /* by atom */
} Virial;

static inline Virial read_virial(Recipe recipe) {
    Virial virial;
    READ_STAGE(recipe, &virial, Ring, ring);
    READ(recipe, &virial, stiffness);
    READ(recipe, &virial, filter);
    READ(recipe, &virial, masses);
    READ(recipe, &virial, constants);
    return virial;
}

/* After `potential_action` with slopes. The filtered force has no centroid, so the places need not
 * lose theirs. */
static inline void measure_virial(const Virial *virial, const vec *xi, vec *out) {
    const Ring *ring = virial->ring;
    const Scratch *s = ring->scratch;
    const int beads = ring->beads;
    potential_force(ring, s->force);
    for (int mode = 0; mode < ring->modes; mode++) {
        vec *force = s->force + mode * beads;
        for (int t = 0; t < beads; t++)
            force[t] = axpy(-virial->stiffness[mode], xi[mode * beads + t], force[t]);
        ring->transform->apply(ring->transform, force, 1, s->spectrum);
        for (int k = 0; k < beads; k++)
            s->spectrum[k] *= virial->filter[mode * beads + k];
        ring->transform->apply(ring->transform, s->spectrum, 1, force);
    }
    mix(ring->basis, NULL, ring->width, ring->modes, beads, s->force, s->moved);
    for (int atom = 0, at = 0; 3 * atom < ring->width; atom++, at += 3 * beads) {
        const vec work = row_dot(s->x + at, s->moved + at, 3 * beads);
        out[atom] = axpy(0.5 * virial->masses[atom], work, splat(virial->constants[atom]));
        if (ring->fourth_order)
            out[atom] = axpy(0.5 * ring->step * ring->drifts[3 * atom],
                             row_dot(s->gradient + at, s->gradient + at, 3 * beads), out[atom]);
    }
}
