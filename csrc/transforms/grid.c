/* A transform along every axis of a lattice, and a routine that transforms arrays for Python. */
#include "core/stages.h"

typedef struct {
    Transform transform, **axes;
    int count;
    vec *other;
} Grid;

/* Each step transforms the slowest axis, and moves it to the end. */
static void along_axes(Transform *transform, const vec *in, size_t stride, vec *out) {
    const Grid *self = (Grid *)transform;
    for (int k = 0; k < self->count; k++, stride = 1) {
        Transform *axis = self->axes[k];
        const size_t lines = transform->length / axis->length;
        vec *to = (self->count - k) % 2 ? out : self->other;
        for (size_t line = 0; line < lines; line++)
            axis->apply(axis, in + line * stride, lines * stride, to + line * axis->length);
        in = to;
    }
}

static Transform *new_grid(Recipe recipe) {
    Grid *self = NEW(recipe, Grid);
    self->transform.apply = along_axes;
    READ(recipe, &self->transform, length);
    self->count = length_of(recipe, "axes");
    self->axes = qmcosc_take(recipe, self->count, sizeof *self->axes);
    for (int k = 0; k < self->count; k++)
        self->axes[k] = qmcosc_stage(item_of(recipe, "axes", k), "Transform");
    self->other = take_rows(recipe, self->transform.length);
    return &self->transform;
}
STAGE(Transform, grid, new_grid);

typedef struct {
    Routine routine;
    Transform *transform;
    int count, repeats; /* each block is transformed `repeats` times, for timing */
    double *rows;       /* [count][length], in and out */
    vec *in, *out;
} TransformRows;

static int transform_rows(Routine *routine) {
    const TransformRows *self = (TransformRows *)routine;
    const size_t length = self->transform->length;
    for (int first = 0; first < self->count; first += LANES) {
        const int lanes = self->count - first < LANES ? self->count - first : LANES;
        double *rows = self->rows + first * length;
        for (int lane = 0; lane < lanes; lane++)
            for (size_t i = 0; i < length; i++)
                self->in[i][lane] = rows[lane * length + i];
        for (int k = 0; k < self->repeats; k++)
            self->transform->apply(self->transform, self->in, 1, self->out);
        for (int lane = 0; lane < lanes; lane++)
            for (size_t i = 0; i < length; i++)
                rows[lane * length + i] = self->out[i][lane];
    }
    return 1;
}

static Routine *new_transform_rows(Recipe recipe) {
    TransformRows *self = NEW(recipe, TransformRows);
    self->routine.run = transform_rows;
    READ_STAGE(recipe, self, Transform, transform);
    READ(recipe, self, count);
    READ(recipe, self, repeats);
    READ(recipe, self, rows);
    self->in = take_rows(recipe, self->transform->length);
    self->out = take_rows(recipe, self->transform->length);
    return &self->routine;
}
STAGE(Routine, transform_rows, new_transform_rows);
