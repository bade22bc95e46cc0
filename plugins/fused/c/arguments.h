/* Reading a method's arguments, one after another. This is all that keeps the loops in bounds.

   A reader that dislikes its argument marks the call as refused, and raises nothing. Read them
   all, and use none before `accepted` has said yes. */
#pragma once

#include <Python.h>
#include <numpy/arrayobject.h>

#include "lanes.h"

#define MOST_ARRAYS 8 /* that any method takes */
#define UNKNOWN (-1)

typedef enum { READ, WRITE } Access;

typedef struct {
    uintptr_t start, end;
    Access access;
} Span;

typedef struct {
    const char *name; /* of the method */
    PyObject *const *arguments;
    PyObject *keywords;
    Size count, taken;
    int refused;
    Size n, rows; /* the first array that has either length sets it for the rest */
    int arrays;
    Span *spans; /* the memory of each array so far */
} Call;

static inline int has_more(const Call *call) { return call->taken < call->count; }

/* A missing argument reads as Ellipsis, which no reader takes. */
static inline PyObject *take(Call *call) {
    return has_more(call) ? call->arguments[call->taken++] : Py_Ellipsis;
}

static inline int take_none(Call *call) {
    return has_more(call) && call->arguments[call->taken] == Py_None && take(call);
}

static inline double take_number(Call *call) {
    PyObject *number = take(call);
    if (PyFloat_Check(number)) return PyFloat_AS_DOUBLE(number);
    call->refused = 1;
    return 0;
}

/* An integer from 0 to `most`. */
static inline Size take_index(Call *call, Size most) {
    PyObject *number = take(call);
    int overflow;
    const long index = PyLong_Check(number) ? PyLong_AsLongAndOverflow(number, &overflow) : -1;
    if (0 <= index && index <= most) return index;
    call->refused = 1;
    return 0;
}

static inline int has_length(PyArrayObject *array, int axis, Size *length) {
    if (*length == UNKNOWN) *length = PyArray_DIM(array, axis);
    return *length > 0 && *length == PyArray_DIM(array, axis);
}

/* A plain ndarray, contiguous, aligned and in native byte order; a matrix if `rows` is given. */
static inline void *take_array(Call *call, int type, Size *rows, Size *columns, Access access) {
    PyObject *object = take(call);
    PyArrayObject *array = (PyArrayObject *)object;
    const int axes = rows ? 2 : 1;
    if (!(PyArray_CheckExact(object) && PyArray_TYPE(array) == type && PyArray_ISCARRAY_RO(array) &&
          PyArray_NDIM(array) == axes && (access == READ || PyArray_ISWRITEABLE(array)) &&
          (!rows || has_length(array, 0, rows)) && has_length(array, axes - 1, columns) &&
          call->arrays < MOST_ARRAYS)) {
        call->refused = 1;
        return NULL;
    }
    const Size bytes = (rows ? *rows : 1) * *columns * (type == NPY_BOOL ? 1 : sizeof(double));
    const uintptr_t start = (uintptr_t)PyArray_DATA(array);
    call->spans[call->arrays++] = (Span){start, start + bytes, access};
    return PyArray_DATA(array);
}

static inline In take_vector(Call *call) {
    return take_array(call, NPY_DOUBLE, NULL, &call->n, READ);
}

static inline In take_vector_or_none(Call *call) {
    return take_none(call) ? NULL : take_vector(call);
}

static inline Out take_vector_to_change(Call *call) {
    return take_array(call, NPY_DOUBLE, NULL, &call->n, WRITE);
}

static inline unsigned char *take_mask(Call *call) {
    return take_array(call, NPY_BOOL, NULL, &call->n, READ);
}

/* A vector in each row. */
static inline Out take_table(Call *call, Access access) {
    return take_array(call, NPY_DOUBLE, &call->rows, &call->n, access);
}

/* As many rows and columns as a table has rows. */
static inline Out take_square(Call *call, Access access) {
    return take_array(call, NPY_DOUBLE, &call->rows, &call->rows, access);
}

/* One number for each row of a table. */
static inline Out take_column(Call *call, Access access) {
    return take_array(call, NPY_DOUBLE, NULL, &call->rows, access);
}

/* Every argument was given by position and taken, and none that is written overlaps another. */
static inline int accepted(const Call *call) {
    if (call->refused || call->keywords || has_more(call)) return 0;
    for (int j = 0; j < call->arrays; j++) {
        const Span one = call->spans[j];
        for (int k = 0; one.access == WRITE && k < call->arrays; k++) {
            const Span other = call->spans[k];
            if (k != j && one.start < other.end && other.start < one.end) return 0;
        }
    }
    return 1;
}
