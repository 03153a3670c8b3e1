/* The loop over weighted samples, and the loop of a Markov chain. Neither knows any model. */
#include "core/stages.h"
#include "sums/sums.h"

/* What both loops do with a sample: put it into the model's units, and measure the observables
 * that the user has asked for, whose columns follow the model's own. */
typedef struct {
    int variables, own_columns, columns;
    Coordinates *coordinates;
    Estimator *observables;
    Sample sample;
    vec *values, *sums;
} Output;

static Output new_output(Recipe recipe, int own_columns) {
    Output out = {.own_columns = own_columns};
    READ(recipe, &out, variables);
    READ_STAGE(recipe, &out, Coordinates, coordinates);
    READ_STAGE(recipe, &out, Estimator, observables);
    READ(recipe, &out, columns);
    qmcosc_require(recipe, out.columns == own_columns + out.observables->columns,
                   "the estimators have other numbers of columns in C than in Python");
    out.sample.x = take_rows(recipe, out.variables);
    out.sample.force = take_rows(recipe, out.variables);
    out.sample.position = take_rows(recipe, out.variables);
    out.values = take_rows(recipe, out.columns);
    out.sums = take_rows(recipe, CHAIN_COLUMNS + out.columns);
    return out;
}

static void observe(Output *out) {
    out->coordinates->convert(out->coordinates, out->sample.x, out->sample.position);
    out->observables->measure(out->observables, &out->sample, out->values + out->own_columns);
}

/* From [row][lane] to [lane][row], with the lanes `stride` numbers apart. */
static void write_lanes(const vec *rows, size_t count, int lanes, size_t stride, double *to) {
    for (int lane = 0; lane < lanes; lane++)
        for (size_t i = 0; i < count; i++)
            to[lane * stride + i] = rows[i][lane];
}

typedef struct {
    Work *work;
    Points *points;
    Sampler *sampler;
    Output out;
} SamplingLoop;

static SamplingLoop *new_sampling_loop(Recipe recipe) {
    SamplingLoop *self = NEW(recipe, SamplingLoop);
    self->work = recipe.work;
    READ_STAGE(recipe, self, Points, points);
    READ_STAGE(recipe, self, Sampler, sampler);
    self->out = new_output(recipe, self->sampler->columns);
    return self;
}
STAGE(SamplingLoop, sampling_loop, new_sampling_loop);

/* unit->start is a multiple of LANES. */
static void run_unit(void *root, const Unit *unit) {
    SamplingLoop *self = root;
    Output *out = &self->out;
    const size_t variables = out->variables, columns = out->columns;
    Block block = {.key = unit->key, .needs_path = out->observables->columns || unit->paths};
    Sums sums = open_sums(out->sums, columns, unit->record);
    self->points->seek(self->points, unit);
    for (block.first = unit->start; block.first < unit->stop; block.first += LANES) {
        qmcosc_may_stop(self->work, variables);
        block.point = self->points->next(self->points);
        vec log_weight = self->sampler->sample(self->sampler, &block, &out->sample, out->values);
        if (block.needs_path)
            observe(out);
        const int lanes = unit->stop - block.first < LANES ? unit->stop - block.first : LANES;
        const size_t at = block.first - unit->start;
        if (lanes < LANES)
            log_weight =
                choose((word)(lane_numbers() < (double)lanes), log_weight, splat(-INFINITY));
        add_block(&sums, log_weight, out->values);
        if (unit->paths)
            write_lanes(out->sample.position, variables, lanes, variables,
                        unit->paths + at * variables);
        if (unit->values)
            write_lanes(out->values, columns, lanes, columns, unit->values + at * columns);
        if (unit->log_weights)
            write_lanes(&log_weight, 1, lanes, 1, unit->log_weights + at);
    }
    close_sums(&sums, unit->stop - unit->start);
}

typedef struct {
    Moves *moves;
    Term *potential;
    Estimator *estimator;
    Output out;
} ChainLoop;

static ChainLoop *new_chain_loop(Recipe recipe) {
    ChainLoop *self = NEW(recipe, ChainLoop);
    READ_STAGE(recipe, self, Moves, moves);
    READ_STAGE(recipe, self, Term, potential);
    READ_STAGE(recipe, self, Estimator, estimator);
    self->out = new_output(recipe, self->estimator->columns);
    return self;
}
STAGE(ChainLoop, chain_loop, new_chain_loop);

static void run_chains(void *root, const Chains *chains) {
    ChainLoop *self = root;
    Moves *moves = self->moves;
    Output *out = &self->out;
    Sample *sample = &out->sample;
    const size_t variables = out->variables, width = CHAIN_COLUMNS + out->columns;
    Generator random;
    for (int lane = 0; lane < LANES; lane++) {
        seed_lane(&random, lane, keyed(chains->keys[lane], USE_MOVES), chains->indices[lane]);
        for (size_t i = 0; i < variables; i++)
            sample->x[i][lane] = chains->states[lane * variables + i];
    }
    moves->start(moves, sample, random);
    vec *sums = out->sums;
    clear(sums, width);
    for (uint64_t t = 0; t < chains->trajectories; t++) {
        sums[CHAIN_ACCEPTANCE] += moves->move(moves, sample, chains->trajectory);
        const vec excess = moves->excess(moves);
        sums[CHAIN_EXCESS] += excess;
        sums[CHAIN_EXCESS_SQUARE] += excess * excess;
        moves->place(moves, sample);
        evaluate_and_measure(self->potential, self->estimator, sample, out->values);
        if (moves->sharpen)
            moves->sharpen(moves, out->values);
        if (out->observables->columns || chains->paths)
            observe(out);
        if (chains->paths)
            write_lanes(sample->position, variables, LANES, chains->trajectories * variables,
                        chains->paths + t * variables);
        for (int k = 0; k < out->columns; k++)
            sums[CHAIN_COLUMNS + k] += out->values[k];
    }
    for (size_t k = 0; k < width; k++)
        sums[k] /= (double)chains->trajectories;
    write_lanes(sums, width, LANES, width, chains->means);
    write_lanes(sample->x, variables, LANES, variables, chains->states);
}

static int run_routine(void *root) {
    Routine *routine = root;
    return routine->run(routine);
}

static Kernels kernels = {KERNELS_NAME, LANES, run_unit, run_chains, run_routine, NULL};

__attribute__((constructor)) static void register_kernels(void) {
    qmcosc_register_kernels(&kernels);
}
