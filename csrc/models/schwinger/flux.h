/* From normal numbers to a gauge field, with its topological charge drawn outright.
 *
 * On a torus a gauge field is its plaquette angles, which sum to 2 pi Q, and two holonomies. The
 * first number picks Q, and the next two the holonomies. The others are the modes of a Gaussian
 * field of scores, whose von Mises quantiles are the plaquette angles (see models/closure.h).
 *
 * A charge costs the fermions less if it sits on a few rough plaquettes than if it is spread out.
 * So each sector has its own widths for the modes, and its own skew for the scores. */
#pragma once
#include "models/closure.h"
#include "models/schwinger/lattice.h"

enum { LEADING = 3 }; /* the numbers that come before the modes */

typedef struct {
    Lattice lattice;
    Transform *transform;
    const int *slots;     /* the mode that each number goes to */
    const double *widths; /* of those modes by sector, over the root of the number of sites */
    double spread;        /* the share by which the modes' total power scatters more than normal */
    Table quantile;
    double coupling; /* of the von Mises distribution */
    int sectors, cells;
    const double *charge_edges; /* the cumulative chances of the charges, the lowest first */
    const double *tilts;        /* ln of the factor by which a sector is drawn too often */
    const double *log_widths;   /* the sum of the logarithms of a sector's widths */
    const double *skews;
    const double *shifts; /* a guess at each sector's shift of the scores */
    /* For Q = 0, the cumulative chances of the cells of the holonomy in time, and then those of
     * the one in space for each of them. */
    const double *holonomy_edges;
    vec *modes, *scores, *angles;
} Flux;

static inline Flux read_flux(Recipe recipe) {
    Flux flux = {.lattice = read_lattice(recipe)};
    READ_STAGE(recipe, &flux, Transform, transform);
    READ(recipe, &flux, slots);
    READ(recipe, &flux, widths);
    READ(recipe, &flux, spread);
    flux.quantile = read_table(part_of(recipe, "quantile"));
    READ(recipe, &flux, coupling);
    flux.sectors = length_of(recipe, "tilts");
    flux.cells = length_of(recipe, "holonomy_edges") - 1;
    READ(recipe, &flux, charge_edges);
    READ(recipe, &flux, tilts);
    READ(recipe, &flux, log_widths);
    READ(recipe, &flux, skews);
    READ(recipe, &flux, shifts);
    READ(recipe, &flux, holonomy_edges);
    flux.modes = take_rows(recipe, flux.lattice.sites);
    flux.scores = take_rows(recipe, flux.lattice.sites);
    flux.angles = take_rows(recipe, flux.lattice.sites);
    return flux;
}

/* A cell of a cumulative distribution, the chance of that cell, and a place within it. */
typedef struct {
    int cell;
    double chance, place;
} Pick;

static inline Pick pick(const double *edges, int cells, double normal) {
    const double uniform = fmin(0.5 * erfc(-normal * sqrt(0.5)), 1 - 0x1p-53);
    int cell = 0;
    while (cell + 1 < cells && uniform >= edges[cell + 1])
        cell++;
    const double chance = edges[cell + 1] - edges[cell];
    return (Pick){cell, chance, cell + (uniform - edges[cell]) / chance};
}

typedef struct {
    vec charge, holonomies[2], chance, tilt, log_widths, skew, shift;
    const double *widths[LANES];
} Sector;

static inline Sector draw_sector(const Flux *flux, const vec *normals) {
    const int cells = flux->cells;
    Sector sector;
    for (int lane = 0; lane < LANES; lane++) {
        const Pick charge = pick(flux->charge_edges, flux->sectors, normals[0][lane]);
        sector.charge[lane] = charge.cell - flux->sectors / 2;
        sector.chance[lane] = charge.chance;
        sector.tilt[lane] = flux->tilts[charge.cell];
        sector.log_widths[lane] = flux->log_widths[charge.cell];
        sector.widths[lane] = flux->widths + charge.cell * (flux->lattice.sites - 1);
        sector.skew[lane] = flux->skews[charge.cell];
        sector.shift[lane] = flux->shifts[charge.cell];
        /* With a net flux, a change of holonomy is a translation, so all are equally likely. */
        const int is_flat = sector.charge[lane] != 0, count = is_flat ? 1 : cells;
        const double *edges = is_flat ? (const double[]){0, 1} : flux->holonomy_edges;
        for (int axis = 0; axis < 2; axis++) {
            const Pick turn = pick(edges, count, normals[1 + axis][lane]);
            sector.holonomies[axis][lane] = 2 * PI / count * turn.place;
            sector.chance[lane] *= turn.chance * count;
            edges += is_flat ? 0 : (turn.cell + 1) * (cells + 1);
        }
    }
    return sector;
}

/* Links with these plaquettes, whose loops round the torus have the holonomies as their means. */
static inline void lay_links(Lattice lattice, const vec *angles, const vec *holonomies,
                             vec *links) {
    const int times = lattice.times, width = lattice.width;
    vec twist = {0}, twists = {0}, along_time = {0};
    for (int t = 0, s = 0; t < times; t++) {
        vec link = {0};
        for (int x = 0; x < width; x++, s++) {
            along_time += links[2 * s] = link;
            links[2 * s + 1] = splat(0);
            link -= angles[s];
        }
        twists += links[2 * s - 1] = twist;
        twist -= link;
    }
    for (int x = 0; x < width; x++)
        links[2 * x] += holonomies[0] - along_time / (double)width;
    for (int t = 1; t <= times; t++)
        links[2 * t * width - 1] += holonomies[1] - twists / (double)times;
}

/* Fill in the Gaussian field of scores. Returns -ln of its density, but for a constant. */
static inline vec draw_scores(const Flux *flux, const Sector *sector, const vec *normals) {
    const int count = flux->lattice.sites - 1;
    const vec square = row_dot(normals, normals, count);
    const vec log_scale = 0.5 * flux->spread * vlog(square / (double)count);
    const vec scale = vexp(log_scale);
    for (int j = 0; j < count; j++) {
        vec width;
        for (int lane = 0; lane < LANES; lane++)
            width[lane] = sector->widths[lane][j];
        flux->modes[flux->slots[j]] = scale * width * normals[j];
    }
    flux->transform->apply(flux->transform, flux->modes, 1, flux->scores);
    return 0.5 * square + (double)count * log_scale + sector->log_widths;
}

/* Add skew * 2 sqrt(4 + y^2) to each score y, and take their mean off again. Returns the logarithm
 * of the Jacobian, which is positive while |skew| < 1/2. */
static inline vec skew_scores(const Flux *flux, vec skew) {
    const int sites = flux->lattice.sites, width = flux->lattice.width;
    vec *scores = flux->scores, log_slopes = {0}, inverses = {0};
    for (vec *row = scores; row < scores + sites; row += width) {
        vec product = splat(1);
        for (int x = 0; x < width; x++) {
            const vec root = square_root(vfma(row[x], row[x], splat(4)));
            const vec inverse = root / vfma(2 * skew, row[x], root);
            row[x] = vfma(2 * skew, root, row[x]);
            product *= inverse;
            inverses += inverse;
        }
        log_slopes -= vlog(product);
    }
    const vec mean = row_sum(scores, sites) / (double)sites;
    for (int s = 0; s < sites; s++)
        scores[s] -= mean;
    return log_slopes + vlog(inverses / (double)sites);
}

/* Returns -ln of the links' density, but for a constant, and sets their sector's `tilt`. */
static inline vec draw_flux(const Flux *flux, const vec *normals, vec *links, vec *tilt) {
    const int sites = flux->lattice.sites;
    const Sector sector = draw_sector(flux, normals);
    vec log_weight = draw_scores(flux, &sector, normals + LEADING) - vlog(sector.chance);
    log_weight += skew_scores(flux, sector.skew);
    const Closure closure = close_angles(&flux->quantile, flux->scores, sites,
                                         2 * PI * sector.charge, sector.shift, flux->angles);
    lay_links(flux->lattice, flux->angles, sector.holonomies, links);
    /* The slope of a quantile is the density of its score over the density of its angle. */
    vec versines = {0}, sine, versine;
    for (int s = 0; s < sites; s++) {
        sine_versine(flux->angles[s], &sine, &versine);
        versines += versine;
    }
    const vec squares =
        axpy(sites, closure.shift * closure.shift, row_dot(flux->scores, flux->scores, sites));
    *tilt = sector.tilt;
    return log_weight + axpy(flux->coupling, versines, -0.5 * squares) - vlog(closure.slope);
}
