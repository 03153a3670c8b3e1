/* The bridge on a mesh. A site whose density is smooth comes from a table of quantiles. Where it
 * has several peaks, blended quantiles would leave gaps, and so it is traced for that sample alone.
 * Either way the weight holds the density that was used, and the tables decide only the efficiency.
 */
#include "points/normal.h"
#include "samplers/conditional.h"

/* Pieces this long, in widths of the Gaussian, scatter a weight by about 2%. */
static const double DRAWING_STEP = 0.8;

typedef struct {
    Map map;
    Mesh mesh;
    int sites, tempered; /* the first `tempered` steps are traced, with wide tails */
    int is_ring, count;  /* whether the path is closed, and how many steps there are */
    const int *steps;    /* [step][site, left, right, joint] */
    const double *pins;  /* where the first site and the last stay, or NULL */
    Joint *joints;
    const double *tilt; /* ln of the factor by which site 0's density favours each node */
    double levels[SCORES];
    Conditional conditional;
    vec *scores, *x, *places; /* by step, by site, and by site */
} Meshed;

/* The number of the cell that holds x, plus how far into it x lies. */
INLINE vec place_on_mesh(const Mesh *mesh, vec x) {
    Offsets at = {{0}};
    int cell[LANES] = {0};
    for (int cells = mesh->nodes - 1; cells > 1; cells -= cells / 2)
        for (int lane = 0; lane < LANES; lane++) {
            const int next = cell[lane] + cells / 2;
            cell[lane] = mesh->x[next] <= x[lane] ? next : cell[lane];
        }
    for (int lane = 0; lane < LANES; lane++)
        at.row[lane] = cell[lane];
    vec nodes[4];
    gather_four(mesh->x, cell, nodes);
    const vec into = (x - nodes[0]) / (nodes[1] - nodes[0]);
    return __builtin_convertvector(at.row, vec) + clamp(into, 0, 1 - 1e-9);
}

/* A row of sites, with their slopes per unit of score. The tables serve the lanes whose score has
 * an index from `lowest` to `highest`; for the others, `x` is the site at the nearer of those. */
typedef struct {
    vec x, slope, lowest, highest;
} Sites;

/* Linear in both ends, and a monotone cubic in the score. */
INLINE Sites look_up(const Joint *joint, vec left, vec right, vec index) {
    const vec l = vfloor(left), r = vfloor(right);
    const vec apart = clamp(r - l, -joint->band, joint->band);
    const vec pair = axpy(2 * joint->band + 1, l, apart + (double)joint->band);
    const Offsets pairs_at = {to_indices(pair)};
    indices lowest, highest;
    for (int lane = 0; lane < LANES; lane++) {
        lowest[lane] = joint->smooth[2 * pairs_at.lanes[lane]];
        highest[lane] = joint->smooth[2 * pairs_at.lanes[lane] + 1];
    }
    Sites s = {.lowest = __builtin_convertvector(lowest, vec),
               .highest = __builtin_convertvector(highest, vec)};
    const vec inside = vmin(vmax(index, s.lowest), s.highest);
    const vec cell = clamp(vfloor(inside), 0, SCORES - 2), t = inside - cell;
    const Offsets at = {to_indices(2 * axpy(SCORES, pair, cell))};
    const size_t across = 2 * SCORES, down = across * 2 * joint->band;
    const double *table = joint->quantiles;
    vec c[4];
    for (int k = 0; k < 4; k++) {
        const vec into = spread(right - r, k);
        vec a = quads(table, at.lanes, k), b = quads(table + down, at.lanes, k);
        a = vfma(into, quads(table + across, at.lanes, k) - a, a);
        b = vfma(into, quads(table + down + across, at.lanes, k) - b, b);
        c[k] = vfma(spread(left - l, k), b - a, a);
    }
    transpose(c);
    const vec rise = c[2] - c[0], cubic = axpy(-2, rise, c[1] + c[3]), square = rise - c[1] - cubic;
    const vec inner = vfma(cubic, t, square), chord = vfma(inner, t, c[1]);
    s.x = vfma(chord, t, c[0]);
    s.slope = 2 * vfma(vfma(cubic, t, inner), t, chord);
    return s;
}

/* What to trace for a site between two ends, within low..high. The site moves up with either end,
 * so the windows of two corners of their cell enclose it. */
static Tracing tracing_for(const Mesh *mesh, const Joint *joint, End l, End r, double low,
                           double high) {
    const int *window = joint->windows + 2 * ((size_t)l.cell * mesh->nodes + r.cell);
    const int end = mesh->nodes - 1;
    int first = window[0], last = window[2 * (mesh->nodes + 1) + 1];
    if (last <= first)
        first = 0, last = end;
    if (low > -INFINITY) {
        first = mesh->x[first] > low ? 0 : first;
        while (first + 1 < end && mesh->x[first + 1] <= low)
            first++;
        last = last > first ? last : first + 1;
    }
    if (high < INFINITY) {
        last = mesh->x[last] < high ? end : last;
        while (last > 1 && mesh->x[last - 1] >= high)
            last--;
        first = first < last ? first : last - 1;
    }
    return (Tracing){.first = first, .last = last, .low = low, .high = high, .step = DRAWING_STEP};
}

INLINE End end_at(double x, double place) { return (End){x, place - (int)place, (int)place}; }

/* Step j for the lanes that no table serves. A score past the table's smooth part draws from the
 * density past that part, with the probability that the table left for it. */
static void trace_sites(Meshed *m, int j, word lanes, vec u, Sites *s) {
    const int *step = m->steps + 4 * j;
    const vec *x = m->x, *places = m->places;
    Conditional *c = &m->conditional;
    const Joint *joint = m->joints + step[3];
    Pieces pieces = {.width = splat(1), .probability = splat(1)};
    for (int lane = 0; lane < LANES; lane++) {
        if (!lanes[lane])
            continue;
        double low = -INFINITY, high = INFINITY, from = 0, to = 1;
        if (s->lowest[lane] < s->highest[lane] && u[lane] < 0.5)
            high = s->x[lane], to = m->levels[(int)s->lowest[lane]];
        else if (s->lowest[lane] < s->highest[lane])
            low = s->x[lane], from = m->levels[(int)s->highest[lane]];
        /* The first step has one density for all lanes. */
        if (j || !lane) {
            const End l = end_at(x[step[1]][lane], places[step[1]][lane]);
            const End r = end_at(x[step[2]][lane], places[step[2]][lane]);
            Tracing how = tracing_for(&m->mesh, joint, l, r, low, high);
            how.tempered = (j || m->pins) && j < m->tempered;
            trace(&m->mesh, joint, l, r, how, c);
        }
        find_piece(c, (u[lane] - from) / (to - from), lane, &pieces);
        pieces.probability[lane] *= to - from;
    }
    vec density;
    s->x = choose(lanes, place_within(&pieces, &density), s->x);
    s->slope = choose(lanes, (1 / sqrt(2 * PI)) / density, s->slope);
}

/* Site 0 was drawn with a tilt. Averaged over the turns of the ring, which leave the action as it
 * is, that becomes the mean tilt of all sites: a rare place is then favoured at any time, and no
 * path that visits it has a large weight. Returns ln of the weight's factor for this. */
static vec spread_tilt(const Meshed *m, const vec *places) {
    vec first = {0}, sum = {0}, logs[4];
    for (int i = 0; i < m->sites; i++) {
        const vec cell = vfloor(places[i]);
        const Offsets at = {to_indices(cell)};
        gather_four(m->tilt, at.lanes, logs);
        sum += vexp(vfma(places[i] - cell, logs[1] - logs[0], logs[0]));
        first = i ? first : sum;
    }
    return vlog(first * (double)m->sites / sum);
}

/* The ring, turned by a number of sites that u chooses evenly. */
static void turn_ring(const vec *x, int sites, vec u, vec *turned) {
    for (int lane = 0; lane < LANES; lane++) {
        int from = (int)(u[lane] * sites) % sites;
        for (int i = 0; i < sites; i++, from = from + 1 < sites ? from + 1 : 0)
            turned[i][lane] = x[from][lane];
    }
}

/* The point has a coordinate for each step, and for a ring one more for the turn. */
static vec draw_meshed(Map *map, const word *point, vec *path) {
    Meshed *m = (Meshed *)map;
    const int d = m->count;
    vec *scores = m->scores, *x = m->x, *places = m->places;
    to_normals(point, d, NULL, NULL, scores);
    vec logs = {0}, slopes = splat(1);
    x[0] = splat(m->mesh.x[0]);
    places[0] = splat(0);
    for (int end = 0; m->pins && end < 2; end++) {
        const int site = end * (m->sites - 1);
        places[site] = place_on_mesh(&m->mesh, x[site] = splat(m->pins[end]));
    }
    for (int j = 0; j < d; j++) {
        const int *step = m->steps + 4 * j;
        const vec index = axpy(2, scores[j], splat(SCORES / 2));
        Sites s = {.lowest = splat(1), .highest = splat(-1)};
        if (j >= m->tempered)
            s = look_up(m->joints + step[3], places[step[1]], places[step[2]], index);
        const word traced = (word)(index < s.lowest) | (word)(index > s.highest);
        if (any(traced))
            trace_sites(m, j, traced, to_uniform(point[j]), &s);
        x[step[0]] = s.x;
        places[step[0]] = place_on_mesh(&m->mesh, s.x);
        logs = axpy(0.5, choose(traced, splat(0), scores[j] * scores[j]), logs);
        slopes *= s.slope;
        if (j % 8 == 7)
            logs += vlog(slopes), slopes = splat(1);
    }
    if (!m->is_ring) {
        copy(path, x, m->sites);
        return logs + vlog(slopes);
    }
    turn_ring(x, d, to_uniform(point[d]), path);
    return logs + vlog(slopes) + spread_tilt(m, places);
}

static Map *new_meshed(Recipe recipe) {
    Meshed *self = NEW(recipe, Meshed);
    self->map.draw = draw_meshed;
    self->mesh = read_mesh(part_of(recipe, "mesh"));
    READ(recipe, self, sites);
    READ(recipe, self, tempered);
    READ(recipe, self, is_ring);
    READ(recipe, self, pins);
    READ(recipe, self, steps);
    self->count = length_of(recipe, "steps");
    READ(recipe, self, tilt);
    const int count = length_of(recipe, "joints");
    self->joints = qmcosc_take(recipe, count, sizeof(Joint));
    for (int k = 0; k < count; k++) {
        const Recipe joint = item_of(recipe, "joints", k);
        self->joints[k] = read_halves(part_of(joint, "halves"));
        READ(joint, self->joints + k, windows);
        READ(joint, self->joints + k, quantiles);
        READ(joint, self->joints + k, smooth);
    }
    fill_levels(self->levels);
    self->conditional = new_conditional(recipe, self->mesh.nodes);
    self->scores = take_rows(recipe, self->sites);
    self->x = take_rows(recipe, self->sites);
    self->places = take_rows(recipe, self->sites);
    return &self->map;
}
STAGE(Map, meshed, new_meshed);
