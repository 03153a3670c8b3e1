/* The interfaces of the core. A stage is a struct that starts with one of these and goes on with
 * its own parameters and scratch memory. It is called once for each block of LANES samples.
 * qmcosc/core/stages.py has the Python side, and docs/architecture.md the whole picture. */
#pragma once
#include "core/build.h"
#include "points/random.h"
#include "simd/vec.h"

/* A block of configurations, with a row for each variable, and what is known of them. */
typedef struct {
    vec *x;        /* in the variables that the core works with */
    vec *position; /* in the model's own units; set for the user's observables alone */
    vec *force;    /* the gradient of `action`, if an estimator needs it */
    vec action;    /* of the model's `potential` term */
} Sample;

/* One additive term of the action. Returns its value, and writes its gradient unless `force` is
 * NULL. */
typedef struct Term {
    vec (*evaluate)(struct Term *, const vec *x, vec *force);
} Term;

/* From a point of the unit cube to a configuration. Returns -ln of its density, but for a
 * constant. */
typedef struct Map {
    vec (*draw)(struct Map *, const word *point, vec *x);
} Map;

/* Numbers that are measured on each sample. */
typedef struct Estimator {
    void (*measure)(struct Estimator *, const Sample *, vec *out);
    int columns, needs_force;
} Estimator;

/* From the core's variables to the model's own units. */
typedef struct Coordinates {
    void (*convert)(struct Coordinates *, const vec *x, vec *position);
} Coordinates;

/* The points of one block. `key` and `first`, the index of its first sample, name any further
 * random numbers that a sampler needs. */
typedef struct {
    const word *point;
    uint64_t key, first;
    int needs_path; /* a sampler that sums a variable out must then draw a value for it too */
} Block;

/* From points to weighted samples. Returns the log-weights, and fills the model's own columns. */
typedef struct Sampler {
    vec (*sample)(struct Sampler *, const Block *, Sample *, vec *out);
    int columns;
} Sampler;

/* Markov moves. They keep the chains' state, and use the sample's arrays as scratch. */
typedef struct Moves {
    void (*start)(struct Moves *, Sample *, Generator); /* from sample->x */
    vec (*move)(struct Moves *, Sample *, Trajectory);  /* returns the chance of acceptance */
    vec (*excess)(struct Moves *);                      /* S - S_0 where the chains are */
    void (*place)(struct Moves *, Sample *);            /* sets sample->x to where they are */
    /* May be NULL. Replaces some of the model's own columns by ones with less noise. */
    void (*sharpen)(struct Moves *, vec *out);
} Moves;

/* The `excess` of moves that sample the action itself, and no ladder that leads to it. */
static inline vec no_excess(Moves *moves) {
    (void)moves;
    return splat(0);
}

/* A linear transform of `length` rows, which lie `stride` rows apart in the input. */
typedef struct Transform {
    void (*apply)(struct Transform *, const vec *in, size_t stride, vec *out);
    int length;
} Transform;

/* Blocks of LANES consecutive points, as rows of 64-bit words: one row a dimension. `seek` goes to
 * the block that holds the unit's first point. */
typedef struct Points {
    void (*seek)(struct Points *, const Unit *);
    const word *(*next)(struct Points *);
    int dims;
} Points;

/* Work that is done once and apart from sampling, such as filling a table. Its recipe holds its
 * outputs too. Returns 0 if memory ran out. */
typedef struct Routine {
    int (*run)(struct Routine *);
} Routine;

INLINE vec *take_rows(Recipe recipe, size_t count) {
    return qmcosc_take(recipe, count, sizeof(vec));
}

/* Evaluate the term on sample->x, and measure the estimator's columns. Returns the term. */
INLINE vec evaluate_and_measure(Term *term, Estimator *estimator, Sample *sample, vec *out) {
    sample->action = term->evaluate(term, sample->x, estimator->needs_force ? sample->force : NULL);
    estimator->measure(estimator, sample, out);
    return sample->action;
}

/* Transform each of `count` consecutive arrays. */
INLINE void transform_each(Transform *transform, int count, const vec *in, vec *out) {
    for (size_t at = 0; count--; at += transform->length)
        transform->apply(transform, in + at, 1, out + at);
}
