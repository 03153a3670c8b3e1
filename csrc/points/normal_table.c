#include <math.h>
#include "points/normal_table.h"

_Alignas(64) double qmcosc_normal_table[4 * SEGMENTS];

static double density(double z) { return 0.3989422804014327 * exp(-0.5 * z * z); }

/* Newton's method on the logarithm, which is concave, so that it converges from any start. */
static double quantile(double p, double z) {
    for (int i = 0; i < 40; i++) {
        double below = 0.5 * erfc(-z * 0.7071067811865476);
        double step = log1p((below - p) / p) * below / density(z);
        z -= step;
        if (fabs(step) < 1e-9)
            break;
    }
    return z;
}

/* The least-squares cubic within `half` of the p whose quantile is z, in powers of p itself. */
static void fit_cubic(double p, double half, double z, double *c) {
    /* z'' = z z'^2 gives the whole Taylor series from z and z'. */
    const double slope = 1 / density(z), square = slope * slope, zz = z * z;
    const double quartic = square * square * z * (7 + 6 * zz) / 24, hh = half * half;
    c[0] = z - 3. / 35 * quartic * hh * hh;
    c[1] = slope;
    c[2] = square * z / 2 + 6. / 7 * quartic * hh;
    c[3] = square * slope * (1 + 2 * zz) / 6;
    /* Each term stays of order 1 as the origin moves to 0, so no digits are lost. */
    for (int first = 0; first < 3; first++)
        for (int k = 2; k >= first; k--)
            c[k] -= p * c[k + 1];
}

void qmcosc_fill_normal_table(void) {
    const int per_octave = 1 << SEGMENT_BITS;
    double z = 0;
    for (int i = SEGMENTS - 1; i >= 0; i--) {
        const double half = ldexp(0.5 / per_octave, i / per_octave - OCTAVES - 1);
        const double p = (2 * (per_octave + i % per_octave) + 1) * half;
        z = quantile(p, z);
        const int place = (i + (1022 - OCTAVES) * per_octave) % SEGMENTS;
        fit_cubic(p, half, z, qmcosc_normal_table + 4 * place);
    }
}
