"""Every scheduling problem as one step: a job passes down a line of machines.

The state is when each machine is free and, if there are set-ups, which job came last. Flow time is
tardiness with the release dates for due dates.
"""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np

from eafix.function.stepwise import StepLoop, Steps
from eafix.kernels.jit import inline, kernel, unsigned, widen
from eafix.kernels.types import Array, Population
from eafix.scheduling.flowshop.makespan import larger
from eafix.scheduling.terms import Terms
from eafix.walk.by_steps import Prefixes, loop_by_steps
from eafix.walk.pricing import IN_A_KERNEL
from eafix.walk.state import Walk


class Line(NamedTuple):
    """The data, all of one type. `setups` are for the first machine, and may be empty."""

    times: Array
    setups: Array
    release: Array
    due: Array
    weights: Array
    is_makespan: bool


class LineSteps(Steps):
    """`exact` is in integers if all the data are. Walks are in floats: one kernel serves all."""

    least_cost = 0

    def __init__(self, times: Array, setups: Array | None, terms: Terms) -> None:
        size = len(times)
        release = np.zeros(size, np.int64) if terms.release is None else terms.release
        due = release if terms.objective != "tardiness" or terms.due is None else terms.due
        is_makespan = terms.objective == "makespan"
        weights = np.ones(size, np.int64) if is_makespan or terms.weights is None else terms.weights
        setups = np.empty((0, 0), np.int64) if setups is None else setups
        self._given = Line(times, setups, release, due, weights, is_makespan)
        self._dtype = np.result_type(*self._given[:-1])
        idle = [0] * times.shape[1] + [size] * bool(len(setups))
        self.first_state = np.array(idle, self._dtype)

    @functools.cached_property
    def exact(self) -> Line:
        return _converted(self._given, self._dtype)

    def in_floats(self) -> Line:
        return _converted(self._given, np.float64)

    def costs(self, orders: Population) -> Array:
        return self._along(np.tile(self.first_state, (len(orders), 1)), orders)

    def advance(self, states: Array, elements: Array) -> Array:
        return self._along(states, elements.astype(np.int32)[:, None].copy())

    def pricing_loop(self) -> StepLoop:
        go = functools.partial(_walk, self.in_floats())
        return StepLoop(go, self.first_state.astype(np.float64), is_compiled=True, threaded=True)

    def starts_and_ends(self, order: Array) -> tuple[Array, Array]:
        """They are integers if the times are, whatever the weights and due dates."""
        line = _converted(self._given, np.result_type(*self._given[:3]))
        start = np.empty_like(line.times)
        _earliest_starts(line, order, self.first_state.astype(start.dtype), start)
        return start, start + line.times

    def _along(self, states: Array, orders: Population) -> Array:
        added = np.zeros(len(states), self._dtype)
        _take_steps(self.exact, states, orders, added)
        return added


def _converted(line: Line, dtype: Any) -> Line:
    """Always read-only: to numba a writable array is another type, to be compiled for again."""
    arrays = [array.astype(dtype, copy=False).view() for array in line[:-1]]
    for array in arrays:
        array.flags.writeable = False
    return Line(*arrays, line.is_makespan)  # type: ignore[call-arg, arg-type]


@inline
def ready_at(line: Line, state: Array, job: int) -> Any:
    """When a job can start on the first machine, which may be set up while it waits for it."""
    free_at = state[0]
    if len(line.setups):
        free_at += line.setups[unsigned(state[-1]), unsigned(job)]
    return larger(free_at, line.release[unsigned(job)])


@inline
def step(line: Line, state: Array, job: int) -> Any:
    machines, at = line.times.shape[1], unsigned(job)
    makespan = state[unsigned(machines - 1)]
    end = state[0] = ready_at(line, state, job) + line.times[at, 0]
    for machine in range(1, machines):
        end = larger(end, state[unsigned(machine)]) + line.times[at, unsigned(machine)]
        state[unsigned(machine)] = end
    if len(line.setups):
        state[-1] = job
    if line.is_makespan:
        return end - makespan
    return line.weights[at] * (larger(end, line.due[at]) - line.due[at])


@inline
def _finish(line: Line, state: Array) -> float:
    return 0.0


_go = loop_by_steps(step, _finish, IN_A_KERNEL)


@kernel
def _walk(line: Line, walk: Walk, prefixes: Prefixes, stop: Array) -> None:
    _go(line, walk, prefixes, stop)


@kernel
def _take_steps(line: Line, states: Array, orders: Population, added: Array) -> None:
    for row in range(len(orders)):
        for job in orders[row]:
            added[row] += step(line, states[row], widen(job))
        if line.is_makespan and orders.shape[1] == len(line.times):
            added[row] = states[row, line.times.shape[1] - 1]  # not a sum of rounded differences


@kernel
def _earliest_starts(line: Line, order: Array, state: Array, start: Array) -> None:
    for job in order:
        ready = ready_at(line, state, widen(job))
        for machine in range(start.shape[1]):
            start[job, machine] = larger(ready, state[machine])
            ready = state[machine] = start[job, machine] + line.times[job, machine]
        if len(line.setups):
            state[-1] = job
