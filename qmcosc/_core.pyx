# cython: boundscheck=False, cdivision=True
"""The compiled core: OpenMP over work units, around the vector kernels of csrc/."""

import os
from types import SimpleNamespace

import numpy as np

from qmcosc._errors import InputError

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from cython.parallel cimport prange, threadid
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy
from libc.time cimport CLOCKS_PER_SEC, clock, clock_t

include "core/api.pxi"
include "core/calls.pxi"
include "core/reports.pxi"
include "core/binding.pxi"

# For each value of QMCOSC_KERNELS, the kernels to try in turn.
cdef dict PREFERENCES = {
    "portable": ["portable"],
    "portable8": ["portable8", "portable"],
    "avx2": ["avx2", "portable"],
    "avx512": ["avx512", "avx2", "portable"],
}


cdef const Kernels *first_kernels(str asked, int most_lanes) except NULL:
    cdef const Kernels *kernels
    for name in PREFERENCES.get(asked, ()):
        kernels = qmcosc_kernels(name.encode())
        if kernels and kernels.lanes <= most_lanes:
            return kernels
    raise InputError(f"QMCOSC_KERNELS={asked!r} is not known; use one of {', '.join(PREFERENCES)}")


qmcosc_start()
cdef str favoured = "avx512" if qmcosc_favours_avx512() else "avx2"
cdef str asked = os.environ.get("QMCOSC_KERNELS") or favoured
cdef const Kernels *widest = first_kernels(asked, MAX_LANES)
# Blocks of four serve very long paths, where memory is the limit.
cdef const Kernels *narrowest = first_kernels(asked, 4)
cdef size_t LONG_PATH = 1 << 16

KERNELS = widest.name.decode()
RUNNABLE = tuple(name for name in PREFERENCES if qmcosc_kernels(name.encode()) != NULL)
OPENMP = bool(qmcosc_has_openmp())


cdef double *rows_of(double[:, ::1] array, Py_ssize_t rows, Py_ssize_t columns) except? NULL:
    """Where to write an output, once its shape is checked; NULL if it is not wanted."""
    if array is None:
        return NULL
    if array.shape[0] != rows or array.shape[1] != columns:
        raise ValueError(f"an array of shape ({rows}, {columns}) is needed")
    return &array[0, 0]


cdef inline double *advanced(double *array, size_t by) noexcept nogil:
    return array + by if array else NULL


cdef Team team_for(loop, bytes interface, int threads):
    cdef Team team = Team(loop)
    team.uses_fftw = loop.transform == "fftw"
    team.build(widest if loop.variables <= LONG_PATH else narrowest, interface, threads)
    return team


cdef class Kernel:
    """A `SamplingLoop`, built for some threads. One caller at a time may use it."""

    cdef Team team
    cdef size_t variables, columns
    cdef bint needs_points
    cdef int turns  # the passes over a unit that only gather the questions for Python functions
    cdef readonly int threads, lanes

    def __cinit__(self, loop, int threads=1):
        self.team = team_for(loop, b"SamplingLoop", threads)
        self.threads, self.lanes = self.team.threads, self.team.kernels.lanes
        self.variables, self.columns = loop.variables, loop.columns
        self.needs_points = loop.stream is None
        if self.team.calls and not loop.sampler.follows_forces:
            self.turns = 1 + max([(<Calls>calls).turn for calls in self.team.calls])

    cdef void run_in_turns(self, const Unit *unit) except *:
        """So that each Python function is called once for the whole unit."""
        cdef Calls calls
        try:
            for turn in range(self.turns):
                for calls in self.team.calls:
                    calls.noting, calls.waiting = calls.turn == turn, calls.turn > turn
                qmcosc_run_unit(self.team.works[0], unit)
                self.team.check_calls()
                for calls in self.team.calls:
                    calls.answered = 0
                    if calls.noting:
                        calls.answer()
            qmcosc_run_unit(self.team.works[0], unit)
        finally:
            for calls in self.team.calls:
                calls.forget()

    def run(self, keys, starts, stops, paths=None, log_weights=None, values=None, points=None):
        """One record for each unit. The outputs take a row per sample, unit after unit."""
        cdef const uint64_t[::1] key = np.ascontiguousarray(keys, np.uint64)
        cdef const int64_t[::1] start = np.ascontiguousarray(starts, np.int64)
        cdef const int64_t[::1] stop = np.ascontiguousarray(stops, np.int64)
        cdef const int64_t[::1] offset = np.r_[0, np.cumsum(np.subtract(stop, start))]
        cdef Py_ssize_t i, count = key.shape[0], total = offset[count]
        cdef double *path_rows = rows_of(paths, total, self.variables)
        cdef double *weight_rows = rows_of(log_weights, total, 1)
        cdef double *value_rows = rows_of(values, total, self.columns)
        cdef double *given = NULL
        if np.any(np.remainder(start, self.lanes)) or np.any(np.less_equal(stop, start)):
            raise ValueError("a unit must start on a block, and hold a point")
        if self.needs_points:
            given = rows_of(points, np.max(stop), self.team.recipe.sampler.dims)
            if not given:
                raise ValueError("a loop without a stream needs the points")
        records = np.empty((count, REC_COLUMNS + self.columns))
        cdef double[:, ::1] record = records
        cdef Unit *units = <Unit *>calloc(count, sizeof(Unit))
        if not units:
            raise MemoryError
        for i in range(count):
            units[i] = Unit(
                key[i], start[i], stop[i], given, &record[i, 0],
                advanced(path_rows, offset[i] * self.variables),
                advanced(weight_rows, offset[i]),
                advanced(value_rows, offset[i] * self.columns),
            )
        cdef int threads = self.threads if count > 1 else 1
        try:
            if self.turns:
                for i in range(count):
                    self.run_in_turns(units + i)
            else:
                for i in prange(count, nogil=True, schedule="dynamic", num_threads=threads):
                    qmcosc_run_unit(self.team.works[threadid()], units + i)
                qmcosc_unbind()
        finally:
            free(units)
        self.team.check_calls()
        return records


cdef class ChainKernel:
    """A `ChainLoop`, built for some threads. One caller at a time may use it."""

    cdef Team team
    cdef size_t variables, columns

    def __cinit__(self, loop, int threads=1):
        self.team = team_for(loop, b"ChainLoop", threads)
        self.variables, self.columns = loop.variables, loop.columns

    def advance(self, keys, indices, states, uint64_t trajectories, trajectory, paths=None):
        """Move the chains, one a row of `states`, in place, and return each chain's means.

        A chain's random numbers depend on its key and its index alone. `paths` takes a row for
        each chain and trajectory. The chains must fill whole blocks of the widest kernels.
        """
        cdef const uint64_t[::1] key = np.ascontiguousarray(keys, np.uint64)
        cdef const uint64_t[::1] index = np.ascontiguousarray(indices, np.uint64)
        cdef Py_ssize_t i, count = key.shape[0], lanes = self.team.kernels.lanes
        cdef Py_ssize_t blocks = count // lanes
        cdef Trajectory move = Trajectory(
            trajectory.beta, trajectory.kick, trajectory.leapfrog_steps
        )
        cdef size_t first
        if count % MAX_LANES or index.shape[0] != count:
            raise ValueError("the chains must fill whole blocks, and each have an index")
        cdef double *state_rows = rows_of(states, count, self.variables)
        cdef double *path_rows = rows_of(paths, count * trajectories, self.variables)
        means = np.empty((count, CHAIN_COLUMNS + self.columns))
        cdef double[:, ::1] mean = means
        cdef Chains *chains = <Chains *>calloc(blocks, sizeof(Chains))
        if not chains:
            raise MemoryError
        for i in range(blocks):
            first = i * lanes
            chains[i] = Chains(
                &key[first], &index[first], trajectories, move, state_rows + first * self.variables,
                &mean[first, 0], advanced(path_rows, first * trajectories * self.variables),
            )
        for i in prange(blocks, nogil=True, schedule="dynamic", num_threads=self.team.threads):
            qmcosc_run_chains(self.team.works[threadid()], chains + i)
        qmcosc_unbind()
        free(chains)
        self.team.check_calls()
        return means


def unbind():
    """Free this thread from the core to which a newly loaded OpenMP runtime has pinned it."""
    qmcosc_unbind()


def run_routine(routine, bint four_lanes=False):
    """Carry out a stage of the interface `Routine`, which writes into its recipe's arrays."""
    cdef Team team = Team(routine)
    cdef int done
    team.build(narrowest if four_lanes else widest, b"Routine", 1)
    with nogil:
        done = team.kernels.run_routine(qmcosc_root(team.works[0]))
    if not done:
        raise MemoryError
    team.check_calls()


def generate(stream, uint64_t key, uint64_t start, out):
    """Fill `out` with the points from `start` on."""
    points, chunk = stream.stage(out.shape[1]), 1 + (1 << 24) // out.shape[1]
    for first in range(0, len(out), chunk):
        rows = out[first:first + chunk]
        span = {"start": start + first, "stop": start + first + len(rows)}
        run_routine(SimpleNamespace(stage="generate", points=points, key=key, out=rows, **span))
        PyErr_CheckSignals()


def inverse_normal(u):
    """The normal scores that the loop gives to the cells that hold `u`, a vector in [0, 1]."""
    padded = np.concatenate([np.clip(u, 0.0, 1.0), np.full(MAX_LANES - len(u) % MAX_LANES, 0.5)])
    run_routine(SimpleNamespace(stage="inverse_normal", count=len(padded), numbers=padded))
    return padded[:len(u)]


def merge(double[:, ::1] totals, const double[:, ::1] records, const int64_t[::1] rows):
    """Add each record, in order, to the total of its row."""
    cdef Py_ssize_t i
    if totals.shape[1] != records.shape[1] or rows.shape[0] != records.shape[0]:
        raise ValueError("the records do not match the totals")
    for i in range(rows.shape[0]):
        if not 0 <= rows[i] < totals.shape[0]:
            raise IndexError(f"there is no total {rows[i]}")
        qmcosc_merge(&totals[rows[i], 0], &records[i, 0], totals.shape[1] - REC_COLUMNS)
