/* The Hartley transform out_k = sum_j in_j cas(2 pi j k / n) of every lane at once.
 * qmcosc/core/hartley.py chooses the method for a length and makes its tables. */
#include "core/stages.h"

enum { MAX_RADIX = 97, MAX_HALF = MAX_RADIX / 2 + 4 };

typedef struct {
    Transform transform;
    int passes;
    const int *radices, *gather;
    const double *factors;
} Passes;

/* The doubles in a radix's own table, [q / 4][r][q % 4][cosine, sine], with q padded. */
INLINE int trig_size(int p) { return p % 2 ? 2 * (p / 2) * ((p / 2 + 3) / 4 * 4) : 0; }

/* c_q = sum_r a_r cos(2 pi r q / p) and s_q likewise with the sine, for q = 0..p/2. */
INLINE void trig_sums(const int p, const double *trig, const vec *a, vec *c, vec *s) {
    if (p == 2) {
        c[0] = a[0] + a[1];
        c[1] = a[0] - a[1];
        return;
    }
    if (p == 4) {
        vec even = a[0] + a[2], odd = a[1] + a[3];
        c[0] = even + odd;
        c[1] = a[0] - a[2];
        s[1] = a[1] - a[3];
        c[2] = even - odd;
        return;
    }
    const int half = p / 2, width = half < 4 ? half : 4;
    vec sum[MAX_HALF], difference[MAX_HALF], total = a[0];
    for (int r = 0; r < half; r++) {
        sum[r] = a[1 + r] + a[p - 1 - r];
        difference[r] = a[1 + r] - a[p - 1 - r];
        total += sum[r];
    }
    c[0] = total;
    /* Four outputs at a time hide the latency of the additions. */
    for (int q = 0; q < half; q += 4) {
        vec cosine[4], sine[4];
        const double *row = trig + 2 * q * half;
        for (int i = 0; i < width; i++) {
            cosine[i] = axpy(row[2 * i], sum[0], a[0]);
            sine[i] = row[2 * i + 1] * difference[0];
        }
        for (int r = 1; r < half; r++)
            for (int i = 0; i < width; i++) {
                cosine[i] = axpy(row[8 * r + 2 * i], sum[r], cosine[i]);
                sine[i] = axpy(row[8 * r + 2 * i + 1], difference[r], sine[i]);
            }
        for (int i = 0; i < width; i++) {
            c[1 + q + i] = cosine[i];
            s[1 + q + i] = sine[i];
        }
    }
}

INLINE void plain_butterfly(const int p, const double *trig, const vec *a, vec *out, size_t m) {
    vec c[MAX_HALF], s[MAX_HALF];
    trig_sums(p, trig, a, c, s);
    out[0] = c[0];
    for (int q = 1; 2 * q < p; q++) {
        out[q * m] = c[q] + s[q];
        out[(p - q) * m] = c[q] - s[q];
    }
    if (p % 2 == 0)
        out[p / 2 * m] = c[p / 2];
}

/* Entries k and m - k of p transforms of length m give 2p entries of the one of length p m. */
INLINE void turned_butterfly(const int p, const double *trig, const double *turns, vec *up,
                             vec *down, size_t m) {
    vec a[MAX_RADIX], b[MAX_RADIX], ca[MAX_HALF], sa[MAX_HALF], cb[MAX_HALF], sb[MAX_HALF];
    a[0] = up[0];
    b[0] = down[0];
    for (int r = 1; r < p; r++) {
        vec cosine = splat(turns[2 * r - 2]), sine = splat(turns[2 * r - 1]);
        a[r] = vfma(up[r * m], cosine, down[r * m] * sine);
        b[r] = vfma(down[r * m], cosine, -(up[r * m] * sine));
    }
    trig_sums(p, trig, a, ca, sa);
    trig_sums(p, trig, b, cb, sb);
    up[0] = ca[0];
    down[(p - 1) * m] = cb[0];
    for (int q = 1; 2 * q < p; q++) {
        up[q * m] = ca[q] + sb[q];
        up[(p - q) * m] = ca[q] - sb[q];
        down[(p - 1 - q) * m] = cb[q] - sa[q];
        down[(q - 1) * m] = cb[q] + sa[q];
    }
    if (p % 2 == 0) {
        up[p / 2 * m] = ca[p / 2];
        down[(p / 2 - 1) * m] = cb[p / 2];
    }
}

/* One pass of decimation in time. The first, with m = 1, gathers from the input. */
INLINE void radix_pass(const int p, const Passes *h, const double *restrict trig, int m,
                       const vec *in, size_t stride, vec *out) {
    const int n = h->transform.length, *gather = h->gather;
    const double *turns = trig + trig_size(p);
    vec a[MAX_RADIX];
    if (m == 1) {
        const size_t apart = n / p * stride;
        for (int at = 0; at < n; at += p) {
            const vec *from = in + gather[at] * stride;
            for (int r = 0; r < p; r++)
                a[r] = from[r * apart];
            plain_butterfly(p, trig, a, out + at, 1);
        }
        return;
    }
    for (vec *group = out; group < out + n; group += p * m) {
        for (int r = 0; r < p; r++)
            a[r] = group[r * m];
        plain_butterfly(p, trig, a, group, m);
        for (int k = 1; 2 * k <= m; k++)
            turned_butterfly(p, trig, turns + 2 * (p - 1) * (k - 1), group + k, group + m - k, m);
    }
}

static void by_passes(Transform *transform, const vec *in, size_t stride, vec *out) {
    const Passes *h = (Passes *)transform;
    const double *trig = h->factors;
    out[0] = in[0];
    for (int pass = 0, m = 1; pass < h->passes; pass++) {
        const int p = h->radices[pass];
        if (p == 2)
            radix_pass(2, h, trig, m, in, stride, out);
        else if (p == 3)
            radix_pass(3, h, trig, m, in, stride, out);
        else if (p == 4)
            radix_pass(4, h, trig, m, in, stride, out);
        else if (p == 5)
            radix_pass(5, h, trig, m, in, stride, out);
        else if (p == 7)
            radix_pass(7, h, trig, m, in, stride, out);
        else if (p == 11)
            radix_pass(11, h, trig, m, in, stride, out);
        else if (p == 13)
            radix_pass(13, h, trig, m, in, stride, out);
        else if (p == 17)
            radix_pass(17, h, trig, m, in, stride, out);
        else if (p >= 19 && p <= MAX_RADIX && p % 2)
            radix_pass(p, h, trig, m, in, stride, out);
        trig += trig_size(p) + 2 * (p - 1) * (m / 2);
        m *= p;
    }
}

static Transform *new_passes(Recipe recipe) {
    Passes *self = NEW(recipe, Passes);
    self->transform.apply = by_passes;
    READ(recipe, &self->transform, length);
    READ(recipe, self, radices);
    READ(recipe, self, gather);
    READ(recipe, self, factors);
    self->passes = length_of(recipe, "radices");
    return &self->transform;
}
STAGE(Transform, passes, new_passes);

/* Rader: at a prime length the transform is a cyclic convolution of length n - 1. */
typedef struct {
    Transform transform, *inner;
    const int *gather, *scatter;
    const double *factors;
    vec *scratch;
} Rader;

static void by_rader(Transform *transform, const vec *in, size_t stride, vec *out) {
    const Rader *h = (Rader *)transform;
    const int m = transform->length - 1;
    const double *kernel = h->factors;
    vec *a = out, *b = h->scratch, first = in[0];
    for (int j = 0; j < m; j++)
        a[j] = in[h->gather[j] * stride];
    h->inner->apply(h->inner, a, 1, b);
    vec total = first + b[0];
    a[0] = axpy(kernel[0], b[0], first);
    for (int k = 1; k < m; k++)
        a[k] = axpy(kernel[2 * k], b[k], kernel[2 * k + 1] * b[m - k]);
    h->inner->apply(h->inner, a, 1, b);
    out[0] = total;
    for (int j = 0; j < m; j++)
        out[h->scatter[j]] = b[j];
}

static Transform *new_rader(Recipe recipe) {
    Rader *self = NEW(recipe, Rader);
    self->transform.apply = by_rader;
    READ(recipe, &self->transform, length);
    READ_STAGE(recipe, self, Transform, inner);
    READ(recipe, self, gather);
    READ(recipe, self, scatter);
    READ(recipe, self, factors);
    self->scratch = take_rows(recipe, self->transform.length);
    return &self->transform;
}
STAGE(Transform, rader, new_rader);

typedef struct {
    Transform transform;
    External fftw;
    vec *source, *target;
} Fftw;

/* FFTW reads a row as complex numbers u + i v; entries k and n - k then separate them. */
static void by_fftw(Transform *transform, const vec *in, size_t stride, vec *out) {
    const Fftw *h = (Fftw *)transform;
    const int n = transform->length;
    vec *f = h->target;
    if (stride > 1) {
        for (int j = 0; j < n; j++)
            h->source[j] = in[j * stride];
        in = h->source;
    }
    ((void (*)(void *, const void *, void *))h->fftw.function)(h->fftw.data, in, f);
    out[0] = f[0];
    for (int k = 1; 2 * k <= n; k++) {
        vec mean = 0.5 * (f[k] + f[n - k]), gap = 0.5 * (f[k] - f[n - k]);
        vec turned = SHUFFLE(-gap, gap, 1, 4, 3, 6);
        out[k] = mean + turned;
        out[n - k] = mean - turned;
    }
}

static Transform *new_fftw(Recipe recipe) {
    Fftw *self = NEW(recipe, Fftw);
    self->transform.apply = by_fftw;
    READ(recipe, &self->transform, length);
    READ(recipe, self, fftw);
    self->source = take_rows(recipe, self->transform.length);
    self->target = take_rows(recipe, self->transform.length);
    return &self->transform;
}
STAGE(Transform, fftw, new_fftw);
