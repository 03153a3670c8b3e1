/* The rotor's topological action, whose links are uniform within a bound. Each is the quantile of a
 * normal score, and the scores are shifted to close the ring once for each winding number. */
#include "models/closure.h"
#include "models/rotor/tally.h"
#include "points/normal.h"

/* Windings whose weight is below this share of the one at Q = 0 are left out. */
static const double NEGLIGIBLE = 1e-22;

typedef struct {
    Sampler sampler;
    Work *work;
    int sites, most; /* the highest winding number that the bound allows */
    double theta;
    Table quantile;
    vec *scores, *links;
    vec *weights, *shifts; /* by winding number, which may be negative */
} Constraint;

static Closure close_ring(const Constraint *self, vec winding, vec guess) {
    qmcosc_may_stop(self->work, self->sites);
    return close_angles(&self->quantile, self->scores, self->sites, 2 * PI * winding, guess,
                        self->links);
}

/* Fill in the weight and the shift of this winding number. The scores have no mean, so the shift
 * changes their density by a factor that is the same for all of them. */
static Closure weigh(const Constraint *self, int winding, vec guess) {
    const Closure closure = close_ring(self, splat(winding), guess);
    self->shifts[winding] = closure.shift;
    self->weights[winding] =
        vexp(-0.5 * self->sites * closure.shift * closure.shift) / closure.slope;
    return closure;
}

/* Weigh the windings in one direction, 1 or -1, until none counts. Returns the last. */
static int weigh_side(const Constraint *self, Closure closure, int direction) {
    word counts = ~(word){0};
    int winding = 0;
    while (any(counts) && winding * direction < self->most) {
        const vec step = clamp(2 * PI / closure.slope, 0, 1);
        winding += direction;
        closure = weigh(self, winding, axpy(direction, step, closure.shift));
        self->weights[winding] = choose(counts, self->weights[winding], splat(0));
        counts = (word)(self->weights[winding] > NEGLIGIBLE * self->weights[0]);
    }
    return winding;
}

static vec sample_constraint(Sampler *sampler, const Block *block, Sample *sample, vec *out) {
    const Constraint *self = (Constraint *)sampler;
    const int d = self->sites;
    to_normals(block->point, d, NULL, NULL, self->scores);
    const vec mean = row_sum(self->scores, d) / (double)d;
    for (int i = 0; i < d; i++)
        self->scores[i] -= mean;
    const Closure level = weigh(self, 0, splat(0));
    const int lowest = weigh_side(self, level, -1), highest = weigh_side(self, level, 1);
    Tally tally = {.theta = self->theta};
    for (int winding = lowest; winding <= highest; winding++)
        add_winding(&tally, self->weights[winding], splat(winding));
    if (block->needs_path) {
        vec left = to_uniform(block->point[d]) * tally.total, picked = {0}, shift = level.shift;
        for (int winding = lowest; winding <= highest; winding++) {
            const word reached = (word)(left > 0) & (word)(self->weights[winding] > 0);
            picked = choose(reached, splat(winding), picked);
            shift = choose(reached, self->shifts[winding], shift);
            left -= self->weights[winding];
        }
        close_ring(self, picked, shift);
        sample->x[0] = 2 * PI * (to_uniform(block->point[d + 1]) - 0.5);
        for (int i = 1; i < d; i++)
            sample->x[i] = sample->x[i - 1] + self->links[i - 1];
    }
    write_tally(&tally, block->needs_path ? sample->x : NULL, d, out);
    return vlog(tally.total);
}

static Sampler *new_constraint(Recipe recipe) {
    Constraint *self = NEW(recipe, Constraint);
    self->work = recipe.work;
    READ(recipe, self, sites);
    READ(recipe, self, most);
    READ(recipe, self, theta);
    self->sampler = (Sampler){sample_constraint, own_columns(self->theta)};
    self->quantile = read_table(part_of(recipe, "quantile"));
    self->scores = take_rows(recipe, self->sites);
    self->links = take_rows(recipe, self->sites);
    self->weights = take_rows(recipe, 2 * (size_t)self->most + 1) + self->most;
    self->shifts = take_rows(recipe, 2 * (size_t)self->most + 1) + self->most;
    return &self->sampler;
}
STAGE(Sampler, rotor_constraint, new_constraint);
