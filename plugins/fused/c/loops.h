/* The arithmetic, which knows nothing of Python.

   A loop covers the entries from `from` to `to` of its vectors, and adds what it finds to `sums`.
   What it writes overlaps no other operand. */
#pragma once

#include <stdint.h>
#include <string.h>

#include "lanes.h"

/* Everything that a loop may be given. Each reads only the names in its formula. */
typedef struct {
    Size n; /* the length of every vector */
    double a, b, c;
    In u, v, x, d, g, old, lower, upper, s, y, h0;
    Out out, twin;
    unsigned char *mask;
    Size m;  /* the number of rows in use in S and Y */
    In S, Y; /* one pair of L-BFGS in each row */
    In w;    /* one weight for each row */
} Operands;

typedef void Loop(Operands p, Size from, Size to, double *sums);

#define LOOP(name) VECTORISED static void name(Operands p, Size from, Size to, double *sums)

/* ---- Vectors ---- */

/* sums: u.v */
LOOP(dot) {
    Sum uv = {0};
    FOR_EACH_SUMMING(uv[lane] += p.u[i] * p.v[i]);
    sums[0] += total(uv);
}

/* max|u|, over a whole vector. Without its sign a float orders as its bits do, with NaN on top. */
VECTORISED static double max_abs(Size n, In u) {
    int64_t top = 0, bits;
    for (Size i = 0; i < n; i++) {
        memcpy(&bits, u + i, sizeof bits);
        bits &= INT64_MAX;
        top = bits > top ? bits : top;
    }
    double largest;
    memcpy(&largest, &top, sizeof largest);
    return largest;
}

/* out = a u */
LOOP(scale) { FOR_EACH p.out[i] = p.a * p.u[i]; }

/* out = a u + b v */
LOOP(combine) { FOR_EACH p.out[i] = p.a * p.u[i] + p.b * p.v[i]; }

/* out += a v */
LOOP(accumulate) { FOR_EACH p.out[i] += p.a * p.v[i]; }

/* ---- A step ---- */

/* sums: g.d, d.d */
LOOP(measure) {
    Sum gd = {0}, dd = {0};
    FOR_EACH_SUMMING({
        gd[lane] += p.g[i] * p.d[i];
        dd[lane] += p.d[i] * p.d[i];
    });
    sums[0] += total(gd), sums[1] += total(dd);
}

/* out = a g + b d, where a d of NULL stands for 0; sums: g.out, out.out */
LOOP(direction) {
    if (p.d) {
        FOR_EACH p.out[i] = p.a * p.g[i] + p.b * p.d[i];
    } else {
        FOR_EACH p.out[i] = p.a * p.g[i];
    }
    measure((Operands){.g = p.g, .d = p.out}, from, to, sums);
}

/* out = x + a d */
LOOP(advance) { FOR_EACH p.out[i] = p.x[i] + p.a * p.d[i]; }

/* out = twin = x + a d */
LOOP(advance_twice) { FOR_EACH p.out[i] = p.twin[i] = p.x[i] + p.a * p.d[i]; }

/* sums: g.d, g.g, g.y, y.y, where y = g - old */
LOOP(weigh_gradient) {
    Sum gd = {0}, gg = {0}, gy = {0}, yy = {0};
    FOR_EACH_SUMMING({
        const double g = p.g[i], y = g - p.old[i];
        gd[lane] += g * p.d[i];
        gg[lane] += g * g;
        gy[lane] += g * y;
        yy[lane] += y * y;
    });
    sums[0] += total(gd), sums[1] += total(gg), sums[2] += total(gy), sums[3] += total(yy);
}

/* out = g, and the same sums */
static void keep_gradient(Operands p, Size from, Size to, double *sums) {
    weigh_gradient(p, from, to, sums);
    memcpy(p.out + from, p.g + from, (size_t)(to - from) * sizeof *p.g);
}

/* ---- A diagonal inverse Hessian h, which is `out` ---- */

/* sums: s.(s / h), y.(h y) */
LOOP(weigh_diagonal) {
    Sum sbs = {0}, yhy = {0};
    FOR_EACH_SUMMING({
        sbs[lane] += p.s[i] / p.out[i] * p.s[i];
        yhy[lane] += p.out[i] * p.y[i] * p.y[i];
    });
    sums[0] += total(sbs), sums[1] += total(yhy);
}

/* 1 / h becomes B - b (B s)^2 + c y^2, where B = a / h. No square is formed: it might overflow. */
LOOP(refit_diagonal) {
    FOR_EACH {
        const double B = p.a / p.out[i], Bs = B * p.s[i];
        p.out[i] = 1 / (B - Bs * p.b * Bs + p.y[i] * p.c * p.y[i]);
    }
}

/* ---- L-BFGS. A matrix A has m rows that lie `gap` apart. Four share each read of v. ---- */

/* sums += A v */
VECTORISED static void add_products(In A, Size m, Size gap, In v, Size from, Size to, Out sums) {
    Size j = 0;
    for (; m - j >= 4; j += 4) {
        const In row0 = A + j * gap, row1 = row0 + gap, row2 = row1 + gap, row3 = row2 + gap;
        Sum sum0 = {0}, sum1 = {0}, sum2 = {0}, sum3 = {0};
        FOR_EACH_SUMMING({
            sum0[lane] += row0[i] * v[i];
            sum1[lane] += row1[i] * v[i];
            sum2[lane] += row2[i] * v[i];
            sum3[lane] += row3[i] * v[i];
        });
        sums[j] += total(sum0), sums[j + 1] += total(sum1);
        sums[j + 2] += total(sum2), sums[j + 3] += total(sum3);
    }
    for (; j < m; j++) {
        const In row = A + j * gap;
        Sum sum = {0};
        FOR_EACH_SUMMING(sum[lane] += row[i] * v[i]);
        sums[j] += total(sum);
    }
}

/* v += A' w */
VECTORISED static void add_rows(In A, Size m, Size gap, In w, Size from, Size to, Out v) {
    Size j = 0;
    for (; m - j >= 4; j += 4) {
        const In row0 = A + j * gap, row1 = row0 + gap, row2 = row1 + gap, row3 = row2 + gap;
        const double w0 = w[j], w1 = w[j + 1], w2 = w[j + 2], w3 = w[j + 3];
        FOR_EACH v[i] += (w0 * row0[i] + w1 * row1[i]) + (w2 * row2[i] + w3 * row3[i]);
    }
    for (; j < m; j++) {
        const In row = A + j * gap;
        const double weight = w[j];
        FOR_EACH v[i] += weight * row[i];
    }
}

/* out = a d, which is a row of S, and twin = g - old; sums: S g */
LOOP(store_pair) {
    FOR_EACH {
        p.out[i] = p.a * p.d[i];
        p.twin[i] = p.g[i] - p.old[i];
    }
    add_products(p.S, p.m, p.n, p.g, from, to, sums);
}

/* The same; sums: S g, and then S twin */
static void store_and_weigh_pair(Operands p, Size from, Size to, double *sums) {
    store_pair(p, from, to, sums);
    add_products(p.S, p.m, p.n, p.twin, from, to, sums + p.m);
}

/* out -= a s and twin -= b y */
LOOP(reduce_pair) {
    FOR_EACH {
        p.out[i] -= p.a * p.s[i];
        p.twin[i] -= p.b * p.y[i];
    }
}

/* out = a h0 (Y' w - g), where h0 is a diagonal, or NULL for the identity; sums: Y out */
LOOP(begin_pairs_direction) {
    FOR_EACH p.out[i] = -p.g[i];
    add_rows(p.Y, p.m, p.n, p.w, from, to, p.out);
    if (p.h0) {
        FOR_EACH p.out[i] = p.out[i] * p.h0[i] * p.a;
    } else {
        FOR_EACH p.out[i] *= p.a;
    }
    add_products(p.Y, p.m, p.n, p.out, from, to, sums);
}

/* out += S' w */
static void end_pairs_direction(Operands p, Size from, Size to, double *sums) {
    add_rows(p.S, p.m, p.n, p.w, from, to, p.out);
}

/* ---- A band. L has a unit diagonal, and row j of `lower` is its column j from there down. ----

   Each entry waits for the one before, so these cover whole vectors, and carry that one along. */

/* out = pivots (L^-1 v) */
VECTORISED static void solve_band(Size n, Size columns, In lower, In pivots, In v, Out out) {
    double latest = out[0] = v[0];
    for (Size i = 1; i < n; i++) {
        double rest = v[i];
        for (Size k = 2; k < columns && k <= i; k++)
            rest -= lower[(i - k) * columns + k] * out[i - k];
        out[i] = latest = columns > 1 ? rest - lower[(i - 1) * columns + 1] * latest : rest;
    }
    for (Size i = 0; i < n; i++) out[i] *= pivots[i];
}

/* out = L^-T (pivots v) */
static void solve_band_transposed(Size n, Size columns, In lower, In pivots, In v, Out out) {
    double latest = out[n - 1] = pivots[n - 1] * v[n - 1];
    for (Size i = n - 2; i >= 0; i--) {
        double rest = pivots[i] * v[i];
        for (Size k = 2; k < columns && i + k < n; k++) rest -= lower[i * columns + k] * out[i + k];
        out[i] = latest = columns > 1 ? rest - lower[i * columns + 1] * latest : rest;
    }
}

/* ---- A box. Conditions use & and |, since a branch would not vectorise. ---- */

/* out = x + a d, clipped; sums: how many entries reach the bound that they head for */
LOOP(advance_in_box) {
    FOR_EACH { /* a NaN wins either clip, as in NumPy */
        const double x = p.x[i] + p.a * p.d[i], lower = p.lower[i], upper = p.upper[i];
        const double raised = ((x < lower) | (lower != lower)) ? lower : x;
        p.out[i] = ((raised > upper) | (upper != upper)) ? upper : raised;
    }
    Sum reached = {0};
    FOR_EACH_SUMMING({
        const double d = p.d[i], x = p.x[i] + p.a * d;
        const int there = ((x <= p.lower[i]) & (d < 0)) | ((x >= p.upper[i]) & (d > 0));
        reached[lane] += there ? 1.0 : 0.0;
    });
    sums[0] += total(reached);
}

/* out = d, but 0 where d points out through a bound that x is on */
LOOP(inward_part) {
    FOR_EACH {
        const double x = p.x[i], d = p.d[i];
        p.out[i] = (((x == p.lower[i]) & (d < 0)) | ((x == p.upper[i]) & (d > 0))) ? 0 : d;
    }
}

/* mask = x is on a bound, and -g does not point away from it */
LOOP(held_by_box) {
    FOR_EACH {
        const int low = p.x[i] == p.lower[i], high = p.x[i] == p.upper[i];
        p.mask[i] = (unsigned char)((low & (high | (p.g[i] >= 0))) | (high & (p.g[i] <= 0)));
    }
}

/* sums: how many entries of x lie beyond a bound */
LOOP(outside_box) {
    Sum beyond = {0};
    FOR_EACH_SUMMING(beyond[lane] += ((p.x[i] < p.lower[i]) | (p.x[i] > p.upper[i])) ? 1.0 : 0.0);
    sums[0] += total(beyond);
}

/* out = u where the mask holds, and v elsewhere; a u of NULL stands for 0 */
LOOP(choose_by_mask) {
    if (p.u) {
        FOR_EACH {
            const double u = p.u[i], v = p.v[i];
            p.out[i] = p.mask[i] ? u : v;
        }
    } else {
        FOR_EACH {
            const double v = p.v[i];
            p.out[i] = p.mask[i] ? 0 : v;
        }
    }
}
