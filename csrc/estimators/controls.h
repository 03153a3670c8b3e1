/* Schwinger-Dyson control variates: mean_i [g(x_i) (K^-1 dS/dx)_i - G g'(x_i)] has mean zero,
 * for K = kinetic + stiffness and G the diagonal of K^-1. */
#pragma once
#include "core/stages.h"

/* K^-1 is applied through its eigenvalues or, on a ring of links, by recursions. There
 * K = (link/r)(1 - r T)(1 - r/T), where T is a shift by one site. */
typedef struct {
    int sites, components, columns;
    const double *stiffness, *variance; /* by component; the variance is G */
    const double *inverse;              /* eigenvalues of K^-1, [component][mode], or NULL */
    Transform *transform;
    double link;
    const double *decay;   /* r by component, or NULL */
    const double *closing; /* 1/(1 - r^sites), by component */
    const double *fading;  /* r^i, [component][0..sites], and 0 where that is negligible */
    int memory;            /* how many of the first component's r^i are not 0, up to `sites` */
} Controls;

static inline Controls read_controls(Recipe recipe) {
    Controls controls;
    READ(recipe, &controls, sites);
    READ(recipe, &controls, components);
    READ(recipe, &controls, columns);
    READ(recipe, &controls, stiffness);
    READ(recipe, &controls, variance);
    READ(recipe, &controls, inverse);
    READ_STAGE(recipe, &controls, Transform, transform);
    READ(recipe, &controls, link);
    READ(recipe, &controls, decay);
    READ(recipe, &controls, closing);
    READ(recipe, &controls, fading);
    READ(recipe, &controls, memory);
    return controls;
}
