/* Correlators are measured as power spectra along time. Python turns the mean spectrum into the
 * correlator, so a sample costs one transform. */
#pragma once
#include "core/stages.h"

INLINE int frequencies(const Transform *time) { return time->length / 2 + 1; }

/* Adds the products of the n modes of two series to `out`, with frequencies k and -k together. */
INLINE void add_products(int n, const vec *modes, const vec *others, vec *out) {
    const double unit = 1.0 / n / n;
    for (int k = 0; k < n; k++) {
        vec *to = out + (2 * k <= n ? k : n - k);
        *to = vfma(unit * modes[k], others[k], *to);
    }
}

/* Adds the spectrum of `series` to `out`. */
static inline void add_spectrum(Transform *time, const vec *series, vec *modes, vec *out) {
    time->apply(time, series, 1, modes);
    add_products(time->length, modes, modes, out);
}
