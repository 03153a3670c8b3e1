/* The lower half of the inverse normal, as a cubic in p on each of 256 even segments of every
 * octave. It is good to 4e-13, and its error averages to nearly 0 over each segment. */
#pragma once

enum { SEGMENT_BITS = 8, OCTAVES = 64, SEGMENTS = OCTAVES << SEGMENT_BITS };

/* Four coefficients for each segment, the constant first. The segments reach from 2^-(OCTAVES + 1)
 * to 1/2, and an octave's place is its biased exponent modulo OCTAVES. */
extern double qmcosc_normal_table[4 * SEGMENTS];
void qmcosc_fill_normal_table(void);
