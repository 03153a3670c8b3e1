/* The determinant and the propagator of Wilson fermions, by stabilised transfer matrices.
 *
 * The solutions of the Dirac equation that ignore the boundary in time form a space of 2 * width
 * dimensions. A basis of it starts in the middle of the lattice, and is carried forwards and
 * backwards to the boundary. There its two ends fail to match by a matrix M, and
 *     det (D / 2 kappa) = det M * product over the slices of det b    (see slices.h).
 * The way is cut into legs, with the basis made orthonormal after each, so that the solutions that
 * grow fastest cannot swamp the others. The basis' derivative by the mass travels with it, and
 * gives the trace of the inverse. */
#include "models/schwinger/fermions.h"
#include "models/schwinger/columns.h"
#include "models/schwinger/slices.h"

/* A solution is four fields on a slice: p and q at its forward end, and at its backward end. */
enum { FIELDS = 4 };

typedef struct {
    Fermions fermions;
    Work *work;
    Lattice lattice;
    Hopping hopping;
    int legs, middle; /* slices from `middle` on are crossed forwards */
    size_t stride;    /* between the columns of a basis: a solution, and then its derivative */
    Slice *slices;
    Complex *middle_links;
    Complex *bases;     /* at the end of each leg; the last is the Q of M = Q R */
    Complex *triangles; /* the R of each leg */
    Complex *u, *u_slope, *solution, *coefficients;
    vec *turns;
} Transfer;

INLINE Complex *basis_of(const Transfer *self, int leg) {
    return self->bases + leg * self->stride * 2 * self->lattice.width;
}

INLINE Complex *triangle_of(const Transfer *self, int leg) {
    return self->triangles + (size_t)leg * 4 * self->lattice.width * self->lattice.width;
}

/* Fill in the slices. Returns the sum of ln det b, and sets that of its derivative by the mass. */
static vec fix_gauge(Transfer *self, const vec *links, vec *slope) {
    const int times = self->lattice.times, width = self->lattice.width;
    const double decay = self->hopping.decay, round_trip = self->hopping.powers[width];
    vec *turns = self->turns, log_det = splat(-self->lattice.sites * log(2 * decay));
    *slope = splat(0);
    for (int t = 0; t < times; t++) {
        vec turn = {0};
        for (int s = t * width; s < (t + 1) * width; s++) {
            turns[s] = turn;
            turn += links[2 * s + 1];
        }
        Slice *slice = self->slices + t;
        slice->twist = phase_of(turn);
        const Complex gap = {1 - round_trip * slice->twist.re, -round_trip * slice->twist.im};
        slice->images = scaled(1 / norm(gap), conjugate_times(gap, slice->twist));
        log_det += vlog(norm(gap));
        *slope += 1 / norm(gap);
    }
    *slope *= 2 * width * decay * (1 - round_trip * round_trip) / (1 - decay * decay);
    for (int t = 0; t < times; t++) {
        const int forwards = t >= self->middle;
        const vec *now = turns + t * width, *later = turns + following(t, times) * width;
        Complex *to =
            t + 1 == self->middle ? self->middle_links : self->slices[t + !forwards].links;
        for (int x = 0; x < width; x++) {
            const vec angle = links[2 * (t * width + x)] + now[x] - later[x];
            to[x] = phase_of(forwards ? -angle : angle);
        }
    }
    return log_det;
}

/* Complete a solution whose forward end is given in the middle of the lattice. */
static void start_backward_end(const Transfer *self, Complex *solution) {
    const int width = self->lattice.width;
    for (int x = 0; x < width; x++) {
        solution[2 * width + x] = times(self->middle_links[x], solution[width + x]);
        solution[3 * width + x] = times(self->middle_links[x], solution[x]);
    }
}

/* Carry both ends of a solution over one leg, and its derivative `slope` unless that is NULL.
 * `squares`, unless NULL, gets the solution's squared modulus at the sites on the way. */
INLINE void travel(const Transfer *self, int leg, Complex *solution, Complex *slope, vec *squares) {
    const Hopping hopping = self->hopping;
    const int width = hopping.width, steps = self->lattice.times - self->middle;
    for (int step = leg * steps / self->legs; step < (leg + 1) * steps / self->legs; step++)
        for (int end = 0; end < 2; end++) {
            const int t = end ? self->middle - 1 - step : self->middle + step;
            if (t < 0)
                continue;
            const Slice *slice = self->slices + t;
            Complex *p = solution + 2 * end * width, *q = p + width;
            solve_slice(&hopping, slice, p, q, NULL, self->u);
            if (slope) {
                Complex *p_slope = slope + 2 * end * width, *q_slope = p_slope + width;
                solve_slice(&hopping, slice, p_slope, q_slope, self->u, self->u_slope);
                leave_slice(&hopping, slice, self->u_slope, q, p_slope, q_slope);
            }
            for (int x = 0; squares && x < width; x++)
                squares[t * width + x] = norm(self->u[x]) + norm(q[x]);
            leave_slice(&hopping, slice, self->u, NULL, p, q);
        }
}

/* How far the two ends of a solution are from antiperiodic. `to` may be the solution itself. */
static void mismatch(const Complex *solution, int width, Complex *to) {
    for (int x = 0; x < width; x++) {
        const Complex upper = plus(solution[x], solution[3 * width + x]);
        to[width + x] = plus(solution[width + x], solution[2 * width + x]);
        to[x] = upper;
    }
}

/* Take from the derivative in column j its parts along the orthonormal columns from `first` to
 * `last`, all of this length. Returns the part along column j, which adds to d ln det M. */
static vec project_slope(const Transfer *self, Complex *basis, int length, int j, int first,
                         int last) {
    vec own = {0};
    for (int i = first; i <= last; i++) {
        Complex *unit = basis + i * self->stride, *slope = basis + j * self->stride + length;
        const Complex part = inner_product(unit, slope, length);
        subtract_multiple(part, unit, slope, length);
        if (i == j)
            own = part.re;
    }
    return own;
}

static vec factorise(Fermions *fermions, const vec *links, int wants_trace) {
    Transfer *self = (Transfer *)fermions;
    const int width = self->lattice.width, count = 2 * width, size = FIELDS * width;
    const size_t used = (1 + wants_trace) * size * sizeof(Complex);
    vec slope, log_det = fix_gauge(self, links, &slope);
    for (int leg = 0; leg < self->legs; leg++) {
        const int is_last = leg == self->legs - 1, length = is_last ? count : size;
        for (int j = 0; j < count; j++) {
            Complex *column = basis_of(self, leg) + j * self->stride;
            qmcosc_may_stop(self->work, self->lattice.sites);
            if (leg)
                memcpy(column, basis_of(self, leg - 1) + j * self->stride, used);
            else {
                memset(column, 0, used);
                column[j].re = splat(1);
                start_backward_end(self, column);
            }
            if (wants_trace)
                travel(self, leg, column, column + size, NULL);
            else
                travel(self, leg, column, NULL, NULL);
            for (int part = 0; is_last && part <= wants_trace; part++)
                mismatch(column + part * size, width, column + part * count);
        }
        log_det += orthonormalise(basis_of(self, leg), count, self->stride, length,
                                  (1 + wants_trace) * length, triangle_of(self, leg));
        /* The derivatives' parts along the basis only grow, and would swamp the rest. */
        for (int j = 0; wants_trace && leg % 2 && !is_last && j < count; j++)
            slope += project_slope(self, basis_of(self, leg), size, j, 0, count - 1);
    }
    /* d ln det M = trace(Q+ dM / R), and the rows below Q now hold dM / R. After several legs those
     * are so large that Q is not orthogonal enough, unless its columns are taken off in turn. */
    Complex *ends = basis_of(self, self->legs - 1);
    for (int j = 0; wants_trace && j < count; j++)
        slope += project_slope(self, ends, count, j, self->legs > 1 ? 0 : j, j);
    fermions->trace = self->hopping.mass * slope;
    return log_det - 2 * self->lattice.sites * log(self->hopping.mass);
}

/* A source at the boundary is a mismatch of the two ends, so M gives the solution's coefficients.
 * Each leg then runs towards the source, which is the stable direction. */
static void propagate(Fermions *fermions, int source, vec *squares) {
    const Transfer *self = (Transfer *)fermions;
    const int count = 2 * self->lattice.width, size = FIELDS * self->lattice.width;
    Complex *coefficients = self->coefficients, *solution = self->solution;
    qmcosc_may_stop(self->work, self->lattice.sites);
    memset(solution, 0, count * sizeof(Complex));
    solution[source].re = splat(self->hopping.mass);
    for (int j = 0; j < count; j++) {
        const Complex *unit = basis_of(self, self->legs - 1) + j * self->stride;
        coefficients[j] = inner_product(unit, solution, count);
        subtract_multiple(coefficients[j], unit, solution, count);
    }
    for (int leg = self->legs - 1; leg >= 0; leg--) {
        back_substitute(triangle_of(self, leg), count, coefficients);
        if (leg) {
            /* This gives minus the solution, which has the same moduli. */
            memset(solution, 0, size * sizeof(Complex));
            for (int j = 0; j < count; j++)
                subtract_multiple(coefficients[j], basis_of(self, leg - 1) + j * self->stride,
                                  solution, size);
        } else {
            memcpy(solution, coefficients, count * sizeof(Complex));
            start_backward_end(self, solution);
        }
        travel(self, leg, solution, NULL, squares);
    }
}

static Hopping read_hopping(Recipe recipe, int width) {
    Hopping hopping = {.width = width};
    READ(recipe, &hopping, mass);
    hopping.decay = 1 / (hopping.mass + sqrt((hopping.mass - 1) * (hopping.mass + 1)));
    double *powers = qmcosc_take(recipe, width + 1, sizeof(double));
    powers[0] = 1;
    /* Numbers near underflow would make the arithmetic slow. */
    for (int k = 1; k <= width && powers[k - 1] > 1e-40; k++)
        powers[k] = powers[k - 1] * hopping.decay;
    hopping.powers = powers;
    return hopping;
}

static Fermions *new_transfer(Recipe recipe) {
    Transfer *self = NEW(recipe, Transfer);
    self->fermions = (Fermions){factorise, propagate, {0}};
    self->work = recipe.work;
    self->lattice = read_lattice(recipe);
    const int times = self->lattice.times, width = self->lattice.width;
    const size_t count = 2 * width;
    self->hopping = read_hopping(recipe, width);
    READ(recipe, self, legs);
    self->middle = times / 2;
    /* The odd stride keeps the columns out of each other's cache sets. */
    self->stride = 2 * FIELDS * width + 1;
    self->slices = qmcosc_take(recipe, times, sizeof(Slice));
    Complex *links = take_complex(recipe, self->lattice.sites);
    for (int t = 0; t < times; t++)
        self->slices[t].links = links + t * width;
    /* The backward end stops on the first slice. */
    for (int x = 0; x < width; x++)
        links[x].re = splat(1);
    self->middle_links = take_complex(recipe, width);
    self->bases = take_complex(recipe, self->legs * count * self->stride);
    self->triangles = take_complex(recipe, self->legs * count * count);
    self->u = take_complex(recipe, width + 2) + 1;
    self->u_slope = take_complex(recipe, width + 2) + 1;
    self->solution = take_complex(recipe, FIELDS * width);
    self->coefficients = take_complex(recipe, count);
    self->turns = take_rows(recipe, self->lattice.sites);
    return &self->fermions;
}
STAGE(Fermions, schwinger_fermions, new_transfer);

/* The same for links that Python gives. A row of `out` has ln |det D|, the trace of the inverse,
 * and the squares of `propagate` for each of the first `sources`. */
typedef struct {
    Routine routine;
    Fermions *fermions;
    int sites, count, sources;
    const double *rows;
    double *out;
    vec *links, *values;
} Inspection;

static int inspect_rows(Routine *routine) {
    const Inspection *self = (Inspection *)routine;
    const size_t sites = self->sites, width = 2 + self->sources * sites;
    for (int first = 0; first < self->count; first += LANES) {
        const int lanes = self->count - first < LANES ? self->count - first : LANES;
        for (int lane = 0; lane < lanes; lane++)
            for (size_t i = 0; i < 2 * sites; i++)
                self->links[i][lane] = self->rows[(first + lane) * 2 * sites + i];
        self->values[0] = factorise(self->fermions, self->links, 1);
        self->values[1] = self->fermions->trace;
        for (int source = 0; source < self->sources; source++)
            propagate(self->fermions, source, self->values + 2 + source * sites);
        for (int lane = 0; lane < lanes; lane++)
            for (size_t i = 0; i < width; i++)
                self->out[(first + lane) * width + i] = self->values[i][lane];
    }
    return 1;
}

static Routine *new_inspection(Recipe recipe) {
    Inspection *self = NEW(recipe, Inspection);
    self->routine.run = inspect_rows;
    READ_STAGE(recipe, self, Fermions, fermions);
    self->sites = ((Transfer *)self->fermions)->lattice.sites;
    READ(recipe, self, count);
    READ(recipe, self, sources);
    READ(recipe, self, rows);
    READ(recipe, self, out);
    self->links = take_rows(recipe, 2 * self->sites);
    self->values = take_rows(recipe, 2 + (size_t)self->sources * self->sites);
    return &self->routine;
}
STAGE(Routine, schwinger_inspection, new_inspection);
