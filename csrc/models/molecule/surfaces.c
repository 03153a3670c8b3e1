/* The surfaces that stand for a user's own code, and the values of any surface at single points. */
#include "models/molecule/surface.h"

/* A Python function. It is passed one more row of coordinates, in whose place among the slopes it
 * returns the energies. */
typedef struct {
    Surface surface;
    External call;
    vec *question, *answer;
} Python;

static void ask_python(Surface *surface, const vec *x, vec *energy, vec *gradient) {
    const Python *self = (Python *)surface;
    const size_t count = 3 * (size_t)surface->atoms * surface->beads;
    vec unused;
    copy(self->question, x, count);
    ((void (*)(void *, const vec *, vec *, vec *))self->call.function)(
        self->call.data, self->question, &unused, self->answer);
    copy(energy, self->answer + count, surface->beads);
    if (gradient)
        copy(gradient, self->answer, count);
}

static Surface *new_python(Recipe recipe) {
    Python *self = NEW(recipe, Python);
    self->surface.evaluate = ask_python;
    read_surface(recipe, &self->surface);
    READ(recipe, self, call);
    const size_t rows = (3 * (size_t)self->surface.atoms + 1) * self->surface.beads;
    self->question = take_rows(recipe, rows);
    self->answer = take_rows(recipe, rows);
    return &self->surface;
}
STAGE(Surface, python_surface, new_python);

/* A compiled function, which takes one geometry after another in units of its own. */
typedef struct {
    Surface surface;
    External call;
    double hartrees, bohrs; /* in one of its units */
    double *x, *energy, *gradient;
} Compiled;

static void ask_compiled(Surface *surface, const vec *x, vec *energy, vec *gradient) {
    const Compiled *self = (Compiled *)surface;
    const size_t beads = surface->beads, width = 3 * surface->atoms;
    const double per_bohr = 1 / self->bohrs, slope_unit = self->hartrees / self->bohrs;
    for (size_t t = 0; t < beads; t++)
        for (size_t c = 0; c < width; c++)
            for (int lane = 0; lane < LANES; lane++)
                self->x[(t * LANES + lane) * width + c] = x[c * beads + t][lane] * per_bohr;
    memset(self->gradient, 0, beads * LANES * width * sizeof(double));
    ((void (*)(int, double *, double *, double *, void *))self->call.function)(
        beads * LANES, self->x, self->energy, self->gradient, self->call.data);
    for (size_t t = 0; t < beads; t++) {
        energy[t] = self->hartrees * load(self->energy + t * LANES);
        for (size_t c = 0; gradient && c < width; c++)
            for (int lane = 0; lane < LANES; lane++)
                gradient[c * beads + t][lane] =
                    self->gradient[(t * LANES + lane) * width + c] * slope_unit;
    }
}

static Surface *new_compiled(Recipe recipe) {
    Compiled *self = NEW(recipe, Compiled);
    self->surface.evaluate = ask_compiled;
    read_surface(recipe, &self->surface);
    READ(recipe, self, call);
    READ(recipe, self, hartrees);
    READ(recipe, self, bohrs);
    const size_t rows = 3 * (size_t)self->surface.atoms * self->surface.beads;
    self->x = (double *)take_rows(recipe, rows);
    self->gradient = (double *)take_rows(recipe, rows);
    self->energy = (double *)take_rows(recipe, self->surface.beads);
    return &self->surface;
}
STAGE(Surface, compiled_surface, new_compiled);

/* The energies and gradients of `count` geometries. The last fills the rest of its block. */
typedef struct {
    Routine routine;
    Surface *surface;
    int count;
    const double *geometries;
    double *energies, *gradients;
    vec *x, *energy, *gradient;
} Values;

static int fill_values(Routine *routine) {
    const Values *self = (Values *)routine;
    const size_t beads = self->surface->beads, width = 3 * self->surface->atoms;
    const size_t count = self->count, block = beads * LANES;
    for (size_t first = 0; first < count; first += block) {
        for (size_t i = 0; i < block; i++) {
            const double *from =
                self->geometries + (first + i < count ? first + i : count - 1) * width;
            for (size_t c = 0; c < width; c++)
                self->x[c * beads + i / LANES][i % LANES] = from[c];
        }
        self->surface->evaluate(self->surface, self->x, self->energy, self->gradient);
        for (size_t i = 0; i < block && first + i < count; i++) {
            self->energies[first + i] = self->energy[i / LANES][i % LANES];
            for (size_t c = 0; c < width; c++)
                self->gradients[(first + i) * width + c] =
                    self->gradient[c * beads + i / LANES][i % LANES];
        }
    }
    return 1;
}

static Routine *new_values(Recipe recipe) {
    Values *self = NEW(recipe, Values);
    self->routine.run = fill_values;
    READ_STAGE(recipe, self, Surface, surface);
    READ(recipe, self, count);
    READ(recipe, self, geometries);
    READ(recipe, self, energies);
    READ(recipe, self, gradients);
    const size_t rows = 3 * (size_t)self->surface->atoms * self->surface->beads;
    self->x = take_rows(recipe, rows);
    self->gradient = take_rows(recipe, rows);
    self->energy = take_rows(recipe, self->surface->beads);
    return &self->routine;
}
STAGE(Routine, surface_values, new_values);
