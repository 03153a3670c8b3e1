/* Angles with a given sum. Each is the quantile of its normal score, and all the scores are shifted
 * together until the sum is right, so no angle leaves its range. */
#pragma once
#include "simd/piecewise.h"

typedef struct {
    vec shift, slope; /* the slope is that of the sum, by the shift */
} Closure;

/* Find the shift, from a first guess, by Newton's method within a bracket, and fill in the angles.
 * The quantile is an odd function, and is taken as constant beyond its table. A lane that has
 * converged stands still, so that it does not depend on the others. */
static inline Closure close_angles(const Table *quantile, const vec *scores, int count, vec sum,
                                   vec guess, vec *angles) {
    const Table table = *quantile;
    const double reach = -table.low;
    vec low = splat(-2 * reach), high = splat(2 * reach);
    Closure closure = {.shift = guess};
    for (int pass = 0;; pass++) {
        vec excess = -sum, total = splat(1e-300), slope;
        for (int i = 0; i < count; i++) {
            const vec score = clamp(scores[i] + closure.shift, -reach, reach);
            excess += angles[i] = table_value_slope(&table, score, &slope);
            total += slope;
        }
        closure.slope = vabs(total);
        const vec step = excess / closure.slope, next = closure.shift - step;
        const word open = (word)(vabs(step) > 1e-10) & (word)(vabs(excess) > 1e-14 * vabs(sum));
        if (!any(open) || pass == 60) {
            /* The last step is so short that all the angles may take it alike. */
            const vec share = excess / (double)count;
            for (int i = 0; i < count; i++)
                angles[i] -= share;
            closure.shift = choose((word)(vabs(step) > 1e-10), closure.shift, next);
            return closure;
        }
        high = choose((word)(excess > 0), closure.shift, high);
        low = choose((word)(excess > 0), low, closure.shift);
        const word inside = (word)(next > low) & (word)(next < high);
        closure.shift = choose(open, choose(inside, next, 0.5 * (low + high)), closure.shift);
    }
}
