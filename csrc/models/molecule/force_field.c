/* A sum of formulas in distances, angles and torsions. */
#include "formula/read.h"
#include "models/molecule/internal.h"

/* The terms that share a kind and a formula. Each has four places in `atoms`. */
typedef struct {
    int kind, count;
    const int *atoms;
    Evaluator formula;
} Group;

typedef struct {
    Surface surface;
    int count;
    Group *groups;
    const double *shares; /* of the total mass, by atom */
} ForceField;

/* One term on a batch of beads: its coordinate, and up to three vectors that give the slopes. */
typedef struct {
    vec coordinate[FORMULA_BATCH], value[FORMULA_BATCH], slope[FORMULA_BATCH];
    Vector along[FORMULA_BATCH][3];
} Batch;

INLINE Vector centre_of_mass(const ForceField *self, const vec *x) {
    Vector sum = {{0}, {0}, {0}};
    for (int atom = 0; atom < self->surface.atoms; atom++)
        sum =
            minus(sum, scaled(splat(-self->shares[atom]), place_of(x, atom, self->surface.beads)));
    return sum;
}

INLINE void add_term(const ForceField *self, const Group *group, const int kind, const int *atoms,
                     int count, const vec *x, vec *energy, vec *gradient, const int slopes) {
    const size_t beads = self->surface.beads;
    Batch batch;
    for (int t = 0; t < count; t++) {
        Vector *along = batch.along[t];
        if (kind == ANGLE)
            batch.coordinate[t] = angle_of(x + t, atoms, beads, along, slopes);
        else if (kind == TORSION)
            batch.coordinate[t] = torsion_of(x + t, atoms, beads, along, slopes);
        else {
            *along = kind == DISTANCE
                         ? arm(x + t, atoms[0], atoms[1], beads)
                         : minus(place_of(x + t, atoms[0], beads), centre_of_mass(self, x + t));
            batch.coordinate[t] = square_root(dot(*along, *along));
        }
    }
    evaluate_formula(&group->formula, batch.coordinate, 0, count, batch.value,
                     slopes ? batch.slope : NULL);
    for (int t = 0; t < count; t++)
        energy[t] += batch.value[t];
    for (int t = 0; slopes && t < count; t++) {
        const Vector *along = batch.along[t];
        vec slope = batch.slope[t], *rows = gradient + t;
        if (kind == DISTANCE || kind == RADIUS)
            slope /= batch.coordinate[t] + TINY;
        push_along(kind, rows, atoms, beads, slope, along);
        for (int atom = 0; kind == RADIUS && atom < self->surface.atoms; atom++)
            push(rows, atom, beads, -self->shares[atom] * slope, along[0]);
    }
}

/* The tests of the kind and of `slopes` are settled at compile time within each term. */
INLINE void add_group(const ForceField *self, const Group *group, int count, const vec *x,
                      vec *energy, vec *gradient, const int slopes) {
    for (const int *atoms = group->atoms; atoms < group->atoms + 4 * group->count; atoms += 4)
        if (group->kind == DISTANCE)
            add_term(self, group, DISTANCE, atoms, count, x, energy, gradient, slopes);
        else if (group->kind == ANGLE)
            add_term(self, group, ANGLE, atoms, count, x, energy, gradient, slopes);
        else if (group->kind == TORSION)
            add_term(self, group, TORSION, atoms, count, x, energy, gradient, slopes);
        else
            add_term(self, group, RADIUS, atoms, count, x, energy, gradient, slopes);
}

static void evaluate(Surface *surface, const vec *x, vec *energy, vec *gradient) {
    const ForceField *self = (ForceField *)surface;
    const int beads = surface->beads;
    clear(energy, beads);
    if (gradient)
        clear(gradient, 3 * (size_t)surface->atoms * beads);
    for (int at = 0; at < beads; at += FORMULA_BATCH) {
        const int count = beads - at < FORMULA_BATCH ? beads - at : FORMULA_BATCH;
        for (const Group *group = self->groups; group < self->groups + self->count; group++)
            if (gradient)
                add_group(self, group, count, x + at, energy + at, gradient + at, 1);
            else
                add_group(self, group, count, x + at, energy + at, NULL, 0);
    }
}

static Surface *new_force_field(Recipe recipe) {
    ForceField *self = NEW(recipe, ForceField);
    self->surface.evaluate = evaluate;
    read_surface(recipe, &self->surface);
    READ(recipe, self, shares);
    self->count = length_of(recipe, "groups");
    self->groups = qmcosc_take(recipe, self->count, sizeof(Group));
    for (int k = 0; k < self->count; k++) {
        const Recipe item = item_of(recipe, "groups", k);
        Group *group = self->groups + k;
        READ(item, group, kind);
        READ(item, group, atoms);
        group->count = length_of(item, "atoms");
        group->formula = read_evaluator(part_of(item, "program"));
    }
    return &self->surface;
}
STAGE(Surface, force_field, new_force_field);
