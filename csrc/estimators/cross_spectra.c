/* The spectra along time of the products of two powers of one coordinate, for each pair p <= q. */
#include "estimators/spectrum.h"

typedef struct {
    Estimator estimator;
    Transform *time;
    const int *powers; /* rising */
    int count;
    vec *series, *modes;
} CrossSpectra;

static void measure(Estimator *estimator, const Sample *sample, vec *out) {
    const CrossSpectra *self = (CrossSpectra *)estimator;
    const size_t n = self->time->length;
    copy(self->series, sample->position, n);
    for (int p = 0, power = 1; p < self->count; p++) {
        for (; power < self->powers[p]; power++)
            for (size_t i = 0; i < n; i++)
                self->series[i] *= sample->position[i];
        self->time->apply(self->time, self->series, 1, self->modes + p * n);
    }
    clear(out, estimator->columns);
    for (int p = 0; p < self->count; p++)
        for (int q = p; q < self->count; q++, out += frequencies(self->time))
            add_products(n, self->modes + p * n, self->modes + q * n, out);
}

static Estimator *new_cross_spectra(Recipe recipe) {
    CrossSpectra *self = NEW(recipe, CrossSpectra);
    READ_STAGE(recipe, self, Transform, time);
    READ(recipe, self, powers);
    const int count = self->count = length_of(recipe, "powers");
    self->series = take_rows(recipe, self->time->length);
    self->modes = take_rows(recipe, (size_t)count * self->time->length);
    self->estimator = (Estimator){measure, count * (count + 1) / 2 * frequencies(self->time), 0};
    return &self->estimator;
}
STAGE(Estimator, cross_spectra, new_cross_spectra);
