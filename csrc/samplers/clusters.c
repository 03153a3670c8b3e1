/* Markov moves for phi^4: an optional trajectory of hybrid Monte Carlo, sweeps of local updates,
 * and a Swendsen-Wang update of the signs (Brower and Tamayo, Phys. Rev. Lett. 62, 1087). */
#include "estimators/moments.h"
#include "points/normal.h"
#include "simd/elementary.h"
#include "terms/quartic.h"

typedef struct {
    Moves moves;
    Work *work;
    Quartic lattice;
    Moves *hybrid;
    int sweeps, flips;
    const int *order; /* of the sites in a sweep, such that few follow an adjacent one */
    double width;     /* of a Metropolis step */
    Generator random;
    vec *x;
    uint8_t *bonds; /* [site][axis], with a bit for each lane */
    int *parents, *ends;
    uint64_t *signs;
    double *totals;       /* of each cluster's sites, at its root */
    vec squares, fourths; /* the sums of these powers of the totals */
} Clusters;

/* Whether an event of probability min(1, exp(exponent)) takes place. */
INLINE word happens(vec exponent, Generator *random) {
    return (word)(to_uniform(next_word(random)) < vexp(clamp(exponent, -800, 0)));
}

/* At each site, a Metropolis step and then a reflection about the site's conditional mean, which
 * carries the field further than a random walk. Returns the share of the steps accepted. */
static vec sweep(Clusters *self) {
    const Quartic *lattice = &self->lattice;
    Generator random = self->random;
    vec *x = self->x, accepted = {0};
    for (int n = 0; n < lattice->sites; n++) {
        const int site = self->order[n];
        const vec field = field_at(lattice, x, site), old = x[site];
        vec cumulants[2];
        site_cumulants(lattice, field, 1, cumulants);
        const vec stepped = axpy(self->width, to_uniform(next_word(&random)) - 0.5, old);
        const vec before = site_action(lattice, field, old);
        const vec after = site_action(lattice, field, stepped);
        const word steps = happens(before - after, &random);
        const vec now = choose(steps, stepped, old), image = 2 * cumulants[1] - now;
        const vec fall = choose(steps, after, before) - site_action(lattice, field, image);
        x[site] = choose(happens(fall, &random), image, now);
        accepted += choose(steps, splat(1), splat(0));
    }
    self->random = random;
    return accepted * (1.0 / lattice->sites);
}

/* Adjacent sites of one sign are bound with the probability 1 - exp(-2 coupling x y). */
static void draw_bonds(Clusters *self) {
    const Quartic *lattice = &self->lattice;
    const int axes = lattice->degree / 2;
    Generator random = self->random;
    uint8_t *bond = self->bonds;
    for (size_t site = 0; site < (size_t)lattice->sites; site++) {
        const vec pull = -2 * lattice->coupling * self->x[site];
        for (int axis = 0; axis < axes; axis++) {
            const vec other = self->x[lattice->adjacent[site * lattice->degree + axis]];
            *bond++ = lane_bits(~happens(pull * other, &random));
        }
    }
    self->random = random;
}

INLINE int root_of(int *parents, int site) {
    /* Most sites are this near their root, and these steps need no branch. */
    int root = parents[parents[site]];
    while (parents[root] != root)
        root = parents[root] = parents[parents[root]];
    return parents[site] = root;
}

/* Join one lane's bound sites into trees, in which no site comes before its parent. */
static void grow_trees(Clusters *self, int lane) {
    const int sites = self->lattice.sites, degree = self->lattice.degree;
    const int *adjacent = self->lattice.adjacent;
    const uint8_t *bond = self->bonds;
    int *parents = self->parents, *end = self->ends;
    for (int site = 0; site < sites; site++, adjacent += degree) {
        parents[site] = site;
        for (int axis = 0; 2 * axis < degree; axis++) {
            end[0] = site;
            end[1] = adjacent[axis];
            end += 2 * (*bond++ >> lane & 1);
        }
    }
    for (const int *pair = self->ends; pair < end; pair += 2) {
        const int a = root_of(parents, pair[0]), b = root_of(parents, pair[1]);
        parents[a < b ? b : a] = a < b ? a : b;
    }
}

/* Add each site to its parent, from the last on, which leaves a cluster's total at its root. */
static void weigh_clusters(Clusters *self, int lane) {
    const int *parents = self->parents;
    double *totals = self->totals, squares = 0, fourths = 0;
    for (int site = 0; site < self->lattice.sites; site++)
        totals[site] = self->x[site][lane];
    for (int site = self->lattice.sites; site--;) {
        const double total = totals[site], square = (parents[site] == site) * total * total;
        totals[parents[site]] += total;
        squares += square;
        fourths += square * square;
    }
    self->squares[lane] = squares;
    self->fourths[lane] = fourths;
}

/* The powers of the field's mean, averaged over all signs of the clusters. */
static void sharpen(Moves *moves, vec *out) {
    const Clusters *self = (Clusters *)moves;
    const double share = 1.0 / self->lattice.sites, square = share * share;
    out[COL_MEAN2] = square * self->squares;
    out[COL_MEAN4] = square * square * (3 * self->squares * self->squares - 2 * self->fourths);
}

/* Give each cluster a random sign. */
static void flip_clusters(Clusters *self) {
    draw_bonds(self);
    const word keys = next_word(&self->random);
    for (int lane = 0; lane < LANES; lane++) {
        grow_trees(self, lane);
        weigh_clusters(self, lane);
        uint64_t *signs = self->signs, coins = 0;
        for (int site = 0; site < self->lattice.sites; site++, coins <<= 1) {
            if (site % 64 == 0)
                coins = keyed(keys[lane], site);
            signs[site] = coins & SIGN_BIT;
            signs[site] = signs[self->parents[site]];
            ((word *)self->x)[site][lane] ^= signs[site];
        }
    }
}

static void start(Moves *moves, Sample *sample, Generator random) {
    Clusters *self = (Clusters *)moves;
    self->random = random;
    copy(self->x, sample->x, self->lattice.sites);
}

static void place(Moves *moves, Sample *sample) {
    const Clusters *self = (Clusters *)moves;
    copy(sample->x, self->x, self->lattice.sites);
}

static vec follow_trajectory(Clusters *self, Sample *sample, Trajectory trajectory) {
    Generator own;
    for (int k = 0; k < 4; k++)
        own.s[k] = next_word(&self->random);
    place(&self->moves, sample);
    self->hybrid->start(self->hybrid, sample, own);
    const vec chance = self->hybrid->move(self->hybrid, sample, trajectory);
    self->hybrid->place(self->hybrid, sample);
    copy(self->x, sample->x, self->lattice.sites);
    return chance;
}

/* Returns the chance of the trajectory or, if it has no steps, that of the local updates. */
static vec move(Moves *moves, Sample *sample, Trajectory trajectory) {
    Clusters *self = (Clusters *)moves;
    vec chance = {0};
    if (trajectory.leapfrog_steps)
        chance = follow_trajectory(self, sample, trajectory);
    else
        for (int k = 0; k < self->sweeps; k++) {
            qmcosc_may_stop(self->work, self->lattice.sites);
            chance += sweep(self) * (1.0 / self->sweeps);
        }
    if (self->flips)
        flip_clusters(self);
    return chance;
}

static Moves *new_clusters(Recipe recipe) {
    Clusters *self = NEW(recipe, Clusters);
    self->moves = (Moves){start, move, no_excess, place, sharpen};
    self->work = recipe.work;
    self->lattice = read_quartic(part_of(recipe, "lattice"));
    READ_STAGE(recipe, self, Moves, hybrid);
    READ(recipe, self, sweeps);
    READ(recipe, self, flips);
    READ(recipe, self, order);
    READ(recipe, self, width);
    const size_t sites = self->lattice.sites, links = sites * self->lattice.degree / 2;
    self->x = take_rows(recipe, sites);
    self->bonds = qmcosc_take(recipe, links + 1, sizeof *self->bonds);
    self->parents = qmcosc_take(recipe, sites, sizeof *self->parents);
    self->ends = qmcosc_take(recipe, 2 * links + 2, sizeof *self->ends);
    self->signs = qmcosc_take(recipe, sites, sizeof *self->signs);
    self->totals = qmcosc_take(recipe, sites, sizeof *self->totals);
    return &self->moves;
}
STAGE(Moves, clusters, new_clusters);
