/* Running a loop over whole vectors: in tiles, without the GIL, and on several threads. */
#pragma once

#include <Python.h>

#include "loops.h"

#define TILE 2048             /* so many entries stay in the first cache between a loop's parts */
#define WITHOUT_GIL_FROM 8192 /* for fewer entries, giving up the GIL costs too much of the pass */
#define SHARED_FROM (1 << 19) /* from this length, a pass repays starting a thread */
#define SHARES 8              /* for any number of threads, so that sums never depend on it */
#define MOST_PAIRS 256
#define MOST_SUMS (2 * MOST_PAIRS)

static void run_tiles(Loop *loop, const Operands *p, Size from, Size to, double *sums) {
    for (; from < to; from += TILE) loop(*p, from, Py_MIN(from + TILE, to), sums);
}

typedef struct {
    Loop *loop;
    const Operands *operands;
    PyThread_type_lock guard; /* of `claimed`; NULL where one thread works alone */
    int claimed;
    double sums[SHARES][MOST_SUMS];
} SharedPass;

typedef struct {
    SharedPass *pass;
    PyThread_type_lock busy; /* held until the thread has finished with the pass */
} Helper;

static int claim_share(SharedPass *pass) {
    if (pass->guard) PyThread_acquire_lock(pass->guard, WAIT_LOCK);
    const int share = pass->claimed++;
    if (pass->guard) PyThread_release_lock(pass->guard);
    return share;
}

static void run_shares(SharedPass *pass) {
    const Size n = pass->operands->n, length = n / (SHARES * LANES) * LANES;
    for (int share; (share = claim_share(pass)) < SHARES;) {
        const Size from = share * length, to = share + 1 < SHARES ? from + length : n;
        run_tiles(pass->loop, pass->operands, from, to, pass->sums[share]);
    }
}

static void help(void *argument) {
    const Helper *helper = argument;
    run_shares(helper->pass);
    PyThread_release_lock(helper->busy);
}

/* False if the system has no thread to give. */
static int start_helper(Helper *helper, SharedPass *pass) {
    *helper = (Helper){pass, PyThread_allocate_lock()};
    if (!helper->busy) return 0;
    PyThread_acquire_lock(helper->busy, WAIT_LOCK);
    if (PyThread_start_new_thread(help, helper) != (unsigned long)-1) return 1;
    PyThread_free_lock(helper->busy);
    return 0;
}

/* The threads last for one pass only, so a fork or the interpreter's exit finds none at work. */
static void run_shared(Loop *loop, const Operands *p, double *sums, Size count, int threads) {
    SharedPass pass = {loop, p, threads > 1 ? PyThread_allocate_lock() : NULL};
    Helper helpers[SHARES - 1];
    const int wanted = pass.guard ? Py_MIN(threads, SHARES) - 1 : 0;
    int started = 0;
    while (started < wanted && start_helper(helpers + started, &pass)) started++;

    Py_BEGIN_ALLOW_THREADS
    run_shares(&pass);
    for (int k = 0; k < started; k++) PyThread_acquire_lock(helpers[k].busy, WAIT_LOCK);
    Py_END_ALLOW_THREADS

    for (int k = 0; k < started; k++) PyThread_free_lock(helpers[k].busy);
    if (pass.guard) PyThread_free_lock(pass.guard);
    for (int share = 0; share < SHARES; share++)
        for (Size j = 0; j < count; j++) sums[j] += pass.sums[share][j];
}

/* Run the loop over all entries, and add to its `count` sums. Call it with the GIL held. */
static void run_pass(Loop *loop, const Operands *p, double *sums, Size count, int threads) {
    if (p->n >= SHARED_FROM) {
        run_shared(loop, p, sums, count, threads);
    } else if (p->n * (p->m + 1) >= WITHOUT_GIL_FROM) {
        Py_BEGIN_ALLOW_THREADS
        run_tiles(loop, p, 0, p->n, sums);
        Py_END_ALLOW_THREADS
    } else {
        run_tiles(loop, p, 0, p->n, sums);
    }
}
