/* Two flavours as a pseudofermion on the even sites: the action is source+ (M M+ + shift)^-1
 * source, with M = 1 - kappa^2 H_eo H_oe. Both sides of the lattice are even, and site s is number
 * s / 2 of its parity. The gamma matrices are sigma_3 for time and sigma_1 for space. */
#pragma once
#include "models/schwinger/lattice.h"

typedef struct {
    Complex upper, lower;
} Spinor;

/* A site, and the next and the previous one in each direction. */
typedef struct {
    int site, next[2], previous[2];
} Neighbours;

typedef struct {
    Work *work;
    Lattice lattice;
    int half; /* the sites of one parity */
    double kappa;
    Neighbours *neighbours[2];
    Complex *hops;       /* kappa U for each link, doubled along time and signed at the boundary */
    Spinor *x[2], *y[2]; /* by parity: the solution, and M+ times that */
    Spinor *residual, *direction, *image;
} Dirac;

INLINE Spinor *take_spinors(Recipe recipe, size_t count) {
    return qmcosc_take(recipe, count, sizeof(Spinor));
}

static inline Dirac read_dirac(Recipe recipe) {
    Dirac dirac = {.work = recipe.work, .lattice = read_lattice(recipe)};
    const int times = dirac.lattice.times, width = dirac.lattice.width;
    READ(recipe, &dirac, kappa);
    dirac.half = (dirac.lattice.sites + 1) / 2;
    for (int parity = 0; parity < 2; parity++) {
        dirac.neighbours[parity] = qmcosc_take(recipe, dirac.half, sizeof(Neighbours));
        dirac.x[parity] = take_spinors(recipe, dirac.half);
        dirac.y[parity] = take_spinors(recipe, dirac.half);
    }
    for (int t = 0, s = 0; t < times; t++)
        for (int x = 0; x < width; x++, s++)
            dirac.neighbours[(t + x) % 2][s / 2] =
                (Neighbours){s,
                             {following(t, times) * width + x, t * width + following(x, width)},
                             {preceding(t, times) * width + x, t * width + preceding(x, width)}};
    dirac.hops = take_complex(recipe, 2 * dirac.lattice.sites);
    dirac.residual = take_spinors(recipe, dirac.half);
    dirac.direction = take_spinors(recipe, dirac.half);
    dirac.image = take_spinors(recipe, dirac.half);
    return dirac;
}

static inline void set_hops(const Dirac *dirac, const vec *links) {
    const int sites = dirac->lattice.sites, last_slice = sites - dirac->lattice.width;
    for (int s = 0; s < sites; s++) {
        const double along_time = (s < last_slice ? 2 : -2) * dirac->kappa;
        dirac->hops[2 * s] = scaled(splat(along_time), phase_of(links[2 * s]));
        dirac->hops[2 * s + 1] = scaled(splat(dirac->kappa), phase_of(links[2 * s + 1]));
    }
}

INLINE Complex spin_sum(const Spinor *a, int is_difference) {
    return is_difference ? minus(a->upper, a->lower) : plus(a->upper, a->lower);
}

/* out = kappa H in, or its adjoint, on the sites of one parity. With `from`, it is from - that. */
INLINE void hop(const Dirac *dirac, int parity, int adjoint, const Spinor *in, const Spinor *from,
                Spinor *restrict out) {
    const Complex *hops = dirac->hops;
    const Neighbours *at = dirac->neighbours[parity];
    for (ptrdiff_t i = 0, half = dirac->half; i < half; i++, at++) {
        const Spinor *later = in + (at->next[0] >> 1), *earlier = in + (at->previous[0] >> 1);
        const Complex future = times(hops[2 * at->site], adjoint ? later->upper : later->lower);
        const Complex past =
            conjugate_times(hops[2 * at->previous[0]], adjoint ? earlier->lower : earlier->upper);
        const Complex right =
            times(hops[2 * at->site + 1], spin_sum(in + (at->next[1] >> 1), !adjoint));
        const Complex left = conjugate_times(hops[2 * at->previous[1] + 1],
                                             spin_sum(in + (at->previous[1] >> 1), adjoint));
        const Complex upper = plus(adjoint ? future : past, plus(left, right));
        const Complex lower =
            adjoint ? plus(past, minus(right, left)) : plus(future, minus(left, right));
        out[i].upper = from ? minus(from[i].upper, upper) : upper;
        out[i].lower = from ? minus(from[i].lower, lower) : lower;
    }
}

/* out = M in, or M+ in. This overwrites dirac->x[1]. */
INLINE void apply_dirac(const Dirac *dirac, int adjoint, const Spinor *in, Spinor *out) {
    hop(dirac, 1, adjoint, in, NULL, dirac->x[1]);
    hop(dirac, 0, adjoint, dirac->x[1], in, out);
}

INLINE vec spinor_dot(const Dirac *dirac, const Spinor *a, const Spinor *b) {
    return row_dot((const vec *)a, (const vec *)b, 4 * dirac->half);
}

/* Conjugate gradients for dirac->x[0], always from 0, so that a trajectory is reversible. A lane
 * that has converged stands still. Returns the action, whose error is the square of the residual's,
 * or NaN where it did not converge. */
static inline vec solve_dirac(const Dirac *dirac, const Spinor *source, double shift) {
    const int rows = 4 * dirac->half;
    vec *x = (vec *)dirac->x[0], *residual = (vec *)dirac->residual;
    vec *direction = (vec *)dirac->direction, *image = (vec *)dirac->image;
    clear(x, rows);
    copy(residual, (const vec *)source, rows);
    copy(direction, residual, rows);
    vec square = spinor_dot(dirac, source, source);
    const vec goal = 1e-14 * square;
    word open = (word)(square > goal);
    for (int pass = 0; any(open) && pass < 1000 + 10 * rows; pass++) {
        qmcosc_may_stop(dirac->work, rows);
        apply_dirac(dirac, 1, dirac->direction, dirac->y[0]);
        apply_dirac(dirac, 0, dirac->y[0], dirac->image);
        const vec before = square;
        for (ptrdiff_t k = 0; k < rows; k++)
            image[k] = axpy(shift, direction[k], image[k]);
        const vec step = choose(open, square / row_dot(direction, image, rows), splat(0));
        for (ptrdiff_t k = 0; k < rows; k++)
            residual[k] = vfma(-step, image[k], residual[k]);
        square = row_dot(residual, residual, rows);
        open = (word)(square > goal);
        const vec kept = choose(open, square / before, splat(0));
        for (ptrdiff_t k = 0; k < rows; k++) {
            x[k] = vfma(step, direction[k], x[k]);
            direction[k] = vfma(kept, direction[k], residual[k]);
        }
    }
    return choose(open, splat(NAN), spinor_dot(dirac, source, dirac->x[0]));
}

/* Im (conjugate(a) hop b). */
INLINE vec current(Complex a, Complex hop, Complex b) {
    return conjugate_times(a, times(hop, b)).im;
}

/* After `solve_dirac`: subtract `time` times the action's gradient from the momenta. */
static inline void fermion_kick(const Dirac *dirac, vec time, vec *momenta) {
    /* The odd half of x is what M+ leaves behind. */
    apply_dirac(dirac, 1, dirac->x[0], dirac->y[0]);
    hop(dirac, 1, 0, dirac->y[0], NULL, dirac->y[1]);
    for (int parity = 0; parity < 2; parity++)
        for (int i = 0; i < dirac->half; i++) {
            const Neighbours *at = dirac->neighbours[parity] + i;
            const Complex *hops = dirac->hops + 2 * at->site;
            const Spinor *x = dirac->x[parity] + i, *y = dirac->y[parity] + i;
            const Spinor *other_x = dirac->x[!parity], *other_y = dirac->y[!parity];
            const int later = at->next[0] / 2, right = at->next[1] / 2;
            const vec along_time = current(x->lower, hops[0], other_y[later].lower) +
                                   current(y->upper, hops[0], other_x[later].upper);
            const vec along_space = current(spin_sum(x, 1), hops[1], spin_sum(other_y + right, 1)) +
                                    current(spin_sum(y, 0), hops[1], spin_sum(other_x + right, 0));
            momenta[2 * at->site] += 2 * time * along_time;
            momenta[2 * at->site + 1] += 2 * time * along_space;
        }
}
