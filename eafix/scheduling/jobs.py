"""What the scheduling problems share: jobs that pass down a line of machines in one order.

The state is when each machine is free and, if there are set-ups, which job came last. Flow time is
tardiness with the release dates for due dates.
"""

from __future__ import annotations

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from eafix.annealing.pricing import IN_A_KERNEL, Prefixes, loop_by_steps
from eafix.annealing.space import OrderSpace
from eafix.annealing.state import Walk
from eafix.core.errors import InputError
from eafix.core.guards import problem_of
from eafix.core.inputs import as_permutation, as_population
from eafix.core.run import Run
from eafix.function.step_searches import StepLoop, Steps, Stepwise
from eafix.jit.arrays import Array, Population, larger
from eafix.jit.decorators import inline, kernel, unsigned, widen
from eafix.scheduling.inputs import Objective, Terms

# Guesses: more of either would tighten the bound a little, and take longer.
_ROUNDS = 100
_MACHINES_TO_REFINE = 3


class Line(NamedTuple):
    """The data, all of one type. `setups` are for the first machine, and may be empty."""

    times: Array
    setups: Array
    release: Array
    due: Array
    weights: Array
    is_makespan: bool


class LineSteps(Steps):
    """A line's cost as a sum of steps, one for each job.

    Costs come from `exact`, which is in integers if all the data are. The searches use floats, so
    that one kernel serves all data.
    """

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
        is_rounded = terms.objective == "tardiness" and self._dtype.kind == "f"
        self._rounding = is_rounded * 2 * sum(times.shape) * float(np.finfo(float).eps)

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
        """When each job starts and ends: in integers if the times are, whatever the due dates."""
        line = _converted(self._given, np.result_type(*self._given[:3]))
        start = np.empty_like(line.times)
        _earliest_starts(line, order, self.first_state.astype(start.dtype), start)
        return start, start + line.times

    def _along(self, states: Array, orders: Population) -> Array:
        added = np.zeros(len(states), self._dtype)
        _take_steps(self.exact, states, orders, self._rounding, added)
        return added


def _converted(line: Line, dtype: Any) -> Line:
    """The line in read-only arrays of one type. numba would compile again for writable ones."""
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
def _take_steps(
    line: Line, states: Array, orders: Population, rounding: float, added: Array
) -> None:
    """A job that ends within a share `rounding` of its due date is on time."""
    for row in range(len(orders)):
        for job in orders[row]:
            cost = step(line, states[row], widen(job))
            if cost > rounding * line.weights[job] * line.due[job]:
                added[row] += cost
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


class Schedule(NamedTuple):
    """When each job starts and ends on each machine, as a named tuple.

    `FlowShop.schedule` and `WeightedTardiness.schedule` return one. If your own problem's
    `schedule(permutation)` does too, `tabulate`, `write` and `eafix.plot.gantt` show its times.

    Attributes
    ----------
    start, end : array of shape (jobs, machines)
        A row for each job by its index, not by its place in the order. For one machine, your own
        may have the shape (jobs,). NaN says that a job is not on a machine, so that it gets no row
        or bar there.

    Examples
    --------
    >>> import eafix, numpy as np
    >>> class Queue(eafix.Problem):
    ...     size, minutes = 3, np.array([7, 2, 4])
    ...
    ...     def schedule(self, permutation):
    ...         end = np.empty(self.size, int)
    ...         end[permutation] = self.minutes[permutation].cumsum()
    ...         return eafix.Schedule(end - self.minutes, end)
    ...
    ...     def cost(self, permutation):
    ...         return int(self.schedule(permutation).end.sum())
    >>> table = eafix.tabulate(Queue(), eafix.solve(Queue()))
    >>> table["job"], table["start"], table["end"]  # tables count from 1
    ([2, 3, 1], [0, 2, 6], [2, 6, 13])
    """

    start: Array
    end: Array


class JobProblem(Stepwise):
    """A problem whose permutation lists jobs in the order they are done.

    `job_terms` has the objective, and the release dates, due dates, weights and precedences.
    """

    job_terms: Terms
    source_table: Any = None  # the file or frame that the jobs came from, for `eafix.tabulate`
    _line_steps: LineSteps

    def as_steps(self) -> LineSteps:
        return self._line_steps

    def cost(self, permutation: ArrayLike) -> float:
        """Price one order of the jobs.

        Parameters
        ----------
        permutation
            The jobs by index, in the order they are done.

        Returns
        -------
        int or float
            The objective: exact for integer data; infinite if the order breaks `before` or a pin.
            With floats, a job is not late by what rounding alone can have added to its end.
        """
        cost: float = self._costs_by_steps(as_permutation(permutation, self.size)[None]).item()
        return cost

    def costs(self, population: Population) -> Array:
        caller = f"the caller of {type(self).__name__}.costs"
        return self._costs_by_steps(as_population(population, self.size, caller))

    def schedule(self, permutation: ArrayLike) -> Schedule:
        """Work out when the jobs are done, if they go in this order.

        Parameters
        ----------
        permutation
            The jobs by index, such as `Result.permutation`.

        Returns
        -------
        Schedule
            The earliest `start` and `end` of each job on each machine, after any set-up.
        """
        return Schedule(*self.as_steps().starts_and_ends(as_permutation(permutation, self.size)))

    def due_dates(self) -> Array | None:
        """Give the due dates, for tables and pictures.

        Returns
        -------
        array of shape (n,), or None
            One for each job by its index; None if there are none.
        """
        return self.job_terms.due

    def stated_precedences(self) -> OrderSpace:
        return self.job_terms.before

    def cost_bound(self, run: Run, seconds: float) -> float | None:
        return tardiness_bound(self.as_steps().exact, run, seconds)

    def _costs_by_steps(self, orders: Population) -> Array:
        costs, before = self.as_steps().costs(orders), self.job_terms.before
        kept = [before.kept_by(order) for order in orders] if len(before) else []
        return costs if all(kept) else np.where(kept, costs, np.inf)


def plain_times(run: Run, part: object, objective: Objective = "makespan") -> Array:
    """The times of the run's flow shop, for a part that knows one objective and nothing else."""
    shop = problem_of(run, JobProblem, part, "FlowShop")
    terms = shop.job_terms
    is_weighted = objective != "makespan" and terms.weights is not None
    if terms.objective != objective or is_weighted or terms.constraints():
        raise InputError(
            f"{type(part).__name__} is for the objective {objective!r} without weights, release "
            f"dates, precedences or pins, not for {shop!r}; start from the parts of its preset()"
        )
    return shop.as_steps().exact.times


def tardiness_bound(line: Line, run: Run, seconds: float) -> float:
    """The best of the bounds from each job by itself and from each machine by itself.

    A job's set-up counts as its shortest, and precedences are left out. The sums are in floats, and
    are lowered by the most that rounding can have added.
    """
    deadline = run.seconds + seconds
    times, release, due, weights = (
        array.astype(np.float64) for array in (line.times, line.release, line.due, line.weights)
    )
    size, setup = len(times), np.zeros(len(times))
    if len(line.setups):
        others = ~np.eye(size + 1, size, dtype=np.bool_)
        setup += line.setups.min(axis=0, where=others, initial=line.setups.max())
    done = times.cumsum(axis=1)
    reached = np.maximum(release, setup)[:, None] + done - times
    bound = float(weights @ np.maximum(reached[:, -1] + times[:, -1] - due, 0))

    # A machine begins when the first job can reach it, and a job ends its remaining times later.
    begins = reached.min(axis=0)
    begins[0] = np.maximum(release - setup, 0).min()
    slack = due[:, None] - (done[:, -1:] - done) - begins
    times[:, 0] += setup
    plain = [
        weights @ _lateness(own, by, weights) for own, by in zip(times.T, slack.T, strict=True)
    ]
    for machine in np.argsort(plain)[::-1][:_MACHINES_TO_REFINE]:
        bound = max(
            bound, _machine_bound(times[:, machine], slack[:, machine], weights, run, deadline)
        )

    scale = weights @ (times.sum() + release.max() - np.minimum(due, 0))
    bound = max(0.0, bound - 8 * sum(times.shape) * float(np.finfo(float).eps) * float(scale))
    return math.ceil(bound) if line.times.dtype.kind == "i" else bound


def _machine_bound(times: Array, due: Array, weights: Array, run: Run, deadline: float) -> float:
    """Subgradient ascent on multipliers m from 0 to the weights: min Σ m × lateness is a bound."""
    shares, best = np.ones(len(times)), 0.0
    for done in range(_ROUNDS):
        lateness = _lateness(times, due, shares * weights)
        best = max(best, float(shares * weights @ lateness))
        if run.should_stop or run.seconds >= deadline or not lateness.any():
            break
        scaled = np.clip(lateness / np.abs(lateness).mean(), -2, 2)
        shares = np.clip(shares + 0.3 * 0.95**done * scaled, 0, 1)
    return best


def _lateness(times: Array, due: Array, multipliers: Array) -> Array:
    """Each job's end less its due date, in the order with least Σ m × lateness (Smith 1956)."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        order = np.argsort(np.where(times > 0, times / multipliers, 0), kind="stable")
    ends = np.empty(len(times))
    ends[order] = times[order].cumsum()
    lateness: Array = ends - due
    return lateness
