/* The guided bridge: each site is a tabulated quantile of its normal score, given two sites
 * already placed. The weight is the true action over the density of the map as interpolated,
 * so the tables decide the efficiency alone. */
#include "points/normals.h"

typedef struct {
    int ends, scores;
    double mirror; /* the site's normal changes sign where the middle of its ends is below this */
    const double *nodes; /* [left][right][score][quantile, slope per cell] */
} Span;

typedef struct {
    Map map;
    int sites;
    Normals normals;
    const int *steps; /* [step][site, left, right, span] */
    Span *spans;      /* over ends from `low` to `high`, and scores within `reach` */
    double low, high, reach;
} Bridge;

/* The cell that holds x on a grid 0..count-1, and how far into it x lies. */
INLINE vec cell_of(vec x, double count, vec *fraction) {
    vec inside = clamp(x, 0, count - 1), cell = vmin(vfloor(inside), splat(count - 2));
    *fraction = inside - cell;
    return cell;
}

/* Where a site falls in its table: the cell, and how far into it along each end and the score.
 * `past` is how far the score lies beyond the last. */
typedef struct {
    vec left, right, score, past;
    Offsets at;
} Cell;

INLINE void find_cell(double ends, double scores, vec left, vec right, vec score, Cell *c) {
    const vec row = axpy(ends, cell_of(left, ends, &c->left), cell_of(right, ends, &c->right));
    const vec cell = cell_of(score, scores, &c->score);
    c->past = score - cell - c->score;
    c->at.row = to_indices(axpy(2 * scores, row, cell + cell));
}

/* The quantile and its slope at the cell's two scores, linear in both ends; a lane to a row. */
INLINE void blend_ends(const Span *span, const Cell *cell, vec c[4]) {
    const size_t across = 2 * span->scores, down = across * span->ends;
    const int32_t *at = cell->at.lanes;
    for (int k = 0; k < 4; k++) {
        const vec right = spread(cell->right, k);
        vec a = quads(span->nodes, at, k), b = quads(span->nodes + down, at, k);
        a = vfma(right, quads(span->nodes + across, at, k) - a, a);
        b = vfma(right, quads(span->nodes + down + across, at, k) - b, b);
        c[k] = vfma(spread(cell->left, k), b - a, a);
    }
}

/* A monotone cubic in the score, and straight past the last score. */
INLINE vec quantile(const Cell *cell, const vec blended[4], vec *slope) {
    const vec t = cell->score;
    vec c[4] = {blended[0], blended[1], blended[2], blended[3]};
    transpose(c);
    vec rise = c[2] - c[0], cubic = axpy(-2, rise, c[1] + c[3]), square = rise - c[1] - cubic;
    vec inner = vfma(cubic, t, square), chord = vfma(inner, t, c[1]);
    *slope = vfma(vfma(cubic, t, inner), t, chord);
    return vfma(*slope, cell->past, vfma(chord, t, c[0]));
}

/* The first step draws site 0, whose table is the same for all ends.
 * Consecutive steps with one table do not depend on each other. */
static vec draw_bridge(Map *map, const word *point, vec *x) {
    const Bridge bridge = *(Bridge *)map;
    const int d = bridge.sites;
    const vec stretch = draw_normals(&((Bridge *)map)->normals, point), *z = bridge.normals.z;
    vec log_slopes = {0}, slopes = splat(1), slope;
    Cell cells[CHUNK];
    vec blended[CHUNK][4];
    x[0] = splat(bridge.low);
    for (int j = 0, factors = 0, size; j < d; j += size) {
        const int (*step)[4] = (const int (*)[4])bridge.steps + j;
        const Span span = bridge.spans[step[0][3]];
        const double ends = span.ends, scores = span.scores;
        const double per_unit = (ends - 1) / (bridge.high - bridge.low);
        const double middle = 0.5 * (scores - 1), per_score = middle / bridge.reach;
        const vec first = splat(-bridge.low * per_unit);
        for (size = 0; size < CHUNK && j + size < d && step[size][3] == step[0][3]; size++) {
            const vec left = x[step[size][1]], right = x[step[size][2]];
            const word side = (word)axpy(0.5, left + right, splat(-span.mirror)) & SIGN_BIT;
            const vec score = (vec)((word)z[j + size] ^ side);
            find_cell(ends, scores, axpy(per_unit, left, first), axpy(per_unit, right, first),
                      axpy(per_score, score, splat(middle)), cells + size);
        }
        for (int i = 0; i < size; i++)
            blend_ends(&span, cells + i, blended[i]);
        for (int i = 0; i < size; i++) {
            x[step[i][0]] = quantile(cells + i, blended[i], &slope);
            slopes *= slope * per_score;
        }
        if ((factors += size) >= CHUNK) {
            log_slopes += vlog(slopes);
            slopes = splat(1);
            factors = 0;
        }
    }
    return stretch + axpy(0.5, row_dot(z, z, d), log_slopes + vlog(slopes));
}

static Map *new_bridge(Recipe recipe) {
    Bridge *self = NEW(recipe, Bridge);
    self->map.draw = draw_bridge;
    READ(recipe, self, sites);
    READ(recipe, self, steps);
    READ(recipe, self, low);
    READ(recipe, self, high);
    READ(recipe, self, reach);
    self->normals = read_normals(part_of(recipe, "normals"), self->sites);
    const int count = length_of(recipe, "spans");
    self->spans = qmcosc_take(recipe, count, sizeof(Span));
    for (int k = 0; k < count; k++) {
        const Recipe span = item_of(recipe, "spans", k);
        READ(span, self->spans + k, ends);
        READ(span, self->spans + k, scores);
        READ(span, self->spans + k, mirror);
        READ(span, self->spans + k, nodes);
    }
    return &self->map;
}
STAGE(Map, bridge, new_bridge);
