/* Fit the density of one kind of site by maximum likelihood, which is a convex problem.
 *
 * An example is one place in one configuration. In the likelihood, the site's powers are replaced
 * by their means given the adjacent sites, which removes most of the noise and changes no mean.
 * Newton's method converges on a first few examples. Each later batch is seen once, and gives one
 * step. */
#include "samplers/cascade/density.h"
#include "simd/elementary.h"
#include "terms/quartic.h"

enum {
    RUN = 4,     /* places that are taken together from a group of configurations */
    TILE = 16,   /* blocks whose curvature is summed together */
    SPARSE = 8,  /* of the later tiles, one in so many adds to the curvature */
    ROUNDS = 40, /* of Newton's method on the first examples, at most */
    PARTS = MAX_LANES / LANES,
};
/* Examples are counted in tiles of the widest blocks, so that every width sees the same ones. */
enum { EXAMPLES = TILE * MAX_LANES };

typedef struct {
    Routine routine;
    Quartic lattice;
    int neighbours, terms, starts[POWERS + 1]; /* the first term of each power, and then all */
    const double *fields;                      /* [group][site, and a row of zeros][MAX_LANES] */
    int groups, places, nodes;
    int first_tiles, tiles;       /* with no tiles, the weights stay as they are */
    const int *targets, *sources; /* by place: the site, and its neighbours */
    const double *predictor, *grid;
    const double *ridge; /* for each term, how many examples its first value is worth */
    double least_fourth; /* the coefficient of -x^4 stays above this */
    double *weights;     /* in and out */
    double *ranges;      /* out: the largest tilt, and the least and largest stiffness */

    double *start, *prior, *gradient, *factor, *step;
    double curved; /* how many examples are in `curvature` */
    vec *f, *logs, *slopes, *kept, *curvature;
    vec covariances[POWERS][POWERS][TILE];
} Fit;

/* The means of x to x^count under the density with coefficients c. Returns ln of its sum. */
INLINE vec grid_moments(const Fit *self, const vec *c, const int count, vec *moments) {
    vec top = splat(-INFINITY), sum = {0};
    for (int g = 0; g < self->nodes; g++) {
        const double x = self->grid[g];
        self->logs[g] = x * axpy(x, axpy(x, axpy(x, c[3], c[2]), c[1]), c[0]);
        top = vmax(top, self->logs[g]);
    }
    vec sums[2 * POWERS] = {{0}};
    for (int g = 0; g < self->nodes; g++) {
        vec term = vexp(self->logs[g] - top);
        sum += term;
        for (int k = 0; k < count; k++)
            sums[k] += term *= self->grid[g];
    }
    const vec share = 1 / sum;
    for (int k = 0; k < count; k++)
        moments[k] = sums[k] * share;
    return top + vlog(sum);
}

/* The means of the powers of a site of x, given the adjacent sites. */
INLINE void target_moments(const Quartic *lattice, const double *x, size_t site, vec *moments) {
    vec sum = {0}, cumulants[5];
    for (int k = 0; k < lattice->degree; k++)
        sum += load(x + MAX_LANES * lattice->adjacent[site * lattice->degree + k]);
    site_cumulants(lattice, lattice->coupling * sum, 4, cumulants);
    moments_from_cumulants(cumulants, moments);
}

/* The group of configurations that holds this block of examples, and its place. */
INLINE const double *examples_at(const Fit *self, unsigned block, size_t *place) {
    const unsigned visit = block / RUN, group = visit % self->groups;
    *place = ((visit / self->groups + group) * RUN + block % RUN) % self->places;
    return self->fields + (size_t)group * (self->lattice.sites + 1) * MAX_LANES;
}

/* For this part of a block of examples: fill the terms, and give the coefficients of the density
 * and, unless `seen` is NULL, the means of the site's powers. */
static void read_examples(const Fit *self, unsigned block, int part, vec *c, vec *seen) {
    size_t place;
    const double *x = examples_at(self, block + 1, &place) + part * LANES;
    /* The configurations are too many for the cache, so the next block is sent for now. */
    for (int j = 0; j < self->neighbours; j++)
        __builtin_prefetch(x + MAX_LANES * self->sources[place * self->neighbours + j]);
    x = examples_at(self, block, &place) + part * LANES;
    density_given(x, MAX_LANES, self->sources + place * self->neighbours, self->neighbours,
                  self->predictor, self->weights, c, self->f);
    if (seen)
        target_moments(&self->lattice, x, self->targets[place], seen);
}

/* Add these examples to the gradient, and return their log-likelihood. If `slot` is not negative,
 * keep there what the curvature needs. */
static vec add_block(Fit *self, unsigned block, int part, int slot) {
    vec c[POWERS], seen[POWERS], expected[2 * POWERS], *f = self->f, *slopes = self->slopes;
    read_examples(self, block, part, c, seen);
    vec likelihood = slot < 0 ? -grid_moments(self, c, POWERS, expected)
                              : -grid_moments(self, c, 2 * POWERS, expected);
    for (int p = 0; p < POWERS; p++) {
        const vec excess = seen[p] - expected[p];
        likelihood = vfma(c[p], seen[p], likelihood);
        for (int j = self->starts[p], end = self->starts[p + 1]; j < end; j++)
            slopes[j] = vfma(excess, f[j], slopes[j]);
    }
    if (slot < 0)
        return likelihood;
    for (int j = 0; j < self->terms; j++)
        self->kept[j * TILE + slot] = f[j];
    for (int p = 0; p < POWERS; p++)
        for (int q = 0; q < POWERS; q++)
            self->covariances[p][q][slot] = expected[p + q + 1] - expected[p] * expected[q];
    return likelihood;
}

/* Add the kept tile to the lower triangle of the curvature, which has a row of sums an entry. */
static void add_curvature(Fit *self) {
    vec *curvature = self->curvature;
    const int *starts = self->starts;
    for (int p = 0; p < POWERS; p++)
        for (int i = starts[p]; i < starts[p + 1]; i++)
            for (int q = 0; q <= p; q++) {
                vec scaled[TILE];
                for (int t = 0; t < TILE; t++)
                    scaled[t] = self->kept[i * TILE + t] * self->covariances[p][q][t];
                for (int j = starts[q]; j < starts[q + 1] && j <= i; j++)
                    *curvature++ += row_dot(scaled, self->kept + j * TILE, TILE);
            }
    self->curved += TILE * LANES;
}

/* Sum the gradient over these tiles, of which one in `every` adds to the curvature. Returns their
 * log-likelihood. */
static double add_tiles(Fit *self, int first, int end, int every) {
    vec likelihood = {0};
    clear(self->slopes, self->terms);
    for (int tile = first; tile < end; tile++)
        for (int part = 0; part < PARTS; part++) {
            const int curves = tile % every == 0;
            for (int slot = 0; slot < TILE; slot++)
                likelihood += add_block(self, tile * TILE + slot, part, curves ? slot : -1);
            if (curves)
                add_curvature(self);
        }
    for (int j = 0; j < self->terms; j++)
        self->gradient[j] = lane_sum(self->slopes[j]);
    return lane_sum(likelihood);
}

/* Newton's step for the gradient, with the curvature of so many examples and of the prior, by
 * Cholesky's method. Returns twice the gain that it foresees. */
static double find_step(Fit *self, double examples) {
    const int n = self->terms;
    double *lower = self->factor, *step = self->step, gain = 0;
    for (int i = 0, entry = 0; i < n; i++) {
        double *row = lower + i * n, rest = self->gradient[i];
        for (int j = 0; j <= i; j++) {
            const double whole = lane_sum(self->curvature[entry++]) * examples / self->curved;
            double sum = whole;
            for (int k = 0; k < j; k++)
                sum -= row[k] * lower[j * n + k];
            /* A term that is always 0, or that rounding makes dependent, stays as it is. */
            row[j] = j < i ? sum / lower[j * n + j]
                           : sqrt(fmax(sum + self->prior[i], 1e-11 * fabs(whole) + 1e-100));
        }
        for (int k = 0; k < i; k++)
            rest -= row[k] * step[k];
        step[i] = rest / row[i];
    }
    for (int i = n - 1; i >= 0; i--) {
        for (int k = i + 1; k < n; k++)
            step[i] -= lower[k * n + i] * step[k];
        step[i] /= lower[i * n + i];
        /* The last term is that of x^4. Bounded first, it leaves the others at their best. */
        if (i == n - 1)
            step[i] = fmin(step[i], -self->least_fourth - self->weights[i]);
        gain += step[i] * self->gradient[i];
    }
    return gain;
}

static void take_step(Fit *self, double share) {
    for (int j = 0; j < self->terms; j++)
        self->weights[j] += share * self->step[j];
}

/* The log-posterior of the first examples, with its gradient and its curvature. */
static double first_examples(Fit *self) {
    const int n = self->terms;
    clear(self->curvature, n * (n + 1) / 2);
    self->curved = 0;
    double value = add_tiles(self, 0, self->first_tiles, 1);
    for (int j = 0; j < n; j++) {
        const double away = self->weights[j] - self->start[j];
        value -= self->prior[j] * away * away / 2;
        self->gradient[j] -= self->prior[j] * away;
    }
    return value;
}

static void converge(Fit *self) {
    const int n = self->terms;
    const double examples = self->first_tiles * EXAMPLES;
    memcpy(self->start, self->weights, n * sizeof *self->start);
    double best = first_examples(self);
    /* Far neighbours predict next to nothing, and the powers of that must not get huge weights. So
     * no term counts as much smaller than the first. */
    const double least = 1e-3 * lane_sum(self->curvature[0]);
    for (int j = 0; j < n; j++) {
        const double own = lane_sum(self->curvature[j * (j + 3) / 2]);
        self->prior[j] = self->ridge[j] * (own + least) / examples;
    }
    for (int round = 0; round < ROUNDS;) {
        /* A gain of this size is within the noise of these examples. */
        const double gain = find_step(self, examples);
        if (!isfinite(gain))
            return;
        take_step(self, 1);
        if (gain < 0.25 * n)
            return;
        double share = 1, value;
        while (!((value = first_examples(self)) > best) && ++round < ROUNDS)
            take_step(self, -(share /= 2));
        best = value;
        round++;
    }
}

/* How far the standard forms of the first examples range. */
static void find_ranges(Fit *self) {
    double *ranges = self->ranges;
    ranges[0] = 0, ranges[1] = INFINITY, ranges[2] = -INFINITY;
    for (int block = 0; block < 2 * self->first_tiles * TILE; block++)
        for (int part = 0; part < PARTS; part++) {
            vec c[POWERS];
            read_examples(self, block, part, c, NULL);
            const Standard form = standard_form(c, 1 / sqrt(sqrt(-c[3][0])));
            for (int lane = 0; lane < LANES; lane++) {
                ranges[0] = fmax(ranges[0], fabs(form.tilt[lane]));
                ranges[1] = fmin(ranges[1], form.stiffness[lane]);
                ranges[2] = fmax(ranges[2], form.stiffness[lane]);
            }
        }
}

static int run_fit(Routine *routine) {
    Fit *self = (Fit *)routine;
    if (self->tiles)
        converge(self);
    for (int done = self->first_tiles; done < self->tiles;) {
        const int end = done + done / 2 + 1 < self->tiles ? done + done / 2 + 1 : self->tiles;
        add_tiles(self, done, end, SPARSE);
        /* An example far from all earlier ones could ask for a step that is too long to trust. */
        const double gain = find_step(self, (double)end * EXAMPLES);
        if (isfinite(gain))
            take_step(self, fmin(1, sqrt(10 * self->terms / fmax(gain, 1e-9))));
        done = end;
    }
    find_ranges(self);
    return 1;
}

static Routine *new_fit(Recipe recipe) {
    Fit *self = NEW(recipe, Fit);
    self->routine.run = run_fit;
    self->lattice = read_quartic(part_of(recipe, "lattice"));
    const int m = self->neighbours = length_of(recipe, "predictor");
    const int starts[] = {0, m + EVEN_TERMS, m + SKEW_TERMS, m + LAST_TERM, m + FIXED_TERMS};
    memcpy(self->starts, starts, sizeof starts);
    self->terms = length_of(recipe, "weights");
    qmcosc_require(recipe, self->terms == starts[POWERS],
                   "a density has other numbers of terms in C than in Python");
    READ(recipe, self, fields);
    READ(recipe, self, first_tiles);
    READ(recipe, self, tiles);
    READ(recipe, self, targets);
    READ(recipe, self, sources);
    READ(recipe, self, predictor);
    READ(recipe, self, grid);
    READ(recipe, self, ridge);
    READ(recipe, self, least_fourth);
    READ(recipe, self, weights);
    READ(recipe, self, ranges);
    self->groups = length_of(recipe, "fields");
    self->places = length_of(recipe, "targets");
    self->nodes = length_of(recipe, "grid");
    const size_t n = self->terms;
    double **arrays[] = {&self->start, &self->prior, &self->gradient, &self->step};
    for (int k = 0; k < 4; k++)
        *arrays[k] = qmcosc_take(recipe, n, sizeof(double));
    self->factor = qmcosc_take(recipe, n * n, sizeof(double));
    self->f = take_rows(recipe, n);
    self->logs = take_rows(recipe, self->nodes);
    self->slopes = take_rows(recipe, n);
    self->kept = take_rows(recipe, n * TILE);
    self->curvature = take_rows(recipe, n * (n + 1) / 2);
    return &self->routine;
}
STAGE(Routine, cascade_fit, new_fit);
