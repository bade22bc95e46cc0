/* The methods of optcore.Kernels, bound to the loops. Their NumPy forms there define them.

   A method takes contiguous float64 arrays of one length, by position. It hands any other call to
   the next class in the MRO, where NumPy does the work or raises. */

#define NPY_NO_DEPRECATED_API NPY_2_0_API_VERSION
#include <Python.h>
#include <structmember.h>

#include "arguments.h"
#include "loops.h"
#include "passes.h"
#include "pool.h"

typedef struct {
    PyObject_HEAD
    int threads;
    Pool pool;
    PyObject *g, *d; /* the latest direction and its gradient, until `measure` is next called */
    double gd, dd;
} Loops;

static PyTypeObject LoopsType;

/* Defines name_method, in whose body `self`, `call` and blank operands `p` are at hand. */
#define METHOD(name)                                                                            \
    static inline PyObject *name##_body(Loops *self, Call *call, Operands p);                   \
    static PyObject *name##_method(                                                             \
        PyObject *self, PyObject *const *arguments, Py_ssize_t count, PyObject *keywords) {     \
        Span spans[MOST_ARRAYS];                                                                \
        Call call = {#name, arguments, keywords, count, .n = UNKNOWN, .rows = UNKNOWN,          \
                     .spans = spans};                                                           \
        return name##_body((Loops *)self, &call, (Operands){0});                                \
    }                                                                                           \
    static inline PyObject *name##_body(Loops *self, Call *call, Operands p)

static PyObject *by_numpy(Loops *self, const Call *call) {
    PyObject *next = PyObject_CallFunction((PyObject *)&PySuper_Type, "OO", &LoopsType, self);
    PyObject *method = next ? PyObject_GetAttrString(next, call->name) : NULL;
    Py_XDECREF(next);
    if (!method) return NULL;
    PyObject *result = PyObject_Vectorcall(method, call->arguments, call->count, call->keywords);
    Py_DECREF(method);
    return result;
}

/* Ends the reading of a method's arguments. */
#define ACCEPT_OR_DELEGATE()                              \
    if (!accepted(call)) return by_numpy(self, call);     \
    p.n = call->n

/* Runs a loop whose `out` is a new vector, and returns that. */
static PyObject *fill_new(Loops *self, Loop *loop, Operands *p, double *sums, Size count) {
    PyObject *out = new_vector(self->pool, p->n);
    if (!out) return NULL;
    p->out = data_of(out);
    run_pass(loop, p, sums, count, self->threads);
    return out;
}

static PyObject *frozen(PyObject *array) {
    if (array) PyArray_CLEARFLAGS((PyArrayObject *)array, NPY_ARRAY_WRITEABLE);
    return array;
}

/* ---- Vectors ---- */

METHOD(dot) {
    p.u = take_vector(call), p.v = take_vector(call);
    ACCEPT_OR_DELEGATE();
    double uv = 0;
    run_pass(dot, &p, &uv, 1, self->threads);
    return PyFloat_FromDouble(uv);
}

METHOD(max_abs) {
    p.u = take_vector(call);
    ACCEPT_OR_DELEGATE();
    PyThreadState *thread = p.n >= WITHOUT_GIL_FROM ? PyEval_SaveThread() : NULL;
    const double largest = max_abs(p.n, p.u);
    if (thread) PyEval_RestoreThread(thread);
    return PyFloat_FromDouble(largest);
}

METHOD(scale) {
    p.a = take_number(call), p.u = take_vector(call);
    ACCEPT_OR_DELEGATE();
    return fill_new(self, scale, &p, NULL, 0);
}

METHOD(subtract) {
    p.a = 1, p.u = take_vector(call), p.b = -1, p.v = take_vector(call);
    ACCEPT_OR_DELEGATE();
    return fill_new(self, combine, &p, NULL, 0);
}

METHOD(combine) {
    p.a = take_number(call), p.u = take_vector(call);
    p.b = take_number(call), p.v = take_vector(call);
    ACCEPT_OR_DELEGATE();
    return fill_new(self, combine, &p, NULL, 0);
}

METHOD(accumulate) {
    p.out = take_vector_to_change(call), p.a = take_number(call), p.v = take_vector(call);
    ACCEPT_OR_DELEGATE();
    run_pass(accumulate, &p, NULL, 0, self->threads);
    Py_RETURN_NONE;
}

/* ---- A step ---- */

METHOD(direction) {
    p.g = take_vector(call);
    p.b = has_more(call) ? take_number(call) : 0;
    p.d = has_more(call) ? take_vector_or_none(call) : NULL;
    p.a = has_more(call) ? -take_number(call) : -1;
    ACCEPT_OR_DELEGATE();
    double sums[2] = {0};
    PyObject *g = call->arguments[0];
    PyObject *d = frozen(fill_new(self, direction, &p, sums, 2));
    if (d && !PyArray_ISWRITEABLE((PyArrayObject *)g)) { /* then the sums stay true */
        Py_CLEAR(self->d);
        Py_XSETREF(self->g, Py_NewRef(g));
        Py_XSETREF(self->d, Py_NewRef(d));
        self->gd = sums[0], self->dd = sums[1];
    }
    return d;
}

METHOD(measure) {
    p.g = take_vector(call), p.d = take_vector(call);
    ACCEPT_OR_DELEGATE();
    double sums[2] = {0};
    if (call->arguments[0] == self->g && call->arguments[1] == self->d)
        sums[0] = self->gd, sums[1] = self->dd;
    else
        run_pass(measure, &p, sums, 2, self->threads);
    Py_CLEAR(self->g);
    Py_CLEAR(self->d);
    return Py_BuildValue("dd", sums[0], sums[1]);
}

METHOD(advance) {
    p.x = take_vector(call), p.a = take_number(call), p.d = take_vector(call);
    ACCEPT_OR_DELEGATE();
    return fill_new(self, advance, &p, NULL, 0);
}

METHOD(advance_twice) {
    p.x = take_vector(call), p.a = take_number(call), p.d = take_vector(call);
    ACCEPT_OR_DELEGATE();
    PyObject *twin = new_vector(self->pool, p.n);
    if (!twin) return NULL;
    p.twin = data_of(twin);
    return Py_BuildValue("NN", twin, fill_new(self, advance_twice, &p, NULL, 0));
}

METHOD(weigh_gradient) {
    p.g = take_vector(call), p.old = take_vector(call), p.d = take_vector(call);
    ACCEPT_OR_DELEGATE();
    double sums[4] = {0};
    run_pass(weigh_gradient, &p, sums, 4, self->threads);
    return Py_BuildValue("d(ddd)", sums[0], sums[1], sums[2], sums[3]);
}

METHOD(keep_gradient) {
    p.g = take_vector(call), p.old = take_vector(call), p.d = take_vector(call);
    ACCEPT_OR_DELEGATE();
    double sums[4] = {0};
    PyObject *copy = fill_new(self, keep_gradient, &p, sums, 4);
    return Py_BuildValue("Nd(ddd)", copy, sums[0], sums[1], sums[2], sums[3]);
}

/* ---- L-BFGS ---- */

METHOD(update_diagonal) {
    p.out = take_vector_to_change(call), p.s = take_vector(call), p.y = take_vector(call);
    const double sy = take_number(call), weight = take_number(call);
    ACCEPT_OR_DELEGATE();
    double sums[2] = {0};
    run_pass(weigh_diagonal, &p, sums, 2, self->threads);
    p.a = weight * sums[1] / sy, p.b = 1 / (p.a * sums[0]), p.c = weight / sy;
    /* Without positive, finite curvature, NumPy's form decides what comes of it. */
    if (!(isnormal(p.a) && isnormal(p.b) && isnormal(p.c) && p.b > 0 && p.c > 0))
        return by_numpy(self, call);
    run_pass(refit_diagonal, &p, NULL, 0, self->threads);
    Py_RETURN_NONE;
}

/* A new vector of `rows` entries: the m that are given, and then zeros. */
static PyObject *padded_column(In values, Size m, npy_intp rows) {
    PyObject *column = PyArray_ZEROS(1, &rows, NPY_DOUBLE, 0);
    if (column) memcpy(data_of(column), values, (size_t)m * sizeof *values);
    return column;
}

METHOD(push_pair) {
    const Out S = take_table(call, WRITE), Y = take_table(call, WRITE);
    const Out inverse = take_square(call, WRITE);
    const Size rows = call->rows, m = take_index(call, Py_MIN(rows, MOST_PAIRS));
    const Size slot = take_index(call, m - 1);
    p.a = take_number(call), p.d = take_vector(call);
    p.g = take_vector(call), p.old = take_vector(call);
    const In old_sg = take_none(call) ? NULL : take_column(call, READ);
    ACCEPT_OR_DELEGATE();
    p.S = S, p.m = m, p.out = S + slot * p.n, p.twin = Y + slot * p.n;

    double sums[MOST_SUMS], column[MOST_PAIRS], *sg = sums, *sy = sums + m;
    for (Size j = 0; j < m; j++) sg[j] = sy[j] = column[j] = 0;
    run_pass(old_sg ? store_pair : store_and_weigh_pair, &p, sums, 2 * m, self->threads);

    /* column = -R^-1 S y, where S y = S g - S old if the latter is known */
    for (Size j = 0; j < m; j++) sy[j] = old_sg ? old_sg[j] - sg[j] : -sy[j];
    memset(inverse + slot * rows, 0, (size_t)rows * sizeof *inverse);
    add_products(inverse, m, rows, sy, 0, m, column);
    PyObject *products = padded_column(sg, m, rows);
    return products ? Py_BuildValue("NN", products, padded_column(column, m, rows)) : NULL;
}

METHOD(finish_pair) {
    const Out S = take_table(call, WRITE), Y = take_table(call, WRITE);
    const Out inverse = take_square(call, WRITE), sg = take_column(call, WRITE);
    const In column = take_column(call, READ);
    const Size rows = call->rows;
    const Size slot = take_index(call, rows - 1), other = take_index(call, rows - 1);
    p.a = take_number(call), p.b = take_number(call);
    const double pivot = take_number(call);
    ACCEPT_OR_DELEGATE();
    for (Size j = 0; j < rows; j++) inverse[j * rows + slot] = column[j] * pivot;
    if (p.a != 0) {
        p.out = S + slot * p.n, p.twin = Y + slot * p.n;
        p.s = S + other * p.n, p.y = Y + other * p.n;
        run_pass(reduce_pair, &p, NULL, 0, self->threads);
        sg[slot] -= p.a * sg[other];
        inverse[other * rows + slot] = 0;
    }
    inverse[slot * rows + slot] = pivot;
    Py_RETURN_NONE;
}

METHOD(pairs_direction) {
    p.S = take_table(call, READ), p.Y = take_table(call, READ);
    const In inverse = take_square(call, READ), diagonal = take_column(call, READ);
    const Size rows = call->rows, m = p.m = take_index(call, Py_MIN(rows, MOST_PAIRS));
    const In sg = take_column(call, READ);
    p.g = take_vector(call), p.h0 = take_vector_or_none(call), p.a = take_number(call);
    ACCEPT_OR_DELEGATE();
    double of_y[MOST_PAIRS], yd[MOST_PAIRS], of_s[MOST_PAIRS];
    for (Size j = 0; j < m; j++) of_y[j] = yd[j] = of_s[j] = 0;

    /* d = H0 (Y' w - g), where w = R^-1 S g */
    add_products(inverse, m, rows, sg, 0, m, of_y);
    p.w = of_y;
    PyObject *d = fill_new(self, begin_pairs_direction, &p, yd, m);
    if (!d) return NULL;

    /* d -= S' R^-T (D w + Y d) */
    for (Size j = 0; j < m; j++) yd[j] = -(diagonal[j] * of_y[j] + yd[j]);
    add_rows(inverse, m, rows, yd, 0, m, of_s);
    p.w = of_s;
    run_pass(end_pairs_direction, &p, NULL, 0, self->threads);
    return d;
}

/* ---- A band ---- */

#define WIDEST_BAND 8 /* beyond this, BLAS is as fast */

METHOD(solve_narrow_band) {
    Size columns = UNKNOWN;
    const In lower = take_array(call, NPY_DOUBLE, &call->n, &columns, READ);
    const In pivots = take_vector(call), v = take_vector(call);
    const Size transposed = take_index(call, 1);
    call->refused |= columns > WIDEST_BAND + 1;
    ACCEPT_OR_DELEGATE();
    PyObject *out = new_vector(self->pool, p.n);
    if (!out) return NULL;
    PyThreadState *thread = p.n >= WITHOUT_GIL_FROM ? PyEval_SaveThread() : NULL;
    (transposed ? solve_band_transposed : solve_band)(p.n, columns, lower, pivots, v, data_of(out));
    if (thread) PyEval_RestoreThread(thread);
    return out;
}

/* ---- A box ---- */

METHOD(advance_in_box) {
    p.x = take_vector(call), p.a = take_number(call), p.d = take_vector(call);
    p.lower = take_vector(call), p.upper = take_vector(call);
    ACCEPT_OR_DELEGATE();
    double reached = 0;
    PyObject *x = fill_new(self, advance_in_box, &p, &reached, 1);
    return Py_BuildValue("NO", x, reached > 0 ? Py_True : Py_False);
}

METHOD(inward_part) {
    p.x = take_vector(call), p.d = take_vector(call);
    p.lower = take_vector(call), p.upper = take_vector(call);
    ACCEPT_OR_DELEGATE();
    return fill_new(self, inward_part, &p, NULL, 0);
}

METHOD(held_by_box) {
    p.x = take_vector(call), p.g = take_vector(call);
    p.lower = take_vector(call), p.upper = take_vector(call);
    ACCEPT_OR_DELEGATE();
    npy_intp n = p.n;
    PyObject *held = PyArray_SimpleNew(1, &n, NPY_BOOL);
    if (!held) return NULL;
    p.mask = data_of(held);
    run_pass(held_by_box, &p, NULL, 0, self->threads);
    return frozen(held);
}

METHOD(outside_box) {
    p.x = take_vector(call), p.lower = take_vector(call), p.upper = take_vector(call);
    ACCEPT_OR_DELEGATE();
    double beyond = 0;
    run_pass(outside_box, &p, &beyond, 1, self->threads);
    return PyBool_FromLong(beyond > 0);
}

METHOD(choose_by_mask) {
    p.mask = take_mask(call), p.u = take_vector_or_none(call), p.v = take_vector(call);
    ACCEPT_OR_DELEGATE();
    return fill_new(self, choose_by_mask, &p, NULL, 0);
}

/* ---- The class, and the module ---- */

#define ENTRY(name) \
    {#name, (PyCFunction)(void (*)(void))name##_method, METH_FASTCALL | METH_KEYWORDS}

static PyMethodDef methods[] = {
    ENTRY(dot), ENTRY(max_abs), ENTRY(scale), ENTRY(subtract), ENTRY(combine), ENTRY(accumulate),
    ENTRY(direction), ENTRY(measure), ENTRY(advance), ENTRY(advance_twice),
    ENTRY(weigh_gradient), ENTRY(keep_gradient),
    ENTRY(update_diagonal), ENTRY(push_pair), ENTRY(finish_pair), ENTRY(pairs_direction),
    ENTRY(solve_narrow_band),
    ENTRY(advance_in_box), ENTRY(inward_part), ENTRY(held_by_box), ENTRY(outside_box),
    ENTRY(choose_by_mask),
    {NULL},
};

static PyMemberDef members[] = {
    {"threads", T_INT, offsetof(Loops, threads), 0, "How many threads may share a long pass."},
    {NULL},
};

static void release(PyObject *object) {
    Loops *self = (Loops *)object;
    for (int k = 0; k < POOL_BLOCKS; k++) Py_CLEAR(self->pool[k]);
    Py_CLEAR(self->g);
    Py_CLEAR(self->d);
    Py_TYPE(self)->tp_free(self);
}

static PyTypeObject LoopsType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "optcore_fused._loops.Loops",
    .tp_basicsize = sizeof(Loops),
    .tp_flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_BASETYPE,
    .tp_new = PyType_GenericNew,
    .tp_dealloc = release,
    .tp_methods = methods,
    .tp_members = members,
};

PyMODINIT_FUNC PyInit__loops(void) {
    static PyModuleDef definition = {PyModuleDef_HEAD_INIT, "optcore_fused._loops", NULL, -1};
    import_array();
    PyObject *module = PyModule_Create(&definition);
    if (module && (PyModule_AddType(module, &LoopsType) < 0 ||
                   PyModule_AddIntMacro(module, SHARED_FROM) < 0 ||
                   PyModule_AddIntMacro(module, SHARES) < 0 ||
                   PyModule_AddStringConstant(module, "BUILD", Py_STRINGIFY(SOURCE_DIGEST)) < 0))
        Py_CLEAR(module);
    return module;
}
