"""When `auto` searches by the model, and how the model hands over to the annealing."""

from __future__ import annotations

import operator

import numpy as np

from eafix.core.evaluator import DEAR_SECONDS, Evaluator
from eafix.core.guards import checked_fixed
from eafix.core.protocols import LocalSearch, Parts, Sampler
from eafix.core.run import Run
from eafix.core.stopping import Limits
from eafix.core.votes import FixedSet, Minima, Votes
from eafix.jit.arrays import Population
from eafix.parts.policies import AdaptiveFixing
from eafix.parts.pricing import PriceStarts
from eafix.parts.samplers import UniformSampler
from eafix.parts.surrogate.sampler import ReleaseInTurn, SurrogateSampler
from eafix.parts.survival import EliteSurvival

_VOTERS = 5  # for a policy that counts votes
_SECONDS_TO_PROPOSE = 0.004
_MOST_ELEMENTS = 2000  # the model's tables take n² numbers, and a proposal over n² steps
_CALLS_BY_DEFAULT = 1000  # for a noisy cost, which gives no sign of when to stop


def surrogate_parts(first: Sampler | None = None) -> Parts:
    """The search for few calls: the model proposes, and the local search only prices."""
    return Parts(
        local_search=PriceStarts(),
        fixing=ReleaseInTurn(),
        sampler=SurrogateSampler(first),
        survival=EliteSurvival(_VOTERS, spacing=0),
        population=1,
        default_limits=Limits(evaluations=_CALLS_BY_DEFAULT),
    )


def calls_for_the_model(size: int) -> int:
    """After so many calls the annealing makes better use of more, if it gets as many again."""
    return min(max(2 * size**2, 1000), 5000) if size <= _MOST_ELEMENTS else 0


class ModelFirst(Sampler):
    """Draws the annealing's first starts, after the model has found it a warm start.

    `auto` uses it for a large budget, and for a time limit if calls take over a millisecond. The
    model may use up the run's time, and so do all the searching.

    Parameters
    ----------
    annealing
        The run's local search. Beside any other, the model gets no calls.
    first
        Draws the starts. By default they are uniform.

    Examples
    --------
    >>> import eafix, numpy as np
    >>> problem = eafix.FunctionProblem(8, lambda order: np.abs(order - np.arange(8)).sum())
    >>> search = eafix.MoveAnnealing()
    >>> evolver = eafix.Evolver(problem, local_search=search, sampler=eafix.ModelFirst(search))
    >>> evolver.run(evaluations=500, target=0, seed=1).cost
    0
    """

    def __init__(self, annealing: LocalSearch, first: Sampler | None = None) -> None:
        self.annealing, self.first = annealing, first

    def sample(self, run: Run, fixed: FixedSet, votes: Votes, minima: Minima) -> Population:
        starts = (self.first or UniformSampler()).sample(run, fixed, votes, minima)
        evaluator = run.evaluator
        if evaluator is None or run.generation or run.local_search is not self.annealing:
            return starts
        if evaluator.count < 2:
            _time_the_cost(run, evaluator, starts[:2])
        evaluator.settle()
        kept_all = evaluator.keeps_all
        while run.topology.combine(_model_pays(run, evaluator), operator.and_):
            fixed = _generation_of_the_model(run, evaluator, fixed)
            run.best = evaluator.best
        if evaluator.keeps_all:
            evaluator.collect(0)
            evaluator.keeps_all, run.best = kept_all, evaluator.best
        return starts


def _time_the_cost(run: Run, evaluator: Evaluator, starts: Population) -> None:
    """Price starts that the annealing would price anyway, but none that would end too late."""
    run.problem.repair_starts(starts)
    for rows in [starts] if evaluator.width > 1 else starts[:, None]:
        began = run.seconds
        evaluator.price_all(rows)
        if run.seconds_left < run.seconds - began:
            run.alarm.ring("time_limit")
            run.best = evaluator.best
            return


def _model_pays(run: Run, evaluator: Evaluator) -> bool:
    is_over = run.alarm.ringing or run.ledger.stop_reason is not None
    if is_over or evaluator.count >= calls_for_the_model(run.problem.size):
        return False
    costs = np.fmin(evaluator.trials.costs, np.inf)
    # For `stagnation=`, a call for each element counts as a generation.
    stagnant = (len(costs) - int(costs.argmin())) // run.problem.size if len(costs) else 0
    if run.limits.reached(0, stagnant, costs.min(initial=np.inf)):
        return False
    # The slowest call is left out, since the first often imports or compiles.
    slowest = evaluator.trials.seconds.max(initial=0)
    seconds = evaluator.seconds_per_call * evaluator.count - slowest
    least = DEAR_SECONDS * evaluator.width
    if evaluator.queue.pool:  # the model proposes for one worker at a time, and must keep up
        least = max(least, _SECONDS_TO_PROPOSE * evaluator.queue.pool.count)
    is_dear = seconds > least * max(evaluator.count - 1, 1)
    return evaluator.budget is not None or bool(is_dear)


def _generation_of_the_model(run: Run, evaluator: Evaluator, fixed: FixedSet) -> FixedSet:
    """As in `surrogate_parts`, and with the user's policy if they gave one."""
    search, trials = PriceStarts(), evaluator.trials
    is_presets_own = type(run.fixing) is AdaptiveFixing and run.fixing.may_fix_nothing
    policy = ReleaseInTurn() if is_presets_own else run.fixing
    best = np.argsort(trials.costs, kind="stable")[:_VOTERS]
    minima = Minima(trials.permutations[best], np.fmin(trials.costs[best], np.inf))
    votes = Votes.count(run.trait.features(minima.permutations))
    wanted = search.starts_wanted(run, 1)
    with run.showing(generation=evaluator.count, population=wanted, minima=minima, fixed=fixed):
        if policy is not None and run.best is not None:
            fixed = checked_fixed(run, policy.update(run, fixed, votes), policy)
        starts = SurrogateSampler().sample(run, fixed, votes, minima)
        run.problem.repair_starts(starts)
        search.improve(run, starts, fixed)
    evaluator.settle()
    return fixed
