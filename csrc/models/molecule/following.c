/* Paths of several rings from the same normal numbers. Each mode is Gaussian about a mean that is
 * quadratic in the modes before it, and smoothed along the ring (see shape.py in
 * qmcosc/models/molecule/).
 *
 * A sample is the first member's path, with its weight. The columns are each member's weight over
 * that one, whether the path has a bead far below the minimum, and its kinetic energies, if they
 * are wanted. */
#include "models/molecule/ring.h"
#include "points/normals.h"

typedef struct {
    Ring *ring;
    int rotations;              /* the first modes, which follow nothing */
    const int *rows;            /* [mode][frequency]: where its normal number lies */
    const double *widths;       /* likewise, over sqrt(beads) */
    const double *filter;       /* likewise: the propagator, over beads */
    const double *coefficients; /* for each mode that follows: a constant, and then for each mode i
                                   before it those of xi_i and of xi_i xi_j, with j <= i */
    const double *limits;       /* by mode: the pull is cut off there, so that none can overflow */
    const double *warps;        /* [mode][4]: the cubic that its centroid's normal number takes */
    double offset;
} Member;

typedef struct {
    Sampler sampler;
    Normals normals;
    int count;
    Member *members;
    Virial virial; /* its ring is NULL if it is not wanted */
    double depth;
} Following;

INLINE void pull_on_beads(const int count, const double *c, int mode, double limit, size_t beads,
                          const vec *xi, vec *pull) {
    vec sums[8], inner[8];
    for (int t = 0; t < count; t++)
        sums[t] = splat(*c);
    c++;
    for (int i = 0; i < mode; i++, c += i + 1) {
        for (int t = 0; t < count; t++)
            inner[t] = splat(*c);
        for (int j = 0; j <= i; j++)
            for (int t = 0; t < count; t++)
                inner[t] = axpy(c[1 + j], xi[j * beads + t], inner[t]);
        for (int t = 0; t < count; t++)
            sums[t] = vfma(inner[t], xi[i * beads + t], sums[t]);
    }
    for (int t = 0; t < count; t++)
        pull[t] = clamp(sums[t], -limit, limit);
}

/* Returns minus the springs, less ln of the path's density, but for a constant. */
static vec draw(const Member *member, const vec *normals, vec *xi) {
    enum { WIDE = LANES }; /* so many beads at a time fit into the registers */
    const Ring *ring = member->ring;
    const int beads = ring->beads;
    const double *c = member->coefficients;
    vec *pull = ring->scratch->series, *spectrum = ring->scratch->spectrum;
    vec squares = {0}, springs = {0}, slopes = splat(1);
    for (int mode = 0, at = 0; mode < ring->modes; mode++, at += beads) {
        if (mode < member->rotations)
            clear(spectrum, beads);
        else {
            const double limit = member->limits[mode];
            int t = 0;
            for (; t + WIDE <= beads; t += WIDE)
                pull_on_beads(WIDE, c, mode, limit, beads, xi + t, pull + t);
            for (; t + 2 <= beads; t += 2)
                pull_on_beads(2, c, mode, limit, beads, xi + t, pull + t);
            if (t < beads)
                pull_on_beads(1, c, mode, limit, beads, xi + t, pull + t);
            c += (mode + 1) * (mode + 2) / 2;
            ring->transform->apply(ring->transform, pull, 1, spectrum);
        }
        const double *w = member->warps + 4 * mode;
        const vec first = normals[member->rows[at]];
        const vec warped = vfma(vfma(w[3] * first + w[2], first, splat(w[1])), first, splat(w[0]));
        slopes *= vfma(3 * w[3] * first + 2 * w[2], first, splat(w[1]));
        squares = vfma(first, first, squares);
        spectrum[0] = axpy(member->widths[at], warped, member->filter[at] * spectrum[0]);
        for (int k = 1; k < beads; k++) {
            const vec z = normals[member->rows[at + k]];
            const vec amplitude =
                axpy(member->widths[at + k], z, member->filter[at + k] * spectrum[k]);
            squares = vfma(z, z, squares);
            springs = vfma(ring->springs[k] * amplitude, amplitude, springs);
            spectrum[k] = amplitude;
        }
        ring->transform->apply(ring->transform, spectrum, 1, xi + at);
    }
    return axpy(0.5, axpy(-beads, springs, squares), vlog(slopes));
}

static vec sample(Sampler *sampler, const Block *block, Sample *sample, vec *out) {
    const Following *self = (Following *)sampler;
    const int count = self->count, wants_virial = self->virial.ring != NULL;
    const vec stretch = draw_normals(&self->normals, block->point);
    for (int n = 0; n < count; n++) {
        const Member *member = self->members + n;
        const Ring *ring = member->ring;
        vec *xi = n ? ring->scratch->xi : sample->x;
        vec log_weight = draw(member, self->normals.z, xi) + member->offset;
        log_weight -= potential_action(ring, xi, !n && wants_virial) + frame_action(ring, xi, NULL);
        out[n] = greater(log_weight, splat(-1e6));
        if (n)
            continue;
        word deep = {0};
        for (int t = 0; t < ring->beads; t++)
            deep |= (word)(ring->scratch->energy[t] < -self->depth);
        out[count] = only_where(deep, splat(1));
        if (wants_virial)
            measure_virial(&self->virial, xi, out + count + 1);
    }
    /* A path of no weight may have no finite forces. */
    const vec log_weight = out[0];
    for (int n = 0; n < count; n++)
        out[n] = vexp(lesser(out[n] - log_weight, splat(100)));
    for (int k = count + 1; k < sampler->columns; k++)
        out[k] = only_where((word)(log_weight > -1e6), out[k]);
    return stretch + log_weight;
}

static Sampler *new_following(Recipe recipe) {
    Following *self = NEW(recipe, Following);
    self->sampler.sample = sample;
    READ(recipe, &self->sampler, columns);
    READ(recipe, self, depth);
    self->count = length_of(recipe, "members");
    self->members = qmcosc_take(recipe, self->count, sizeof(Member));
    for (int n = 0; n < self->count; n++) {
        const Recipe item = item_of(recipe, "members", n);
        Member *member = self->members + n;
        READ_STAGE(item, member, Ring, ring);
        READ(item, member, rotations);
        READ(item, member, rows);
        READ(item, member, widths);
        READ(item, member, filter);
        READ(item, member, coefficients);
        READ(item, member, limits);
        READ(item, member, warps);
        READ(item, member, offset);
    }
    const Ring *first = self->members->ring;
    self->normals = read_normals(part_of(recipe, "normals"), (size_t)first->modes * first->beads);
    const Recipe virial = part_of(recipe, "virial");
    if (virial.object)
        self->virial = read_virial(virial);
    return &self->sampler;
}
STAGE(Sampler, following, new_following);
