/* The density of a site between two others, on a mesh of uneven cells.
 *
 * The kernel of n links is a free Gaussian times exp(-R_n(x, y)), and R_n is linear within a cell.
 * The site's density, Gaussian exp(-R_left - R_right), is traced at knots and taken as exponential
 * between them. It may have any number of peaks, of any widths. */
#pragma once
#include "samplers/mesh.h"
#include "simd/elementary.h"

/* Where the density is below exp(-DEPTH) of its peak, it is left out. */
static const double DEPTH = 30;
/* A cell is cut into no more pieces. They span the Gaussian to that depth at the shortest step. */
enum { MOST_PIECES = 64 };

/* The probability below each of the tables' scores. */
static void fill_levels(double levels[SCORES]) {
    for (int k = 0; k < SCORES; k++)
        levels[k] = 0.5 * erfc((SCORES / 2 - k) / sqrt(8));
}

/* One of the two sites: its place, the cell that holds it, and how far into the cell it lies. */
typedef struct {
    double x, into;
    int cell;
} End;

/* A density at `count` knots. `logs` is its logarithm, at most `top`. `mass` is that of each piece
 * between two knots, and `sums` that of all pieces up to the end of each row of them. */
typedef struct {
    double *knots, *logs, *mass, *sums;
    double *action, *slopes, *peaks; /* by cell of the mesh */
    double *spare_knots, *spare_logs;
    double line, top, total;
    int count;
} Conditional;

static Conditional new_conditional(Recipe recipe, int nodes) {
    Conditional c = {0};
    const size_t capacity = (size_t)nodes * (MOST_PIECES + 1) + 2 * LANES;
    double **arrays[] = {&c.knots,  &c.logs,  &c.mass,        &c.sums,      &c.action,
                         &c.slopes, &c.peaks, &c.spare_knots, &c.spare_logs};
    for (size_t k = 0; k < sizeof arrays / sizeof *arrays; k++)
        *arrays[k] = qmcosc_take(recipe, capacity, sizeof(double));
    return c;
}

/* The sum, and the largest, of a row's lanes. Pairing them shortens the chain of operations. */
INLINE double paired_sum(vec x) {
    x += SHUFFLE(x, x, 2, 3, 0, 1);
    x += SHUFFLE(x, x, 1, 0, 3, 2);
    return LANES == 4 ? x[0] : x[0] + x[LANES - 1];
}

INLINE double paired_max(vec x) {
    x = vmax(x, SHUFFLE(x, x, 2, 3, 0, 1));
    x = vmax(x, SHUFFLE(x, x, 1, 0, 3, 2));
    return x[0] > x[LANES - 1] ? x[0] : x[LANES - 1];
}

/* The lanes of the row at `at` that come before `count`. */
INLINE word before(int at, int count) { return (word)(lane_numbers() < (double)(count - at)); }

INLINE vec blend_rows(const double *row, size_t stride, double into) {
    const vec near = load(row);
    return axpy(into, load(row + stride) - near, near);
}

/* Takes the nodes first..last as the knots. Tells whether they resolve the Gaussian: about the
 * peak they must be no more than `step` apart, and further out they may be more. */
static int trace_nodes(const Mesh *mesh, const Joint *joint, End l, End r, int first, int last,
                       double step, Conditional *c) {
    const size_t stride = mesh->nodes + MESH_PADDING;
    const double *left = joint->left + l.cell * stride + first;
    const double *right = joint->right + r.cell * stride + first;
    const double per_square = 1 / (step * step);
    vec tops = splat(-INFINITY), hidden = tops;
    c->count = last - first + 1;
    for (int j = 0; j < c->count; j += LANES) {
        const vec x = load(mesh->x + first + j), away = x - c->line;
        const vec width = load(mesh->widths + first + j);
        const vec action =
            blend_rows(left + j, stride, l.into) + blend_rows(right + j, stride, r.into);
        const vec logs = choose(before(j, c->count), axpy(-joint->curvature, away * away, -action),
                                splat(-INFINITY));
        store(c->knots + j, x);
        store(c->action + j, action);
        store(c->logs + j, logs);
        tops = vmax(logs, tops);
        hidden = vmax(axpy(per_square, width * width, logs), hidden);
    }
    c->top = paired_max(tops);
    return paired_max(hidden) <= c->top + 1;
}

/* Moves the knot `outer` towards its neighbour `inner`, to x. */
static void move_knot(const Joint *joint, int outer, int inner, double x, Conditional *c) {
    const double share = (x - c->knots[outer]) / (c->knots[inner] - c->knots[outer]);
    c->action[outer] += share * (c->action[inner] - c->action[outer]);
    c->knots[outer] = x;
    c->logs[outer] = -c->action[outer] - joint->curvature * (x - c->line) * (x - c->line);
}

/* Which cells of the row at j are wider than `step`. */
INLINE word wide_cells(const Conditional *c, int j, double step) {
    return (word)(load(c->knots + j + 1) - load(c->knots + j) > step) & before(j, c->count - 1);
}

/* Each wide cell's highest log-density, which may lie between its nodes. */
static void find_peaks(const Joint *joint, double step, Conditional *c) {
    const double variance = 0.5 / joint->curvature;
    vec tops = splat(-INFINITY);
    for (int j = 0; j < c->count; j += LANES) {
        tops = vmax(load(c->logs + j), tops);
        const word wide = wide_cells(c, j, step);
        if (!any(wide))
            continue;
        const word real = before(j, c->count - 1);
        const vec start = load(c->knots + j), stop = load(c->knots + j + 1);
        const vec action = load(c->action + j), width = choose(real, stop - start, splat(1));
        const vec slope = (load(c->action + j + 1) - action) / width;
        const vec x = vmin(vmax(c->line - slope * variance, start), stop), away = x - c->line;
        const vec peak = -action - slope * (x - start) - joint->curvature * away * away;
        store(c->slopes + j, slope);
        store(c->peaks + j, peak);
        tops = choose(wide, vmax(peak, tops), tops);
    }
    c->top = paired_max(tops);
}

/* The knots that are being made: how many there are so far, and where the last one lies. */
typedef struct {
    double *knots, *logs;
    int count;
    double reached;
} Refined;

/* Adds the nodes of the row at j as they are. */
INLINE void keep_cells(const Conditional *c, int j, Refined *r) {
    const int cells = c->count - 1 - j < LANES ? c->count - 1 - j : LANES;
    const int at = r->count - (c->knots[j] - r->reached < 1e-6 * (c->knots[j + 1] - c->knots[j]));
    store(r->knots + at, load(c->knots + j));
    store(r->logs + at, load(c->logs + j));
    r->knots[at + cells] = r->reached = c->knots[j + cells];
    r->logs[at + cells] = c->logs[j + cells];
    r->count = at + cells + 1;
}

/* Adds the row at j with its wide cells cut down to the parts that hold weight, in pieces no longer
 * than `step`. Other cells come out as from `keep_cells`, so the number of lanes has no effect. */
INLINE void cut_cells(const Joint *joint, const Conditional *c, int j, double step, Refined *r) {
    const double variance = 0.5 / joint->curvature, line = c->line;
    const vec node = load(c->knots + j), next = load(c->knots + j + 1);
    const vec slope = load(c->slopes + j), centre = line - slope * variance;
    const vec height = load(c->peaks + j) - (c->top - DEPTH);
    const vec off = vmax(vmax(node - centre, centre - next), splat(0));
    const vec half = square_root(axpy(2 * variance, vmax(height, splat(0)) + 1, off * off));
    const word wide = wide_cells(c, j, step);
    const vec start = choose(wide, vmax(centre - half, node), node);
    const vec stop = choose(wide, vmin(centre + half, next), next);
    const vec cuts = vfloor(clamp((stop - start) * (1 / step), 0, MOST_PIECES - 1));
    const vec pieces = choose(wide, cuts + 1, splat(1));
    const vec length = (stop - start) / pieces;
    const vec action = vfma(slope, start - node, load(c->action + j));
    const word kept = ((word)(height > 0) | ~wide) & (word)(stop > start);
    const word live = kept & before(j, c->count - 1);
    for (int lane = 0; lane < LANES; lane++) {
        if (!live[lane])
            continue;
        /* Where two cells meet, they share a knot. */
        const int at = r->count - (start[lane] - r->reached < 1e-6 * length[lane]);
        const int count = (int)pieces[lane] + 1;
        for (int k = 0; k < count; k += LANES) {
            const vec along = (lane_numbers() + (double)k) * length[lane], x = start[lane] + along;
            const vec rest = axpy(slope[lane], along, splat(action[lane]));
            store(r->knots + at + k, x);
            store(r->logs + at + k, axpy(-joint->curvature, (x - line) * (x - line), -rest));
        }
        r->count = at + count;
        r->reached = stop[lane];
    }
}

static void subdivide(const Joint *joint, double step, Conditional *c) {
    Refined refined = {c->spare_knots, c->spare_logs, 0, -INFINITY};
    find_peaks(joint, step, c);
    for (int j = 0; j < c->count - 1; j += LANES)
        if (any(wide_cells(c, j, step)))
            cut_cells(joint, c, j, step, &refined);
        else
            keep_cells(c, j, &refined);
    /* Nothing is left only where the Gaussian is as narrow as rounding. The nodes must then do. */
    if (!refined.count)
        return;
    c->spare_knots = c->knots, c->knots = refined.knots;
    c->spare_logs = c->logs, c->logs = refined.logs;
    c->count = refined.count;
}

/* exp(x / 2) to five digits, for |x| < 1000, in half the time of `vexp`. */
INLINE vec rough_root(vec x) {
    static const double series[] = {1, 0.6931210, 0.2402235, 0.0559220, 0.0096664};
    const vec power = x * 0.7213475204444817, shifted = power + ROUNDER;
    return horner(series, 4, power - (shifted - ROUNDER)) * (vec)(((word)shifted << 52) + ONE_BITS);
}

/* The masses, by Simpson's rule with the Gaussian's bulge. They need not be exact, since a site's
 * weight holds the mass that was used. */
static void integrate_pieces(const Joint *joint, Conditional *c) {
    double *roots = c->peaks, total = 0;
    const int count = c->count;
    for (int j = 0; j < count; j += LANES) {
        const vec logs = clamp(load(c->logs + j) - c->top, -2 * DEPTH, DEPTH);
        store(c->logs + j, logs);
        store(roots + j, rough_root(logs));
    }
    for (int j = 0; j < count - 1; j += LANES) {
        const vec a = load(roots + j), b = load(roots + j + 1);
        const vec width = load(c->knots + j + 1) - load(c->knots + j);
        const vec bulge = vmin(width * width * (joint->curvature / 36), splat(0.03)) + 1. / 6;
        const vec mass =
            choose(before(j, count - 1), width * bulge * vfma(a, axpy(4, b, a), b * b), splat(0));
        store(c->mass + j, mass);
        c->sums[j / LANES] = total += paired_sum(mass);
    }
    c->total = total;
}

/* Gives the density p wide tails, as the larger of p and p^0.35 / 20, so that its rare peaks are
 * drawn too. The unit of p is the peak of a Gaussian with the same mass and the same window. */
static void temper(const Joint *joint, Conditional *c) {
    const double unit = log(6 * c->total / (c->knots[c->count - 1] - c->knots[0]));
    for (int j = 0; j < c->count; j += LANES) {
        const vec logs = load(c->logs + j) - unit;
        store(c->logs + j, vmax(logs, axpy(0.35, logs, splat(-3))));
    }
    c->top = 0;
    integrate_pieces(joint, c);
}

/* What to trace: the density within low..high, of which the first cell and the last of the nodes
 * first..last must each hold a part, in pieces of about `step` widths of the Gaussian. */
typedef struct {
    int first, last;
    double low, high, step;
    int tempered;
} Tracing;

static void trace(const Mesh *mesh, const Joint *joint, End l, End r, Tracing how, Conditional *c) {
    const double step = how.step * sqrt(0.5 / joint->curvature);
    c->line = l.x + joint->share * (r.x - l.x);
    const int resolved = trace_nodes(mesh, joint, l, r, how.first, how.last, step, c);
    if (how.low > c->knots[0])
        move_knot(joint, 0, 1, how.low, c);
    if (how.high < c->knots[c->count - 1])
        move_knot(joint, c->count - 1, c->count - 2, how.high, c);
    if (!resolved)
        subdivide(joint, step, c);
    integrate_pieces(joint, c);
    if (how.tempered)
        temper(joint, c);
}

/* For each lane, a piece: where it starts, its width, how far the log-density rises along it, its
 * probability, and the share of that which lies below the site. */
typedef struct {
    vec start, width, rise, probability, below;
} Pieces;

/* Fills one lane with the piece in which the cumulative probability reaches u. */
INLINE void find_piece(const Conditional *c, double u, int lane, Pieces *p) {
    const double target = u * c->total;
    int row = 0;
    for (int rows = (c->count - 2) / LANES + 1; rows > 1; rows -= rows / 2)
        row += (c->sums[row + rows / 2 - 1] <= target) * (rows / 2);
    double below[LANES] = {row ? c->sums[row - 1] : 0};
    int within = 0;
    for (int k = 1; k < LANES; k++) {
        below[k] = below[k - 1] + c->mass[row * LANES + k - 1];
        within += (below[k] <= target) & (row * LANES + k < c->count - 1);
    }
    const int j = row * LANES + within;
    p->start[lane] = c->knots[j];
    p->width[lane] = c->knots[j + 1] - c->knots[j];
    p->rise[lane] = c->logs[j + 1] - c->logs[j];
    p->probability[lane] = c->mass[j] / c->total;
    p->below[lane] = (target - below[within]) / c->mass[j];
}

/* The sites within their pieces, and the densities there. */
INLINE vec place_within(const Pieces *p, vec *density) {
    const vec rise = choose((word)(vabs(p->rise) < 1e-3), splat(1e-3), clamp(p->rise, -20, 20));
    const vec growth = vexp(rise) - 1, height = vfma(clamp(p->below, 0, 1), growth, splat(1));
    *density = p->probability * rise * height / (growth * p->width);
    return vfma(p->width, vlog(height) / rise, p->start);
}
