"""A sampler that fills in what is not fixed by a beam search."""

from __future__ import annotations

import math

import numpy as np

from eafix.core.arrays import pack
from eafix.core.guards import claim_optimum
from eafix.core.protocols import Sampler
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Minima, Votes
from eafix.kernels.types import Array, Population
from eafix.scheduling.flowshop.beam import Goal, beam_search, edge_after
from eafix.scheduling.flowshop.beam_kernels import LANES
from eafix.scheduling.flowshop.insertion import Workspace, insert_greedily
from eafix.scheduling.flowshop.makespan import whole_times
from eafix.scheduling.flowshop.shop import Shop, insertion_times, plain_shop
from eafix.scheduling.flowshop.windows import need_positions

_EFFORT_SHARE = 0.04  # of all beams so far, for the next: many narrow beams beat one wide one
_UNTIMED_EFFORT = 30_000_000  # keeps a generation short when no clock will end it
_BEAM_BYTES = 64 << 20
_TIE_CHANCE = 0.3


class BeamCompletion(Sampler):
    """For a flow shop: fills in the jobs between the fixed ends by a beam search for a new best.

    That gives one start; the others, and that one if the beam fails, are the current minima. The
    first generation is built by greedy insertion. Beams widen as the run goes on, and one that
    covers all jobs and drops no node ends the run as "optimal". Needs the trait `Positions`.
    """

    def sample(self, run: Run, fixed: FixedSet, votes: Votes, minima: Minima) -> Population:
        shop = plain_shop(run, self)
        need_positions(run, self)
        if run.best is None or not len(minima.costs):
            return _longest_first(run, shop)
        rng = run.rng(0)
        others = np.resize(rng.permutation(len(minima.costs)), run.population)
        starts = minima.permutations[others]
        found = self._search(run, shop, fixed, rng)
        starts[0] = run.best.permutation if found is None else found
        return starts

    def _search(
        self, run: Run, shop: Shop, fixed: FixedSet, rng: np.random.Generator
    ) -> Array | None:
        assert run.best is not None
        if BeamCompletion not in run.scratch:
            run.scratch[BeamCompletion] = whole_times(shop.times, limit=2**23)
        times, exact = run.scratch[BeamCompletion]
        order = run.trait.complete(fixed.features, shop.size, run.seeds()[:1])[0]
        free = np.flatnonzero(~np.isin(pack(order, np.arange(shop.size)), fixed.features))
        length = int(free[-1] + 1 - free[0]) if len(free) else 0
        if not 0 < length <= np.iinfo(np.int16).max:
            return None
        # A tie is welcome now and then: other ends of the same makespan open other windows.
        tie = length < shop.size and rng.random() < _TIE_CHANCE
        to_beat = int(edge_after(times[run.best.permutation])[-1]) + tie
        goal = Goal(times, order, slice(free[0], free[0] + length), to_beat)

        spent = run.state.get("BeamCompletion.effort", 0)
        effort = _EFFORT_SHARE * spent
        if math.isinf(run.seconds_left):
            effort = min(effort, _UNTIMED_EFFORT)
        fits_memory = _BEAM_BYTES / (16 * shop.machines + 2 * length)
        width = min(effort / (length**2 * shop.machines / 2), fits_memory)
        outcome = beam_search(run, goal, max(1, round(width / LANES)) * LANES, rng)
        run.state["BeamCompletion.effort"] = spent + outcome.effort
        if outcome.exhaustive and exact and length == shop.size:
            claim_optimum(run)
        return outcome.order


def _longest_first(run: Run, shop: Shop) -> Population:
    """Greedy insertion, longest job first (Nawaz, Enscore and Ham 1983), with a little noise."""
    times, seeds = insertion_times(run, shop), run.seeds()
    noise = [run.rng(member).uniform(0.95, 1.05, shop.size) for member in range(run.population)]
    starts = np.argsort(-shop.times.sum(axis=1) * np.array(noise), kind="stable").astype(np.int32)

    def build(rows: slice) -> None:
        insert_greedily(Workspace.of(times, run.stop_flag), starts[rows], seeds[rows])

    run.split(build, len(starts))
    return starts
