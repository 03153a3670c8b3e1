/* The rotor's links p_i are drawn independently from their own Boltzmann factor. Turning them
 * all by m closes the ring at d values m_k = (2 pi k - sum p)/d, one for each winding number.
 * These are summed, and weighed against the integral over all m, which is a Bessel function. */
#include "models/rotor/tally.h"
#include "points/normals.h"
#include "simd/piecewise.h"

typedef struct {
    Sampler sampler;
    int sites;
    double coupling, theta;
    Normals normals;
    Table quantile; /* a link as a function of its normal score */
    vec *links;
} Windings;

/* ln(exp(-x) I_0(x)), by its power series or its asymptotic one. */
static double log_scaled_bessel(double x) {
    double term = 1, sum = 1;
    for (int k = 1; term > 1e-17 * sum; k++) {
        term *= x < 25 ? x * x / (4.0 * k * k) : (2 * k - 1.0) * (2 * k - 1) / (8 * k * x);
        sum += term;
    }
    return log(sum) - (x < 25 ? x : 0.5 * log(2 * PI * x));
}

typedef struct {
    vec total, largest; /* sum p and max |p| */
    vec pull, phase;    /* the action of p + m is a constant - pull cos(phase + m) */
    vec nearest;        /* the k of least action */
} Ring;

/* The weight of closure number j, counted outwards from the nearest: 0, 1, -1, 2, ... */
INLINE vec closure(const Ring *ring, int sites, int j, vec *k, vec *m) {
    vec sine, versine;
    *k = ring->nearest + (double)(j % 2 ? (j + 1) / 2 : -j / 2);
    *m = (2 * PI * *k - ring->total) / (double)sites;
    sine_versine(ring->phase + *m, &sine, &versine);
    return -ring->pull * versine;
}

static Ring draw_links(const Windings *self, const vec *z, vec *links) {
    const int d = self->sites;
    const Table table = self->quantile;
    Ring ring = {.total = {0}};
    vec sines = {0}, versines = {0}, sine, versine;
    for (int i = 0; i < d; i++)
        links[i] = table_value(&table, z[i]);
    for (int i = 0; i < d; i++) {
        sine_versine(links[i], &sine, &versine);
        sines += sine;
        versines += versine;
        ring.total += links[i];
        ring.largest = vmax(ring.largest, vabs(links[i]));
    }
    for (int lane = 0; lane < LANES; lane++) {
        ring.pull[lane] = self->coupling * hypot(sines[lane], d - versines[lane]);
        ring.phase[lane] = atan2(sines[lane], d - versines[lane]);
    }
    ring.nearest = vround((ring.total - (double)d * ring.phase) * (0.5 / PI));
    return ring;
}

static vec sample_windings(Sampler *sampler, const Block *block, Sample *sample, vec *out) {
    const Windings *self = (Windings *)sampler;
    const word *uniforms = block->point + self->sites;
    draw_normals(&self->normals, block->point);
    const int d = self->sites;
    vec *links = self->links, k, m;
    Tally tally = {.theta = self->theta};
    const Ring ring = draw_links(self, self->normals.z, links);
    const vec top = closure(&ring, d, 0, &k, &m);
    int count = 0;
    for (; count < d; count++) {
        vec exponent = closure(&ring, d, count, &k, &m) - top;
        /* Both neighbours always count: they are all of chi where windings are rare. */
        if (count > 2 && count % 2 && !any((word)(exponent > -60)))
            break;
        if (any((word)(ring.largest + vabs(m) >= PI)))
            for (int i = 0; i < d; i++)
                k -= vround((links[i] + m) * (0.5 / PI));
        add_winding(&tally, vexp(exponent), k);
    }
    if (block->needs_path) {
        vec left = to_uniform(uniforms[0]) * tally.total, picked = {0};
        for (int j = 0; j < count; j++) {
            vec weight = vexp(closure(&ring, d, j, &k, &m) - top);
            picked = choose((word)(left > 0), m, picked);
            left -= weight;
        }
        sample->x[0] = 2 * PI * (to_uniform(uniforms[1]) - 0.5);
        for (int i = 1; i < d; i++)
            sample->x[i] = sample->x[i - 1] + (links[i - 1] + picked);
    }
    write_tally(&tally, block->needs_path ? sample->x : NULL, d, out);
    vec log_weight = top + vlog(tally.total);
    for (int lane = 0; lane < LANES; lane++)
        log_weight[lane] -= log_scaled_bessel(ring.pull[lane]);
    return log_weight;
}

static Sampler *new_windings(Recipe recipe) {
    Windings *self = NEW(recipe, Windings);
    READ(recipe, self, theta);
    self->sampler = (Sampler){sample_windings, own_columns(self->theta)};
    READ(recipe, self, sites);
    READ(recipe, self, coupling);
    self->normals = read_normals(part_of(recipe, "normals"), self->sites);
    self->quantile = read_table(part_of(recipe, "quantile"));
    self->links = take_rows(recipe, self->sites);
    return &self->sampler;
}
STAGE(Sampler, rotor_windings, new_windings);
