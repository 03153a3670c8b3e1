/* From 64-bit words to uniform and normal numbers, without a branch. */
#pragma once
#include "points/normal_table.h"
#include "points/random.h"
#include "simd/vec.h"

typedef union {
    word row;
    uint64_t lanes[LANES];
} Segments;

/* Centre each point in its cell of width 2^-52, so that 0 and 1 never reach the inverse normal. */
INLINE vec to_uniform(word bits) { return (vec)((bits >> 12) | ONE_BITS) - (1 - 0x1p-53); }

/* The word whose cell holds u, for 0 <= u <= 1. */
INLINE uint64_t to_word(double u) { return u < 1 ? (uint64_t)(u * 0x1p64) : ~0ull; }

/* The last bits of p's exponent and the first of its mantissa name its segment. */
INLINE void find_segment(vec p, Segments *at) {
    at->row = (word)p >> (50 - SEGMENT_BITS) & 4 * (SEGMENTS - 1);
}

INLINE vec segment_cubic(const Segments *segments, vec p) {
    int32_t at[LANES];
    vec c[4];
    for (int lane = 0; lane < LANES; lane++)
        at[lane] = (int32_t)segments->lanes[lane];
    gather_four(qmcosc_normal_table, at, c);
    return vfma(vfma(vfma(c[3], p, c[2]), p, c[1]), p, c[0]);
}

/* For 2^-65 <= p < 1/2. */
INLINE vec lower_quantile(vec p) {
    Segments at;
    find_segment(p, &at);
    return segment_cubic(&at, p);
}

/* Word j gives a normal number of width widths[j] at out[slots[j]]; without those, one of width 1
 * at out[j], which may be the word's own place. */
INLINE void to_normals(const word *bits, size_t count, const int *slots, const double *widths,
                       vec *out) {
    Segments at[CHUNK];
    vec folded[CHUNK];
    for (size_t first = 0; first < count; first += CHUNK) {
        const size_t size = count - first < CHUNK ? count - first : CHUNK;
        for (size_t i = 0; i < size; i++) {
            const word u = bits[first + i];
            find_segment(folded[i] = to_uniform(u ^ -(u >> 63)), at + i);
        }
        for (size_t i = 0, j = first; i < size; i++, j++) {
            const vec factor = (vec)((word)splat(widths ? widths[j] : 1) ^ (bits[j] & SIGN_BIT));
            out[slots ? (size_t)slots[j] : j] = segment_cubic(at + i, folded[i]) * factor;
        }
    }
}

/* The generator's next `count` rows, as normal numbers of width 1. */
INLINE void next_normals(Generator *random, size_t count, vec *out) {
    for (size_t i = 0; i < count; i++)
        out[i] = (vec)next_word(random);
    to_normals((word *)out, count, NULL, NULL, out);
}
