/* The rotor's own columns, as means over the winding numbers of one sample. */
#pragma once
#include "simd/elementary.h"

/* Without a theta term there are only the first two. A sign is cos(theta Q). PATH_SIGN is that of
 * the one path that the user's observables see. */
enum { CHARGE, SQUARE, SIGNED_SQUARE, SIGN, PATH_SIGN };

INLINE int own_columns(double theta) { return theta ? PATH_SIGN + 1 : SQUARE + 1; }

typedef struct {
    double theta;
    vec total, sums[SIGN + 1];
} Tally;

INLINE vec sign_of(double theta, vec charge) {
    vec sine, versine;
    sine_versine(theta * charge, &sine, &versine);
    return 1 - versine;
}

/* The winding number of a ring of angles. */
INLINE vec winding_of(const vec *x, int sites) {
    vec turn = wrap(x[0] - x[sites - 1]);
    for (int i = 1; i < sites; i++)
        turn += wrap(x[i] - x[i - 1]);
    return vround(turn * (0.5 / PI));
}

INLINE void add_winding(Tally *tally, vec weight, vec charge) {
    tally->total += weight;
    tally->sums[CHARGE] = vfma(weight, charge, tally->sums[CHARGE]);
    tally->sums[SQUARE] = vfma(weight * charge, charge, tally->sums[SQUARE]);
    if (tally->theta) {
        const vec signed_weight = weight * sign_of(tally->theta, charge);
        tally->sums[SIGN] += signed_weight;
        tally->sums[SIGNED_SQUARE] += signed_weight * charge * charge;
    }
}

/* `path` is NULL if none was drawn. */
INLINE void write_tally(const Tally *tally, const vec *path, int sites, vec *out) {
    for (int k = 0; k <= (tally->theta ? SIGN : SQUARE); k++)
        out[k] = tally->sums[k] / tally->total;
    if (tally->theta)
        out[PATH_SIGN] = path ? sign_of(tally->theta, winding_of(path, sites)) : out[SIGN];
}
