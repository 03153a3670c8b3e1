/* The transfer matrix of Wilson fermions across one time slice, applied in O(width) operations.
 *
 * Write D / 2 kappa = mass - H / 2, with mass = 1 / 2 kappa and the gamma matrix of time diagonal.
 * With W the hop along a slice, b = mass - (W + W+) / 2 and a = (W - W+) / 2, the Dirac equation
 * for the slice's two spin components u and q is
 *     b u + a q = p,    a u + b q = q',
 * where p is the u of the slice before and q' the q of the slice after, both carried over by the
 * links. That gives (u, q') from (p, q). Against time it holds too, with the components swapped.
 *
 * The gauge is one where W is a plain shift, but for a twist between the ends of the slice. */
#pragma once
#include "models/schwinger/lattice.h"

/* b = (1 - decay W)(1 - decay W+) / (2 decay), so two recursions invert it. */
typedef struct {
    int width;
    double mass, decay;
    const double *powers; /* decay^k, for k from 0 to width */
} Hopping;

typedef struct {
    Complex twist;  /* a field at x + width is this times the field at x */
    Complex images; /* the sum over k >= 1 of twist^k decay^((k - 1) width) */
    Complex *links; /* carry a field to the next slice on the way */
} Slice;

/* u = (p - a q - source) / b, at x from -1 to width. `source` may be NULL. */
INLINE void solve_slice(const Hopping *hopping, const Slice *slice, const Complex *p,
                        const Complex *q, const Complex *source, Complex *restrict u) {
    const ptrdiff_t last = hopping->width - 1;
    const vec decay = splat(hopping->decay), two = splat(2);
    const Complex beyond = times(slice->twist, q[0]);
    Complex left = conjugate_times(slice->twist, q[last]), here = q[0], sum = {{0}, {0}};
    for (ptrdiff_t x = 0; x <= last; x++) {
        const Complex right = *(x < last ? q + x + 1 : &beyond);
        const Complex given = source ? minus(p[x], source[x]) : p[x];
        u[x] = sum = scaled_plus(decay, sum, scaled_plus(two, given, minus(left, right)));
        left = here;
        here = right;
    }
    u[last] = sum = scaled(1 / (1 - decay * decay), sum);
    for (ptrdiff_t x = last - 1; x >= 0; x--)
        u[x] = sum = scaled_plus(decay, sum, u[x]);
    /* That solves it on an endless line. The slice's images on either side add their tails. */
    const Complex from_left = scaled(decay, conjugate_times(slice->images, u[last]));
    const Complex from_right = scaled(decay, times(slice->images, sum));
    const double *powers = hopping->powers;
    for (ptrdiff_t x = 0; x <= last; x++)
        u[x] =
            scaled_plus(splat(powers[x + 1]), from_left,
                        scaled_plus(splat(powers[last + 1 - x]), from_right, scaled(decay, u[x])));
    u[-1] = conjugate_times(slice->twist, u[last]);
    u[last + 1] = times(slice->twist, u[0]);
}

/* (p, q) become (u, a u + b q + source), carried to the next slice. `source` may be NULL. */
INLINE void leave_slice(const Hopping *hopping, const Slice *slice, const Complex *u,
                        const Complex *source, Complex *restrict p, Complex *restrict q) {
    const ptrdiff_t last = hopping->width - 1;
    const vec mass = splat(hopping->mass), half = splat(0.5);
    const Complex beyond = times(slice->twist, q[0]), *links = slice->links;
    Complex left = conjugate_times(slice->twist, q[last]);
    for (ptrdiff_t x = 0; x <= last; x++) {
        const Complex here = q[x], right = *(x < last ? q + x + 1 : &beyond);
        const Complex hops = minus(minus(u[x + 1], u[x - 1]), plus(left, right));
        const Complex local = source ? scaled_plus(mass, here, source[x]) : scaled(mass, here);
        q[x] = times(links[x], scaled_plus(half, hops, local));
        p[x] = times(links[x], u[x]);
        left = here;
    }
}
