/* A strand: the path of one particle, which may have walls, ends and the fourth-order action.
 * qmcosc/models/particle/track.py states the action, and strand.py there has the recipes. */
#pragma once
#include "simd/elementary.h"
#include "simd/piecewise.h"

/* One image of a link from x to y has the length x + mirror y + shift. */
typedef struct {
    double sign, mirror, shift;
} Image;

/* The whole action, links included. A ring has as many points as links, and a strand with ends has
 * one more. With `pinned`, its first point and its last stay where they are. */
typedef struct Strand {
    Term term;
    /* S on a lattice whose spacing is `stretch` times as large; infinite outside the walls. Unless
     * `force` is NULL it gets dS/dx, with all but the links' part held within +-limit. */
    vec (*action)(struct Strand *, const vec *x, double stretch, vec *force, double limit);
    int points, links, pinned, order;
    double link;
    const double *pin_rates; /* -a times how fast each pin moves with the spacing a */
    Table table;             /* U = a (V - min V) */
    double low, high;        /* the walls, or infinite */
    double layer;            /* the thickness within which flows along the walls fade out */
    int image_count;
    Image *images;
    /* What the last evaluation with a force found: how far each point lies from the position that
     * it stands for, and a dS/da, with the measure of the paths counted as part of S. */
    vec *shift, rate;
} Strand;

INLINE Strand *strand_of(Recipe recipe) {
    return qmcosc_stage_named(part_of(recipe, "strand"), "Term", "strand");
}

INLINE int is_ring(const Strand *s) { return s->points == s->links; }

/* The share of a link's potential that falls on point i. */
INLINE double site_share(const Strand *s, int i) {
    return is_ring(s) || (i && i < s->links) ? 1 : 0.5;
}

/* The position that point i stands for. A wall reflects what is shifted past it. */
INLINE vec shifted(const Strand *s, const vec *x, int i) {
    if (s->order != 4)
        return x[i];
    const vec y = x[i] + s->shift[i];
    return clamp(vmin(vmax(y, 2 * s->low - y), 2 * s->high - y), s->low, s->high);
}

/* A function and its derivative. */
typedef struct {
    vec value, slope;
} Sloped;

/* 0 at a wall, and 1 from a layer away from it. `inward` is 1 for the lower wall, or -1. */
INLINE Sloped fade(const Strand *s, vec x, double wall, double inward) {
    const double per_layer = inward / s->layer;
    const vec left = vmax(1 - (x - wall) * per_layer, splat(0)), square = left * left;
    return (Sloped){1 - square * left, 3 * per_layer * square};
}

INLINE Sloped times(Sloped a, Sloped b) {
    return (Sloped){a.value * b.value, vfma(a.value, b.slope, a.slope * b.value)};
}

INLINE Sloped fade_at_walls(const Strand *s, vec x) {
    return times(fade(s, x, s->low, 1), fade(s, x, s->high, -1));
}

/* The inverse G of the links plus a stiffness at each site. By the method of images,
 * G_ij = gain [r^|i-j| + same (p_i p_j + q_i q_j) + cross (p_i q_j + q_i p_j)],
 * with p_i = r^i and q_i = r^(links - i). */
typedef struct {
    double decay, gain, same, cross, stiffness;
    const double *fading, *diagonal; /* p_i, and G_ii */
} Green;

static inline Green read_green(Recipe recipe) {
    Green green;
    READ(recipe, &green, decay);
    READ(recipe, &green, gain);
    READ(recipe, &green, same);
    READ(recipe, &green, cross);
    READ(recipe, &green, stiffness);
    READ(recipe, &green, fading);
    READ(recipe, &green, diagonal);
    return green;
}

/* out = G in, on the points that are not pinned. */
static inline void apply_green(const Green *g, const Strand *s, const vec *in, vec *out) {
    const int first = s->pinned, stop = s->points - s->pinned, d = s->links;
    vec carry = {0}, p = {0}, q = {0};
    for (int i = first; i < stop; i++) {
        out[i] = carry = axpy(g->decay, carry, in[i]);
        p = axpy(g->fading[i], in[i], p);
        q = axpy(g->fading[d - i], in[i], q);
    }
    const vec from_left = axpy(g->same, p, g->cross * q),
              from_right = axpy(g->same, q, g->cross * p);
    carry = splat(0);
    for (int i = stop - 1; i >= first; i--) {
        const vec images = axpy(g->fading[i], from_left, g->fading[d - i] * from_right);
        out[i] = g->gain * (axpy(g->decay, carry, out[i]) + images);
        carry = axpy(g->decay, carry, in[i]);
    }
}
