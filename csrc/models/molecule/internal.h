/* Angles and torsions. With `slopes`, each also fills `along` with the vectors from which
 * `push_along` makes its gradient. */
#pragma once
#include "models/molecule/surface.h"

/* In the order of KINDS in qmcosc/models/molecule/force_field.py. */
enum { DISTANCE, ANGLE, TORSION, RADIUS };
/* Keeps the slope finite where a direction is not defined, as for a straight angle. */
static const double TINY = 1e-100;

/* The angle of (x, y), for y >= 0. */
INLINE vec upper_angle(vec y, vec x) {
    const vec angle = quadrant_angle(y, vabs(x));
    return choose((word)(x < 0.0), PI - angle, angle);
}

INLINE vec angle_of(const vec *x, const int *atoms, size_t beads, Vector *along, int slopes) {
    const Vector p = arm(x, atoms[0], atoms[1], beads), q = arm(x, atoms[2], atoms[1], beads);
    const Vector normal = cross(p, q);
    const vec sine = square_root(dot(normal, normal));
    if (slopes) {
        const vec pp = dot(p, p), qq = dot(q, q), inverse = 1 / (pp * qq * sine + TINY);
        along[0] = scaled(qq * inverse, cross(p, normal));
        along[1] = scaled(pp * inverse, cross(normal, q));
    }
    return upper_angle(sine, dot(p, q));
}

/* The slopes are those of Blondel and Karplus, J. Comput. Chem. 17, 1132. */
INLINE vec torsion_of(const vec *x, const int *atoms, size_t beads, Vector *along, int slopes) {
    const Vector f = arm(x, atoms[0], atoms[1], beads), g = arm(x, atoms[1], atoms[2], beads);
    const Vector h = arm(x, atoms[3], atoms[2], beads), a = cross(f, g), b = cross(h, g);
    const vec gg = dot(g, g), length = square_root(gg), sine = length * dot(a, h);
    if (slopes) {
        const vec aa = dot(a, a), bb = dot(b, b), inverse = 1 / (aa * bb * gg + TINY);
        along[0] = scaled(-length * gg * bb * inverse, a);
        along[1] = scaled(length * gg * aa * inverse, b);
        along[2] = minus(scaled(length * dot(f, g) * bb * inverse, a),
                         scaled(length * dot(h, g) * aa * inverse, b));
    }
    return flip_sign(upper_angle(vabs(sine), dot(a, b) + TINY), sign_of(sine));
}

/* Add a coordinate's gradient, times `slope`, to the rows of its atoms. For a distance that is the
 * slope over the distance. */
INLINE void push_along(const int kind, vec *rows, const int *atoms, size_t beads, vec slope,
                       const Vector *along) {
    push(rows, atoms[0], beads, slope, along[0]);
    if (kind == DISTANCE)
        push(rows, atoms[1], beads, -slope, along[0]);
    else if (kind == ANGLE) {
        push(rows, atoms[2], beads, slope, along[1]);
        push(rows, atoms[1], beads, slope, minus(scaled(splat(-1), along[0]), along[1]));
    } else if (kind == TORSION) {
        push(rows, atoms[3], beads, slope, along[1]);
        push(rows, atoms[1], beads, slope, minus(along[2], along[0]));
        push(rows, atoms[2], beads, slope, minus(scaled(splat(-1), along[2]), along[1]));
    }
}
