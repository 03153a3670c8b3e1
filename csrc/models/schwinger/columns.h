/* Dense linear algebra on complex columns, with another matrix in each lane. Gram-Schmidt needs no
 * pivots, which would differ from lane to lane. */
#pragma once
#include "models/schwinger/lattice.h"

/* The sum of conjugate(a) b. Eight partial sums hide the latency of the additions. */
INLINE Complex inner_product(const Complex *a, const Complex *b, int even_length) {
    vec sums[2][4] = {{{0}}};
    for (ptrdiff_t i = 0; i < even_length; i += 2)
        for (ptrdiff_t k = 0; k < 2; k++) {
            const Complex left = a[i + k], right = b[i + k];
            sums[k][0] = vfma(left.re, right.re, sums[k][0]);
            sums[k][1] = vfma(left.im, right.im, sums[k][1]);
            sums[k][2] = vfma(left.re, right.im, sums[k][2]);
            sums[k][3] = vfma(left.im, right.re, sums[k][3]);
        }
    return (Complex){(sums[0][0] + sums[1][0]) + (sums[0][1] + sums[1][1]),
                     (sums[0][2] + sums[1][2]) - (sums[0][3] + sums[1][3])};
}

/* to -= factor * column. */
INLINE void subtract_multiple(Complex factor, const Complex *restrict column, Complex *restrict to,
                              int length) {
    const vec re = -factor.re, im = -factor.im;
    for (ptrdiff_t i = 0; i < length; i++) {
        const Complex a = column[i], b = to[i];
        to[i] = (Complex){vfma(factor.im, a.im, vfma(re, a.re, b.re)),
                          vfma(im, a.re, vfma(re, a.im, b.im))};
    }
}

/* Factorise `count` columns, `stride` apart, as Q R in place, and return ln det R. Q is orthonormal
 * in its first `length` rows, and the rest of its `rows` undergo the same operations. Column j of R
 * starts at triangle[j * count], and has the inverse of its diagonal entry. */
static inline vec orthonormalise(Complex *columns, int count, size_t stride, int length, int rows,
                                 Complex *triangle) {
    enum { TOGETHER = 4 }; /* so many columns stay in the cache while the earlier ones pass by */
    vec log_det = {0};
    for (int first = 0; first < count; first += TOGETHER) {
        const int end = first + TOGETHER < count ? first + TOGETHER : count;
        for (int i = 0; i < end; i++) {
            Complex *unit = columns + i * stride;
            if (i >= first) {
                const vec square = inner_product(unit, unit, length).re + 1e-300;
                const vec inverse = 1 / square_root(square);
                for (int k = 0; k < rows; k++)
                    unit[k] = scaled(inverse, unit[k]);
                triangle[i * count + i].re = inverse;
                log_det += vlog(square);
            }
            const int from = i < first ? first : i + 1;
            for (int j = from; j < end; j++)
                triangle[j * count + i] = inner_product(unit, columns + j * stride, length);
            for (int j = from; j < end; j++)
                subtract_multiple(triangle[j * count + i], unit, columns + j * stride, rows);
        }
    }
    return 0.5 * log_det;
}

/* Multiply the vector by the inverse of R. */
static inline void back_substitute(const Complex *triangle, int count, Complex *vector) {
    for (int j = count - 1; j >= 0; j--) {
        vector[j] = scaled(triangle[j * count + j].re, vector[j]);
        subtract_multiple(vector[j], triangle + j * count, vector, j);
    }
}
