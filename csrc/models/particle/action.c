/* The action of a strand, and the positions that its points stand for. */
#include "models/particle/strand.h"

/* Images whose exponent is lower leave no trace. Where all of them together leave less than FAINT
 * of the free kernel, that is rounding, and the path gets no weight. */
static const double NEGLIGIBLE = -40, FAINT = 1e-15;

/* U and its first three derivatives. */
INLINE void derivatives(const Table *table, vec x, vec u[4]) {
    int32_t at[LANES];
    vec t = locate(table, x, at), c[8];
    gather_four(table->coefficients, at, c);
    gather_four(table->coefficients + 4, at, c + 4);
    u[0] = c[7], u[1] = u[2] = u[3] = splat(0);
    for (int k = 6; k >= 0; k--) {
        for (int n = 3; n > 0; n--)
            u[n] = vfma(u[n], t, u[n - 1]);
        u[0] = vfma(u[0], t, c[k]);
    }
    u[2] *= 2, u[3] *= 6;
}

static vec primitive_sites(Strand *s, const vec *x, double stretch, vec *force) {
    const Table table = s->table;
    vec total = {0}, slope;
    for (int i = 0; i < s->points; i++) {
        const double share = site_share(s, i);
        total = axpy(share, table_value_slope(&table, x[i], &slope), total);
        if (force)
            force[i] = share * slope;
    }
    if (force)
        s->rate += total;
    return stretch * total;
}

/* Takahashi and Imada's term U'^2 / 24 link, and at each end half the logarithm of the Jacobian of
 * the shift, in a form that stays bounded where U is steep. */
static vec fourth_order_sites(Strand *s, const vec *x, double stretch, vec *force) {
    const double per_link = 1 / (24 * s->link), end_sign = s->pinned ? 1 : -1;
    vec plain = {0}, squares = {0}, ends = {0}, u[4];
    for (int i = 0; i < s->points; i++) {
        const double share = site_share(s, i);
        derivatives(&s->table, x[i], u);
        plain = axpy(share, u[0], plain);
        squares = vfma(share * per_link * u[1], u[1], squares);
        if (force) {
            s->shift[i] = 2 * per_link * u[1];
            force[i] = share * vfma(s->shift[i], u[2], u[1]);
        }
        if (share == 1)
            continue;
        const vec y = stretch * stretch * per_link * u[2], damping = 1 / (1 + y * y);
        const vec slope = end_sign * (1 - y * y) * damping * damping;
        ends += end_sign * y * damping;
        if (force) {
            force[i] += slope * per_link * u[3];
            s->rate += 2 * y * slope;
        }
    }
    if (force)
        s->rate += plain + 3 * squares;
    return stretch * (plain + stretch * stretch * squares) + ends;
}

/* -ln of each link's image factor. Points outside the walls are pushed as if they lay on them. */
static vec image_factors(Strand *s, const vec *path, double link, vec *force) {
    vec logs = {0}, product = splat(1);
    word excluded = {0};
    for (int i = 0; i < s->points; i++)
        excluded |= ~((word)(path[i] > s->low) & (word)(path[i] < s->high));
    for (int i = 0; i < s->links; i++) {
        const int j = i + 1 < s->points ? i + 1 : 0;
        const vec x = clamp(path[i], s->low, s->high), y = clamp(path[j], s->low, s->high);
        const vec direct = x - y;
        vec factor = splat(1), by_x = {0}, by_y = {0}, by_spacing = {0};
        int felt = 0;
        for (const Image *image = s->images; image < s->images + s->image_count; image++) {
            const vec length = axpy(image->mirror, y, x) + image->shift;
            const vec exponent = (0.5 * link) * (direct - length) * (direct + length);
            const word counts = (word)(exponent > NEGLIGIBLE);
            if (!any(counts))
                continue;
            const vec term = (vec)((word)(image->sign * vexp(exponent)) & counts);
            felt = 1;
            factor += term;
            by_x = vfma(term, length - direct, by_x);
            by_y = vfma(term, axpy(image->mirror, length, direct), by_y);
            by_spacing = vfma(term, exponent, by_spacing);
        }
        if (felt) {
            excluded |= (word)(factor < FAINT);
            factor = vmax(factor, splat(FAINT));
            product *= factor;
        }
        if (felt && force) {
            const vec inverse = 1 / factor;
            force[i] = vfma(link * inverse, by_x, force[i]);
            force[j] = vfma(link * inverse, by_y, force[j]);
            s->rate = vfma(inverse, by_spacing, s->rate);
        }
        if (i % 16 == 15)
            logs += vlog(product), product = splat(1);
    }
    return choose(excluded, splat(INFINITY), -logs - vlog(product));
}

static vec link_energy(const Strand *s, const vec *x, double link, vec *force) {
    vec squares = {0};
    for (int i = 0; i < s->links; i++) {
        const int j = i + 1 < s->points ? i + 1 : 0;
        const vec step = x[j] - x[i];
        squares = vfma(step, step, squares);
        if (force) {
            force[i] = axpy(-link, step, force[i]);
            force[j] = axpy(link, step, force[j]);
        }
    }
    return 0.5 * link * squares;
}

static vec action(Strand *s, const vec *x, double stretch, vec *force, double limit) {
    const double link = s->link / stretch;
    if (force)
        s->rate = splat(0.5 * s->links);
    vec total = (s->order == 4 ? fourth_order_sites : primitive_sites)(s, x, stretch, force);
    if (s->image_count)
        total += image_factors(s, x, link, force);
    for (int i = 0; force && limit < INFINITY && i < s->points; i++)
        force[i] = clamp(force[i], -limit, limit);
    const vec links = link_energy(s, x, link, force);
    if (force)
        s->rate -= links;
    if (force && s->pinned)
        s->rate -= force[0] * s->pin_rates[0] + force[s->links] * s->pin_rates[1];
    return total + links;
}

static vec evaluate(Term *term, const vec *x, vec *force) {
    return action((Strand *)term, x, 1, force, INFINITY);
}

static Term *new_strand(Recipe recipe) {
    Strand *self = NEW(recipe, Strand);
    self->term.evaluate = evaluate;
    self->action = action;
    READ(recipe, self, points);
    READ(recipe, self, links);
    READ(recipe, self, pinned);
    READ(recipe, self, pin_rates);
    READ(recipe, self, order);
    READ(recipe, self, link);
    READ(recipe, self, low);
    READ(recipe, self, high);
    READ(recipe, self, layer);
    self->table = read_table(part_of(recipe, "table"));
    self->image_count = length_of(recipe, "images");
    self->images = qmcosc_take(recipe, self->image_count, sizeof(Image));
    for (int k = 0; k < self->image_count; k++) {
        const Recipe image = item_of(recipe, "images", k);
        READ(image, self->images + k, sign);
        READ(image, self->images + k, mirror);
        READ(image, self->images + k, shift);
    }
    self->shift = take_rows(recipe, self->points);
    return &self->term;
}
STAGE(Term, strand, new_strand);

/* The positions of the path that the strand has just been evaluated on. */
typedef struct {
    Coordinates coordinates;
    const Strand *strand;
    const double *origin, *basis, *ends;
} Positions;

static void convert(Coordinates *coordinates, const vec *x, vec *position) {
    const Positions *self = (Positions *)coordinates;
    const Strand *s = self->strand;
    for (int i = 0; i < s->points; i++)
        position[i] = axpy(self->basis[0], shifted(s, x, i), splat(self->origin[0]));
    if (s->pinned)
        position[0] = splat(self->ends[0]), position[s->links] = splat(self->ends[1]);
}

static Coordinates *new_positions(Recipe recipe) {
    Positions *self = NEW(recipe, Positions);
    self->coordinates.convert = convert;
    self->strand = strand_of(recipe);
    READ(recipe, self, origin);
    READ(recipe, self, basis);
    READ(recipe, self, ends);
    return &self->coordinates;
}
STAGE(Coordinates, strand_positions, new_positions);
