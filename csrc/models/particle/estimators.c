/* What is measured on a strand.
 *
 * For any flow F that vanishes at the walls and at pinned ends, F . dS/dx - div F has the mean 0.
 * S includes the images, so that holds on the lattice exactly. The energy, the control variates and
 * the heat capacity all rest on it. */
#include "models/particle/strand.h"

/* The one or two points at half time. */
INLINE int first_middle(const Strand *s) { return s->links / 2; }
INLINE int last_middle(const Strand *s) { return (s->links + 1) / 2; }

/* Point i of the mean of a path or, between pins, of the straight line. */
INLINE vec axis(const Strand *s, const vec *x, vec mean, int i) {
    return s->pinned ? axpy((double)i / s->links, x[s->links] - x[0], x[0]) : mean;
}

/* F . dS/dx - div F for the flow that widens a path about its axis. It cancels the links' noise in
 * a dS/da, as in the centroid virial. */
static vec widening(const Strand *s, const Sample *sample) {
    const vec *x = sample->x, mean = row_sum(x, s->points) * (1.0 / s->points);
    const double own_share = s->pinned ? 1 : 1 - 1.0 / s->points;
    vec sum = {0};
    for (int i = s->pinned; i < s->points - s->pinned; i++) {
        const Sloped w = fade_at_walls(s, x[i]);
        sum += (w.value * sample->force[i] - w.slope) * (x[i] - axis(s, x, mean, i)) -
               own_share * w.value;
    }
    return sum;
}

typedef struct {
    Estimator estimator;
    const Strand *strand;
} Moments;

/* The position's first four powers, over a ring or at half time, and then a times the energy. */
static void measure_moments(Estimator *estimator, const Sample *sample, vec *out) {
    const Strand *s = ((Moments *)estimator)->strand;
    const int first = is_ring(s) ? 0 : first_middle(s);
    const int last = is_ring(s) ? s->points - 1 : last_middle(s);
    vec sums[4] = {{0}};
    for (int i = first; i <= last; i++) {
        const vec x = shifted(s, sample->x, i), square = x * x;
        sums[0] += x, sums[1] += square, sums[2] += square * x, sums[3] += square * square;
    }
    for (int k = 0; k < 4; k++)
        out[k] = sums[k] * (1.0 / (last - first + 1));
    out[4] = axpy(0.5, widening(s, sample), s->rate) * (1.0 / s->links);
}

static Estimator *new_moments(Recipe recipe) {
    Moments *self = NEW(recipe, Moments);
    self->strand = strand_of(recipe);
    self->estimator = (Estimator){measure_moments, 5, 1};
    return &self->estimator;
}
STAGE(Estimator, strand_moments, new_moments);

enum { LOCAL_CONTROLS = 3, POWERS = 8 };

typedef struct {
    Estimator estimator;
    const Strand *strand;
    Green green;
    int pressed_low, pressed_high; /* whether the paths often come within that wall's layer */
    vec *fades, *push, *pull;
} Controls;

/* The flows F_j = w(x_j) sum_i G_ji x_i^k, with i from first to last. */
static void smoothed_controls(const Controls *self, const vec *x, int first, int last, vec *out) {
    vec sums[POWERS] = {{0}};
    for (int i = first; i <= last; i++) {
        const vec own = self->green.diagonal[i] * self->fades[i], term = x[i] * self->pull[i];
        vec power = splat(1);
        sums[0] += self->pull[i];
        for (int k = 1; k < POWERS; k++, power *= x[i])
            sums[k] = vfma(power, axpy(-k, own, term), sums[k]);
    }
    for (int k = 0; k < POWERS; k++)
        out[k] = sums[k] * (1.0 / (last - first + 1));
}

/* The flow (x - origin) w(x). */
INLINE vec outward(vec x, vec force, double origin, Sloped w) {
    const Sloped flow = times((Sloped){x - origin, splat(1)}, w);
    return flow.value * force - flow.slope;
}

static void measure_controls(Estimator *estimator, const Sample *sample, vec *out) {
    const Controls *self = (Controls *)estimator;
    const Strand *s = self->strand;
    const int first = s->pinned, last = s->points - 1 - s->pinned;
    const vec *x = sample->x, *force = sample->force;
    vec local[LOCAL_CONTROLS] = {widening(s, sample)};
    for (int i = first; i <= last; i++) {
        const Sloped low = fade(s, x[i], s->low, 1), high = fade(s, x[i], s->high, -1);
        const Sloped w = times(low, high);
        self->fades[i] = w.value;
        self->push[i] = w.value * force[i] - w.slope;
        /* A flow from a wall needs no fading there, and the images pull no noise into it. At a wall
         * that is seldom met it would differ from the other flows on rare paths alone, and a fit
         * would give that difference a wild coefficient. */
        local[1] += self->pressed_low ? outward(x[i], force[i], s->low, high)
                                      : outward(x[i], force[i], 0, w);
        local[2] += self->pressed_high ? outward(x[i], force[i], s->high, low)
                                       : outward(x[i], force[i], 0, w);
    }
    for (int k = 0; k < LOCAL_CONTROLS; k++)
        *out++ = local[k] * (1.0 / s->links);
    apply_green(&self->green, s, self->push, self->pull);
    smoothed_controls(self, x, first, last, out);
    if (!is_ring(s))
        smoothed_controls(self, x, first_middle(s), last_middle(s), out + POWERS);
}

static Estimator *new_controls(Recipe recipe) {
    Controls *self = NEW(recipe, Controls);
    const Strand *s = self->strand = strand_of(recipe);
    self->green = read_green(part_of(recipe, "green"));
    READ(recipe, self, pressed_low);
    READ(recipe, self, pressed_high);
    self->fades = take_rows(recipe, s->points);
    self->push = take_rows(recipe, s->points);
    self->pull = take_rows(recipe, s->points);
    self->estimator =
        (Estimator){measure_controls, LOCAL_CONTROLS + (is_ring(s) ? 1 : 2) * POWERS, 1};
    return &self->estimator;
}
STAGE(Estimator, strand_controls, new_controls);

/* For each stretch of the spacing, a number whose mean is Z there over Z here. The ring is widened
 * as free links would be, except near the walls: about its mean or, with a `side` of -1 or 1, about
 * the lower or the upper wall, whose images then stay as they are too. */
typedef struct {
    Estimator estimator;
    Strand *strand;
    int side;
    const double *stretches;
    vec *moved;
} Stretching;

static void measure_stretching(Estimator *estimator, const Sample *sample, vec *out) {
    const Stretching *self = (Stretching *)estimator;
    Strand *s = self->strand;
    const int d = s->points;
    const vec *x = sample->x;
    const vec pivot =
        self->side ? splat(self->side < 0 ? s->low : s->high) : row_sum(x, d) / (double)d;
    const double low = self->side < 0 ? -INFINITY : s->low,
                 high = self->side > 0 ? INFINITY : s->high;
    for (int k = 0; k < estimator->columns; k++) {
        const double stretch = self->stretches[k], root = sqrt(stretch), growth = root - 1;
        /* The Jacobian is diagonal but for one rank, which comes from a mean. */
        vec determinant = splat(1), coupling = {0};
        for (int i = 0; i < d; i++) {
            const Sloped w = times(fade(s, x[i], low, 1), fade(s, x[i], high, -1));
            const vec diagonal = axpy(growth, vfma(w.slope, x[i] - pivot, w.value), splat(1));
            self->moved[i] = vfma(growth * w.value, x[i] - pivot, x[i]);
            determinant *= diagonal * (1 / root);
            coupling += w.value / diagonal;
        }
        const vec rise = s->action(s, self->moved, stretch, NULL, INFINITY) - sample->action;
        out[k] = determinant * (1 - (self->side ? 0 : growth / d) * coupling) * vexp(-rise);
    }
}

static Estimator *new_stretching(Recipe recipe) {
    Stretching *self = NEW(recipe, Stretching);
    self->strand = strand_of(recipe);
    READ(recipe, self, side);
    READ(recipe, self, stretches);
    self->moved = take_rows(recipe, self->strand->points);
    self->estimator = (Estimator){measure_stretching, length_of(recipe, "stretches"), 0};
    return &self->estimator;
}
STAGE(Estimator, strand_stretching, new_stretching);

/* With ends: another estimator, which sees the points at half time alone. */
typedef struct {
    Estimator estimator, *inner;
    const Strand *strand;
} Halfway;

static void measure_halfway(Estimator *estimator, const Sample *sample, vec *out) {
    const Halfway *self = (Halfway *)estimator;
    const Sample middle = {.position = sample->position + first_middle(self->strand)};
    self->inner->measure(self->inner, &middle, out);
}

static Estimator *new_halfway(Recipe recipe) {
    Halfway *self = NEW(recipe, Halfway);
    self->strand = strand_of(recipe);
    READ_STAGE(recipe, self, Estimator, inner);
    self->estimator = (Estimator){measure_halfway, self->inner->columns, 0};
    return &self->estimator;
}
STAGE(Estimator, halfway, new_halfway);

/* With ends: at each lag, the product of two points that lie about half time, to a power. */
typedef struct {
    Estimator estimator;
    int links, power;
} Straddling;

static void measure_straddling(Estimator *estimator, const Sample *sample, vec *out) {
    const Straddling *self = (Straddling *)estimator;
    clear(out, estimator->columns);
    for (int lag = 0; lag <= self->links; lag++)
        for (int up = 0; up < 2; up++) {
            const vec *x = sample->position + (self->links - lag + up) / 2;
            vec term = splat(0.5);
            for (int k = 0; k < self->power; k++)
                term *= x[0] * x[lag];
            out[lag] += term;
        }
}

static Estimator *new_straddling(Recipe recipe) {
    Straddling *self = NEW(recipe, Straddling);
    READ(recipe, self, links);
    READ(recipe, self, power);
    self->estimator = (Estimator){measure_straddling, self->links + 1, 0};
    return &self->estimator;
}
STAGE(Estimator, straddling, new_straddling);
