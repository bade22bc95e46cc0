/* New vectors. The system's allocator hands long ones back when they are freed, and each new one
   then pays for its page faults. So a long vector is a view of a block that is used again. */
#pragma once

#include <Python.h>
#include <numpy/arrayobject.h>

#define POOLED_FROM 8192
#define POOL_BLOCKS 16 /* more are in use only where somebody keeps vectors */
#define MOST_IDLE 2 /* enough for a step; more would only raise the peak of memory */
#define CACHE_LINE 64

typedef PyObject *Pool[POOL_BLOCKS];

static inline void *data_of(PyObject *array) { return PyArray_DATA((PyArrayObject *)array); }

static PyObject *aligned_view(PyObject *block, npy_intp n) {
    const uintptr_t start = ((uintptr_t)data_of(block) + CACHE_LINE - 1) / CACHE_LINE * CACHE_LINE;
    Py_INCREF(block); /* the view's reference, which keeps the block from being handed out again */
    PyObject *view = PyArray_SimpleNewFromData(1, &n, NPY_DOUBLE, (void *)start);
    if (!view) Py_DECREF(block);
    else if (PyArray_SetBaseObject((PyArrayObject *)view, block) < 0) Py_CLEAR(view);
    return view;
}

static PyObject *new_vector(Pool pool, npy_intp n) {
    npy_intp padded = n + CACHE_LINE / sizeof(double);
    PyObject **idle = NULL, **empty = NULL;
    for (int k = 0, spare = 0; n >= POOLED_FROM && k < POOL_BLOCKS; k++) {
        if (pool[k] && Py_REFCNT(pool[k]) > 1) continue;
        if (pool[k] && ++spare > MOST_IDLE) Py_CLEAR(pool[k]);
        if (pool[k]) idle = &pool[k];
        else empty = &pool[k];
    }
    PyObject **block = idle ? idle : empty;
    if (block) {
        if (!*block || PyArray_NBYTES((PyArrayObject *)*block) / sizeof(double) != (size_t)padded)
            Py_XSETREF(*block, PyArray_SimpleNew(1, &padded, NPY_DOUBLE));
        return *block ? aligned_view(*block, n) : NULL;
    }
    return PyArray_SimpleNew(1, &n, NPY_DOUBLE);
}
