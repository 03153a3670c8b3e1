/* What the determinant's stage offers to the other stages of the Schwinger model. */
#pragma once
#include "models/schwinger/lattice.h"

typedef struct Fermions {
    /* Factorise D on these links, and return ln |det D|. Sets `trace` too, if that is wanted. */
    vec (*factorise)(struct Fermions *, const vec *links, int wants_trace);
    /* After `factorise`: the squared moduli of one column of the inverse of D, summed over spin at
     * each site. Sources 0 to width - 1 are the upper spin component on the first time slice, and
     * as many more are the lower one on the last. */
    void (*propagate)(struct Fermions *, int source, vec *squares);
    vec trace; /* of the inverse of D */
} Fermions;
