/* The lattice of the Schwinger model, and complex rows. Site s = t * width + x has its link along
 * time in row 2s of a configuration, and its link along space in row 2s + 1. */
#pragma once
#include "core/stages.h"
#include "simd/elementary.h"

typedef struct {
    int times, width, sites;
} Lattice;

static inline Lattice read_lattice(Recipe owner) {
    const Recipe recipe = part_of(owner, "lattice");
    Lattice lattice;
    READ(recipe, &lattice, times);
    READ(recipe, &lattice, width);
    lattice.sites = lattice.times * lattice.width;
    return lattice;
}

INLINE int following(int i, int length) { return i + 1 < length ? i + 1 : 0; }
INLINE int preceding(int i, int length) { return (i ? i : length) - 1; }

/* The angle round each plaquette, first along time and then along space. It is not wrapped. */
static inline void plaquette_angles(Lattice lattice, const vec *links, vec *angles) {
    const int width = lattice.width;
    for (int t = 0; t < lattice.times; t++, angles += width) {
        const vec *now = links + 2 * width * t;
        const vec *later = links + 2 * width * following(t, lattice.times);
        for (int x = 0; x < width; x++)
            angles[x] =
                (now[2 * x] - now[2 * following(x, width)]) + (later[2 * x + 1] - now[2 * x + 1]);
    }
}

/* The topological charge of these plaquette angles. */
static inline vec charge_of(const vec *angles, int sites) {
    vec flux = {0};
    for (int s = 0; s < sites; s++)
        flux += wrap(angles[s]);
    return vround(flux * (0.5 / PI));
}

typedef struct {
    vec re, im;
} Complex;

INLINE Complex *take_complex(Recipe recipe, size_t count) {
    return qmcosc_take(recipe, count, sizeof(Complex));
}

INLINE Complex plus(Complex a, Complex b) { return (Complex){a.re + b.re, a.im + b.im}; }
INLINE Complex minus(Complex a, Complex b) { return (Complex){a.re - b.re, a.im - b.im}; }
INLINE Complex scaled(vec a, Complex b) { return (Complex){a * b.re, a * b.im}; }
INLINE vec norm(Complex a) { return vfma(a.re, a.re, a.im * a.im); }

/* a b + c, for a real a. */
INLINE Complex scaled_plus(vec a, Complex b, Complex c) {
    return (Complex){vfma(a, b.re, c.re), vfma(a, b.im, c.im)};
}

INLINE Complex times(Complex a, Complex b) {
    return (Complex){vfma(a.re, b.re, -(a.im * b.im)), vfma(a.re, b.im, a.im * b.re)};
}

/* conjugate(a) b. */
INLINE Complex conjugate_times(Complex a, Complex b) {
    return (Complex){vfma(a.re, b.re, a.im * b.im), vfma(a.re, b.im, -(a.im * b.re))};
}

/* exp(i angle). */
INLINE Complex phase_of(vec angle) {
    vec sine, versine;
    sine_versine(angle, &sine, &versine);
    return (Complex){1 - versine, sine};
}
