/* The histogram of one distance, angle or torsion over the beads. Angles are in degrees. */
#include "models/molecule/internal.h"

typedef struct {
    Estimator estimator;
    int count, beads;
    const int *atoms;
    Estimator *histogram;
    Sample values;
} Distribution;

static void measure(Estimator *estimator, const Sample *sample, vec *out) {
    const Distribution *self = (Distribution *)estimator;
    const int *atoms = self->atoms, beads = self->beads;
    for (int t = 0; t < beads; t++) {
        const vec *x = sample->position + t;
        const Vector bond = arm(x, atoms[0], atoms[1], beads);
        self->values.position[t] = self->count == 2 ? square_root(dot(bond, bond))
                                   : self->count == 3
                                       ? 180 / PI * angle_of(x, atoms, beads, NULL, 0)
                                       : 180 / PI * torsion_of(x, atoms, beads, NULL, 0);
    }
    self->histogram->measure(self->histogram, &self->values, out);
}

static Estimator *new_distribution(Recipe recipe) {
    Distribution *self = NEW(recipe, Distribution);
    READ(recipe, self, atoms);
    READ(recipe, self, beads);
    READ_STAGE(recipe, self, Estimator, histogram);
    self->count = length_of(recipe, "atoms");
    self->values.position = take_rows(recipe, self->beads);
    self->estimator = (Estimator){measure, self->histogram->columns, 0};
    return &self->estimator;
}
STAGE(Estimator, ring_distribution, new_distribution);
