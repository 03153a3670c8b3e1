/* A molecule's potential energy, in atomic units, and the geometry that its forms share. */
#pragma once
#include "core/stages.h"
#include "formula/functions.h"

/* x and the gradient are [atom][axis][bead], and the energy is [bead]. A surface is built for one
 * number of beads. It writes no gradient when given NULL. */
typedef struct Surface {
    void (*evaluate)(struct Surface *, const vec *x, vec *energy, vec *gradient);
    int atoms, beads;
} Surface;

INLINE void read_surface(Recipe recipe, Surface *surface) {
    READ(recipe, surface, atoms);
    READ(recipe, surface, beads);
}

typedef struct {
    vec x, y, z;
} Vector;

/* `rows` points at one bead of the first atom. */
INLINE Vector place_of(const vec *rows, int atom, size_t beads) {
    rows += 3 * atom * beads;
    return (Vector){rows[0], rows[beads], rows[2 * beads]};
}

/* Add factor * v to an atom's rows. */
INLINE void push(vec *rows, int atom, size_t beads, vec factor, Vector v) {
    rows += 3 * atom * beads;
    rows[0] = vfma(factor, v.x, rows[0]);
    rows[beads] = vfma(factor, v.y, rows[beads]);
    rows[2 * beads] = vfma(factor, v.z, rows[2 * beads]);
}

INLINE Vector minus(Vector a, Vector b) { return (Vector){a.x - b.x, a.y - b.y, a.z - b.z}; }
INLINE Vector scaled(vec s, Vector a) { return (Vector){s * a.x, s * a.y, s * a.z}; }
INLINE vec dot(Vector a, Vector b) { return vfma(a.x, b.x, vfma(a.y, b.y, a.z * b.z)); }
INLINE Vector cross(Vector a, Vector b) {
    return (Vector){vfma(a.y, b.z, -(a.z * b.y)), vfma(a.z, b.x, -(a.x * b.z)),
                    vfma(a.x, b.y, -(a.y * b.x))};
}

/* From atom `from` to atom `to`. */
INLINE Vector arm(const vec *rows, int to, int from, size_t beads) {
    return minus(place_of(rows, to, beads), place_of(rows, from, beads));
}
