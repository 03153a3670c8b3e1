/* From a normal score to a number whose density is near exp(tilt y - stiffness y^2 - y^4).
 *
 * The map is a cubic B-spline in the score, whose control points are blended from four curves of a
 * table. They rise in each curve, so the map rises too, and its slope gives the exact density of
 * what is drawn, however coarse the table. */
#pragma once
#include "core/stages.h"

typedef struct {
    const double *curves; /* [stiffness][tilt][knot] */
    int stiffnesses, tilts, knots;
    /* Curves lie at whole numbers of `graded`, from `first_stiffness` and from a tilt of 0. */
    double first_stiffness, stiffnesses_per_octave, tilts_per_octave, even_range;
    double per_score; /* knots in one unit of the score; the middle one is at 0 */
} Quantiles;

static inline Quantiles read_quantiles(Recipe recipe) {
    Quantiles table;
    READ(recipe, &table, curves);
    READ(recipe, &table, stiffnesses);
    READ(recipe, &table, tilts);
    READ(recipe, &table, knots);
    READ(recipe, &table, first_stiffness);
    READ(recipe, &table, stiffnesses_per_octave);
    READ(recipe, &table, tilts_per_octave);
    READ(recipe, &table, even_range);
    READ(recipe, &table, per_score);
    return table;
}

/* per_octave log2(1 + |x|/even_range), with the logarithm made linear within each octave. That is
 * what the bits of a double hold. */
INLINE vec graded(const Quantiles *table, double per_octave, vec x) {
    const word bits = (word)axpy(1 / table->even_range, vabs(x), splat(1)) - ONE_BITS;
    return ((vec)(bits >> 12 | (word)splat(0x1p52)) - 0x1p52) * (0x1p-40 * per_octave);
}

/* Which of `cells` holds `place`, and in `into` how far into it that is. */
INLINE vec cell_of(vec place, int cells, vec *into) {
    const vec inside = clamp(place, 0, cells), cell = vmin(vfloor(inside), splat(cells - 1));
    *into = inside - cell;
    return cell;
}

INLINE vec blend(vec a, vec b, vec share) { return vfma(share, b - a, a); }

/* The slope is by the score. Past the last knots, the map goes on in a straight line. */
INLINE vec quantile(const Quantiles *table, vec tilt, vec stiffness, vec score, vec *slope) {
    /* The table holds positive tilts, and the others are their mirror images. */
    const word mirror = (word)tilt & SIGN_BIT;
    const vec size = graded(table, table->stiffnesses_per_octave, stiffness);
    const vec level = (vec)((word)size ^ ((word)stiffness & SIGN_BIT));
    const vec place =
        axpy(table->per_score, (vec)((word)score ^ mirror), splat((table->knots - 3) / 2));
    vec across, along, t, c[4];
    const vec row = cell_of(level - table->first_stiffness, table->stiffnesses - 1, &across);
    const vec column =
        cell_of(graded(table, table->tilts_per_octave, tilt), table->tilts - 1, &along);
    const vec knot = cell_of(place, table->knots - 3, &t);
    const Offsets at = {to_indices(axpy(table->knots, axpy(table->tilts, row, column), knot))};
    const double *low = table->curves, *high = low + table->tilts * table->knots;
    for (int k = 0; k < 4; k++) {
        const vec share = spread(along, k);
        c[k] =
            blend(blend(quads(low, at.lanes, k), quads(low + table->knots, at.lanes, k), share),
                  blend(quads(high, at.lanes, k), quads(high + table->knots, at.lanes, k), share),
                  spread(across, k));
    }
    transpose(c);
    const vec first = c[1] - c[0], second = c[2] - c[1], third = c[3] - c[2];
    const vec start = 0.5 * (first + second), bend = second - first, twist = third - second - bend;
    const vec rise = vfma(t, vfma(0.5 * t, twist, bend), start);
    const vec value =
        vfma(t, vfma(0.5 * t, vfma(t * (1. / 3), twist, bend), start), axpy(1. / 6, bend, c[1]));
    *slope = table->per_score * rise;
    return (vec)((word)vfma(place - knot - t, rise, value) ^ mirror);
}
