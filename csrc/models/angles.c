/* The coordinates of a rotor or a gauge field: its angles, moved into [-pi, pi]. */
#include "core/stages.h"
#include "simd/elementary.h"

typedef struct {
    Coordinates coordinates;
    int sites;
} Angles;

static void convert(Coordinates *coordinates, const vec *x, vec *position) {
    for (int i = 0, sites = ((Angles *)coordinates)->sites; i < sites; i++)
        position[i] = wrap(x[i]);
}

static Coordinates *new_angles(Recipe recipe) {
    Angles *self = NEW(recipe, Angles);
    self->coordinates.convert = convert;
    READ(recipe, self, sites);
    return &self->coordinates;
}
STAGE(Coordinates, angles, new_angles);
