"""The sampler that proposes what the model expects most from, and its fixing policy."""

from __future__ import annotations

import numpy as np

from eafix.core.guards import conforming
from eafix.core.inputs import checked_share
from eafix.core.policy import FixingPolicy
from eafix.core.protocols import Sampler
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Minima, Votes, unpack
from eafix.jit.arrays import Array, Population
from eafix.jit.blas import one_blas_thread
from eafix.parts.pricing import evaluator_of
from eafix.parts.samplers import UniformSampler, repair_for
from eafix.parts.surrogate.learning import Knowledge, learn
from eafix.parts.surrogate.moves import MoveRules, candidates
from eafix.parts.traits import RelativeOrder

# `examples/benchmarks/few_calls.py --set` measures other values for the constants of this package.
_RANDOM_STARTS = 8
_CANDIDATES, _ROUNDS, _PARENTS = 48, 2, 2  # each round moves on from the best of the last
_ELEMENTS_IN_A_ROUND = 3000  # so a large problem has fewer candidates, and takes little longer
_RIVALS, _MOST_RIVALS = 0.2, 80  # for a candidate: the first figure is for each order in the model
# The model is too sure of itself: true surprises have heavier tails than Gaussian ones.
_BOLDNESS, _BOLDNESS_FOR_LINKS, _BOLDNESS_AT_THE_END = 3.0, 1.0, 0.5
_MOST_REPEATED = 4  # of a noisy cost, how many of the best orders may be priced again


class SurrogateSampler(Sampler):
    """Proposes the orders from which a model of all the calls so far expects the greatest gain.

    It is for a cost that is dear to call, and goes with `PriceStarts`. The model is a Gaussian
    process, in which each call votes for or against its order's pairs, places and neighbours. The
    starts differ from each other, from the calls made and from those under way. They keep `before`,
    and have the fixed features. If the fixed set has `regions`, each of those gets one start, in
    which only one of its elements moves.

    Parameters
    ----------
    first
        Draws the first start, unless a call has been made already. By default eight are random.

    Examples
    --------
    >>> import eafix, numpy as np
    >>> problem = eafix.FunctionProblem(8, lambda order: np.abs(order - np.arange(8)).sum())
    >>> parts = eafix.Parts(sampler=eafix.SurrogateSampler(), local_search=eafix.PriceStarts())
    >>> evolver = eafix.Evolver(problem, fixing=eafix.NoFixing(), population=1, **parts)
    >>> evolver.run(evaluations=80, seed=1).cost
    0
    """

    def __init__(self, first: Sampler | None = None) -> None:
        self.first = first and conforming(first, Sampler, "first")

    @one_blas_thread()
    def sample(self, run: Run, fixed: FixedSet, votes: Votes, minima: Minima) -> Population:
        evaluator = evaluator_of(run, type(self).__name__)
        evaluator.keeps_all, trials, pending = True, evaluator.trials, evaluator.pending
        usual = 0 if len(trials) or self.first else _RANDOM_STARTS
        is_early = len(trials) + len(pending) < run.state.setdefault("surrogate.random", usual)
        if is_early or run.problem.size == 1 or not _has_finite_cost(trials.costs):
            first = self.first if self.first and not len(trials) else UniformSampler()
            return first.sample(run, fixed, votes, minima)
        known = learn(run, trials, evaluator.noisy)
        if evaluator.noisy:
            run.state["noisy.winner"] = known.model.orders[known.ranking[0]].copy()
        proposer, starts = _Proposer(run, known, fixed), list[Array]()
        for order in pending:
            known.model.add(order)
        while len(starts) < run.population and not (starts and run.should_stop):
            if starts:
                known.model.add(starts[-1])
            starts.append(proposer.best_new(np.flatnonzero(fixed.regions == len(starts))))
        return np.array(starts)


class _Proposer:
    """Searches the model near one order, the centre, for one generation's starts."""

    def __init__(self, run: Run, known: Knowledge, fixed: FixedSet) -> None:
        self._run, self._model, self._fixed, self._rng = run, known.model, fixed, run.rng(0)
        self._evaluator, self._taken = evaluator_of(run), set[bytes]()
        self._rules, ranked = _rules_for(run, fixed), self._model.orders[known.ranking]
        self._repeatable = ranked[: _MOST_REPEATED if self._evaluator.noisy else 0]
        self._centre = repair_for(run, fixed)(ranked[self._holds(ranked).argmax()]).astype(np.int32)
        apart = self._model.distances(self._centre[None])
        self._tables, self._level = self._model.tables(apart[0]), self._model.predict(apart)[0]
        spent = self._evaluator.count / (self._evaluator.budget or np.inf)
        self._boldness = _BOLDNESS * (1 + _BOLDNESS_FOR_LINKS * self._model.share_of_links)
        self._boldness *= 1 - (1 - _BOLDNESS_AT_THE_END) * min(spent, 1) ** 2

    def best_new(self, movers: Array) -> Array:
        """The most promising candidate that is new and holds the fixed set, if there is one."""
        orders, promise = self._search(movers)
        holds, evaluator = self._holds(orders), self._evaluator
        for order in orders[holds][np.argsort(-promise[holds], kind="stable")]:
            is_new = not evaluator.knows(order) and evaluator.key(order) not in self._taken
            if is_new and self._run.problem.keeps_constraints(order):
                break
        else:
            seeds = self._rng.integers(2**63, size=1, dtype=np.uint64)
            drawn = self._run.trait.complete(self._fixed.features, len(self._centre), seeds)[0]
            order = np.asarray(drawn if len(self._fixed) else orders[promise.argmax()], np.int32)
        self._taken.add(evaluator.key(order))
        return order  # type: ignore[no-any-return]

    def _search(self, movers: Array) -> tuple[Population, Array]:
        model, orders = self._model, np.vstack([self._centre, self._repeatable])
        apart = model.distances(orders)
        found = [(orders, self._promise(apart))] if len(self._repeatable) else []
        parents = [(orders[0], apart[0])]
        rivals = 2 if len(movers) else min(2 + _RIVALS * model.count, _MOST_RIVALS)
        for _ in range(1 if len(movers) else _ROUNDS):
            count = min(_CANDIDATES, max(_ELEMENTS_IN_A_ROUND // model.size, 24)) // len(parents)
            broods = [
                candidates(parent, self._tables, self._rules, movers, count, rivals, self._rng)
                for parent, _ in parents
            ]
            orders, apart = (
                np.vstack(broods),
                np.vstack(list(map(model.distances, broods, parents))),
            )
            found.append((orders, promise := self._promise(apart)))
            best = np.lexsort([-promise, ~self._holds(orders)])[:_PARENTS]
            parents = [(orders[row], apart[row]) for row in best]
        return np.vstack([orders for orders, _ in found]), np.hstack([each for _, each in found])

    def _promise(self, apart: Array) -> Array:
        """The expected improvement on the centre (Jones, Schonlau and Welch 1998)."""
        from scipy.special import ndtr  # slow to import, and most runs never need it

        level, deviation = self._model.predict(apart)
        gain, doubt = self._level - level, self._boldness * deviation
        density = np.exp(-((gain / doubt) ** 2) / 2) / np.sqrt(2 * np.pi)
        return np.asarray(gain * ndtr(gain / doubt) + doubt * density)

    def _holds(self, orders: Population) -> Array:
        """Which orders have all the fixed features. The moves themselves keep fixed pairs."""
        features, trait = self._fixed.features, self._run.trait
        if not len(features) or isinstance(trait, RelativeOrder):
            return np.ones(len(orders), np.bool_)
        return np.asarray(np.isin(trait.features(orders), features).sum(axis=1) >= len(features))


class ReleaseInTurn(FixingPolicy):
    """Now and then holds all elements in their order but one: that which has waited longest.

    It is the paper's release by age, for `SurrogateSampler`, which then tries that element at its
    most promising other place. So no element is neglected because the model thinks that it knows
    it. The released elements are the fixed set's `regions`; it has no features.

    Parameters
    ----------
    share
        The share of the calls that go to released elements, from 0 to 1.

    Examples
    --------
    >>> import eafix, numpy as np
    >>> problem = eafix.FunctionProblem(9, lambda order: order @ np.arange(9))
    >>> seen = []
    >>> policy = eafix.ReleaseInTurn(1.0)
    >>> result = eafix.solve(problem, evaluations=20, fixing=policy, callback=seen.append)
    >>> int(np.count_nonzero(seen[10].fixed.regions >= 0))
    1
    """

    may_fix_nothing = may_differ_by_rank = True

    def __init__(self, share: float = 0.15) -> None:
        self.share = checked_share(share, "share")

    def update(self, run: Run, fixed: FixedSet, votes: Votes) -> FixedSet:
        begun, coming, size = run.generation, 1, run.problem.size
        if (evaluator := run.evaluator) is not None:
            coming = max(evaluator.width - evaluator.queue.order_count, 1)
            begun = evaluator.count + evaluator.queue.order_count + run.topology.rank * coming
        turns = np.arange(int(self.share * begun), int(self.share * (begun + coming)))[:size]
        queue = run.cached(ReleaseInTurn, lambda: np.random.default_rng(run.seed).permutation(size))
        regions = np.full(size, -1)
        regions[queue[turns % size]] = np.arange(len(turns))
        return FixedSet(regions=regions)


def _rules_for(run: Run, fixed: FixedSet) -> MoveRules:
    stated, size = run.problem.stated_precedences(), run.problem.size
    pins, chosen = getattr(stated, "pins", ()), getattr(stated, "chosen", size)
    before = stated.pairs if chosen == size else stated.pairs[:0]  # or else they may not bind
    if isinstance(run.trait, RelativeOrder):
        before = np.vstack([before, np.column_stack(unpack(fixed.features))])
    return MoveRules(before, np.array(list(pins), np.int64), chosen)


def _has_finite_cost(costs: Array) -> bool:
    """As a rule the latest calls tell, so that the time does not grow with the log."""
    return bool(np.isfinite(costs[-100:]).any() or np.isfinite(costs).any())
