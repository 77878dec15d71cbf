"""The policy that frees one window of a schedule, and the sampler that fills it by beam search."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from eafix.core.errors import InputError
from eafix.core.guards import claim_optimum
from eafix.core.policy import FixingPolicy
from eafix.core.protocols import Sampler
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Minima, Votes, pack, unpack
from eafix.jit.arrays import Array, Population
from eafix.parts.traits import Positions
from eafix.scheduling.flowshop.beam import FIRST_SECONDS, Pace, pace_of, run_beams
from eafix.scheduling.flowshop.makespan import front_after, makespan_bound, whole_times
from eafix.scheduling.flowshop.makespan_beam import BeamResult, BeamTask, search_window
from eafix.scheduling.jobs import plain_times

_SHORTEST_SHARE = 0.3  # of the jobs; a shorter window seldom holds a gain. A guess.

_EXACT_BELOW = 2**23  # a beam adds two sides' times in 32-bit floats
_SPENT, _MARGIN = "BeamCompletion.seconds", "BeamCompletion.ambition"
_SPENT_ON_WHOLE = "BeamCompletion.whole_seconds"
# This share of the beams' time goes to the whole order, whatever is fixed: only such a beam can
# change ends that stay fixed, or give a proof. A guess.
_WHOLE_SHARE = 0.35
# Guesses from informal trials on shops of 50 to 800 jobs. Up to the ample width, one wide beam
# beat several narrow ones; beyond it, more windows did better.
_AMPLE_WIDTH = 1200
_GROWTH_TO_AMPLE, _LATER_GROWTH = 0.8, 0.05  # a beam's time, as a share of all before it
_MOST_OF_LIMIT = 0.25
_UNTIMED_SECONDS = 0.06  # keeps a generation short in a run that is not timed
_TIE_CHANCE = 0.3
_FIRST_MARGIN = 0.001  # of the makespan: by how much a beam over all jobs must beat the best


class WindowFixing(FixingPolicy):
    """Fixes every job of a good minimum at its position, but for a window of random length.

    It is for `BeamCompletion`, which fills the window. Needs the trait `Positions`. Each rank
    draws its own window.

    Examples
    --------
    >>> import eafix
    >>> shop = eafix.FlowShop([[3, 6], [5, 2], [1, 2], [6, 6]])
    >>> parts = {"fixing": eafix.WindowFixing(), "sampler": eafix.BeamCompletion()}
    >>> eafix.Evolver(shop, trait=eafix.Positions(), **parts).run(generations=2, seed=1).cost
    18
    """

    may_differ_by_rank = True

    def update(self, run: Run, fixed: FixedSet, votes: Votes) -> FixedSet:
        need_positions(run, self)
        size, rng = run.problem.size, run.rng(0)
        ranking = np.argsort(run.minima.costs, kind="stable")
        order = run.minima.permutations[ranking[min(rng.geometric(0.6), len(ranking)) - 1]]
        length = math.ceil(rng.uniform(_SHORTEST_SHARE, 1) * size)
        first = rng.integers(size - length + 1)
        features = np.delete(pack(order, np.arange(size)), slice(first, first + length))
        return FixedSet(features, votes.share_of(features), np.ones(len(features), np.int64))


def need_positions(run: Run, part: object) -> None:
    if not isinstance(run.trait, Positions):
        raise InputError(f"{type(part).__name__} needs trait=Positions(), not {run.trait}")


class BeamCompletion(Sampler):
    """For a flow shop's makespan: fills in the jobs between the fixed ends by a beam search.

    The first starts come from narrow beams over all jobs. Later, the minimum that agrees most with
    the fixed set keeps its ends as far as they are fixed, and a beam looks for a new best between
    them. The other starts are minima with every fixed job moved to its position. Beams widen as
    the run goes on, and a third of their time goes to the whole order, whatever is fixed.

    The run ends as "optimal" when the best meets a lower bound, or when a beam over all jobs drops
    no node and finds nothing better. Needs the trait `Positions`.

    Examples
    --------
    >>> import eafix
    >>> shop = eafix.FlowShop([[3, 6], [5, 2], [1, 2], [6, 6]])
    >>> evolver = eafix.Evolver(shop, sampler=eafix.BeamCompletion(), trait=eafix.Positions())
    >>> evolver.run(generations=2, seed=1).cost
    18
    """

    def sample(self, run: Run, fixed: FixedSet, votes: Votes, minima: Minima) -> Population:
        times = plain_times(run, self)
        need_positions(run, self)
        beams = run.cached(_MakespanBeams, lambda: _MakespanBeams(times))
        if run.best is None or not len(minima.costs):
            return beams.first_starts(run)
        jobs, positions = unpack(fixed.features)
        agrees = minima.permutations[:, positions] == jobs
        # Ties are broken at random, in favour of the cheaper, or one minimum would always win.
        noisy_rank = np.argsort(np.argsort(minima.costs)) + run.rng(0).exponential(2, len(agrees))
        ranking = np.lexsort((noisy_rank, -agrees.sum(axis=1)))[: run.population]
        parents = minima.permutations[ranking]
        free = np.delete(np.arange(len(times)), positions[agrees[ranking[0]]])
        window = slice(free[0], free[-1] + 1) if len(free) else slice(0, 0)
        if run.state.get(_SPENT_ON_WHOLE, 0.0) <= _WHOLE_SHARE * run.state.get(_SPENT, 0.0):
            window = slice(0, len(times))
        found = beams.new_bests(run, parents[0], window, run.best.permutation)
        held = [_holding(parent, jobs, positions) for parent in parents]
        return np.array((found + held)[: run.population])


def _holding(order: Array, jobs: Array, positions: Array) -> Array:
    """The order with these jobs moved to these positions, and the others in their old sequence."""
    held = np.empty_like(order)
    held[positions] = jobs
    held[np.delete(np.arange(len(order)), positions)] = order[~np.isin(order, jobs)]
    return held


class _MakespanBeams:
    """Sets each beam its task and its width. Makespans here are in the beams' whole times."""

    def __init__(self, times: Array) -> None:
        self.times, self.exact = whole_times(times, limit=_EXACT_BELOW)
        self.bound = makespan_bound(self.times)

    def first_starts(self, run: Run) -> Population:
        """A narrow beam each. If time ends before any, the slope order of Palmer (1965)."""
        jobs, machines = self.times.shape
        by_slope = np.argsort(self.times @ np.linspace(1, -1, machines), kind="stable")
        task = BeamTask(self.times, by_slope, slice(0, jobs), _EXACT_BELOW)
        width = pace_of(run).width(self.times.shape, FIRST_SECONDS)
        results = run.map(_beam(run, task, width), range(run.population))
        return np.array(_orders(results) or [by_slope])

    def new_bests(self, run: Run, order: Array, window: slice, best: Array) -> list[Array]:
        """Orders that differ from `order` only in the window, and are as good as `best` or better.

        A proof is claimed only for `best`: what is found has yet to pass through the search.
        """
        makespan, length = self._makespan(best), window.stop - window.start
        if makespan <= self.bound and self.exact:
            claim_optimum(run)
        if makespan <= self.bound or not length:
            return []
        if length < len(order):
            # A tie is welcome now and then: other ends of the same makespan open other windows.
            to_beat = makespan + (run.rng().random() < _TIE_CHANCE)
            return _orders(self._next_beams(run, BeamTask(self.times, order, window, to_beat)))
        margin = int(run.state.get(_MARGIN, 0))
        results = self._next_beams(run, BeamTask(self.times, order, window, makespan - margin))
        found = _orders(results)
        if self.exact and not margin and not found and any(one.exhaustive for one in results):
            claim_optimum(run)
        # A beam tends to use up the slack that it is given, so if it barely succeeded, give less.
        close = makespan - margin - 0.05 * self.times.mean()
        if found and min(map(self._makespan, found)) >= close:
            run.state[_MARGIN] = int(max(1.5 * margin, _FIRST_MARGIN * makespan))
        else:
            run.state[_MARGIN] = margin // 3
        return found

    def _next_beams(self, run: Run, task: BeamTask) -> list[BeamResult]:
        """One beam or, in a timed run, one on each thread."""
        pace, spent = pace_of(run), run.state.get(_SPENT, 4 * FIRST_SECONDS)
        shape = self.times[task.window].shape
        width = pace.width(shape, beam_seconds(pace, self.times.shape, spent))
        planned = pace.seconds(shape, width)
        run.state[_SPENT] = spent + planned
        if shape == self.times.shape:
            run.state[_SPENT_ON_WHOLE] = run.state.get(_SPENT_ON_WHOLE, 0.0) + planned
        return run_beams(run, _beam(run, task, width), planned)

    def _makespan(self, order: Array) -> int:
        return int(front_after(self.times[order])[-1])


def beam_seconds(pace: Pace, shape: tuple[int, ...], spent: float) -> float:
    """The time for the next beam, given the seconds that earlier beams were planned to take."""
    ample = min(_GROWTH_TO_AMPLE * spent, pace.seconds(shape, _AMPLE_WIDTH))
    timed = math.isfinite(pace.time_limit)
    longest = _MOST_OF_LIMIT * pace.time_limit if timed else _UNTIMED_SECONDS
    return min(max(ample, _LATER_GROWTH * spent), longest)


def _beam(run: Run, task: BeamTask, width: int) -> Callable[[int], BeamResult]:
    return lambda member: search_window(task, width, run.rng(member), run.stop_flag)


def _orders(results: list[BeamResult]) -> list[Array]:
    return [order for order, _ in results if order is not None]
