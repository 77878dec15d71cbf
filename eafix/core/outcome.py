"""From a run that has ended to its `Result`: the last calls of the cost, and the last checks."""

from __future__ import annotations

import math
import operator
import warnings
from typing import NamedTuple

import numpy as np

from eafix.core.errors import InfeasibleError
from eafix.core.evaluator import Evaluator, Winner, repeats_of_winner
from eafix.core.ledger import Shortlist, Solution, better, same_cost
from eafix.core.result import Result
from eafix.core.run import Run
from eafix.core.stopping import Alarm
from eafix.core.votes import Minima
from eafix.jit.arrays import Array

NOISE_HINT = "if the cost varies from call to call, say so with FunctionProblem(..., noisy=True)"

_UNNOTICED_SHARE, _UNNOTICED_SECONDS = 0.002, 0.01  # for pricing one alternative past the limit


class FinalAnswer(NamedTuple):
    """The best solution as the problem prices it, followed by the next best."""

    solutions: list[Solution]
    standard_error: float | None = None


def final_answer(run: Run) -> FinalAnswer:
    """Make the calls that are still needed once the search has ended. All ranks must call it."""
    evaluator = run.evaluator
    if evaluator is not None:
        evaluator.report = None
        evaluator.collect(0)
        evaluator.settle()
        if evaluator.budget or evaluator.queue.pool:
            run.ledger.offer(evaluator.best)
    if evaluator is not None and evaluator.noisy:
        _repeat_winner(run, evaluator, winner := choose_winner(run, evaluator))
        answer = noisy_answer(run, evaluator, winner)
    else:
        began, best = run.seconds, _priced_best(run)
        seconds = run.seconds - began
        if evaluator is not None:  # ranks must agree, even if the cost varies
            best = run.topology.combine(best, better)
        answer = FinalAnswer(_with_alternatives(run, _checked(run, best), seconds))
    if evaluator is not None:
        evaluator.settle()
        _warn_of_failures(run, evaluator)
    return answer


def _priced_best(run: Run) -> Solution:
    best, starts = _priced(run, run.ledger.best.permutation), run.ledger.warm_starts
    if starts and starts[0].cost < best.cost:  # the search's own sum was rounded
        return Solution(run.problem.canonical(starts[0].permutation), starts[0].cost)
    return best


def _priced(run: Run, found: Array) -> Solution:
    """Price a solution in its canonical form, but spend no dear call on a change of form."""
    problem, permutation = run.problem, run.problem.canonical(found)
    priced = permutation if run.evaluator is None or run.evaluator.may_check else found
    cost = problem.cost(priced) if problem.keeps_constraints(priced) else math.inf
    return Solution(permutation, cost.item() if isinstance(cost, np.generic) else cost)


def _checked(run: Run, best: Solution) -> Solution:
    """Call a user's cost again before saying "optimal", or if only its `costs` was used."""
    ledger, evaluator, calls = run.ledger, run.evaluator, run.problem.cost_calls()
    is_claimed = ledger.stop_reason == "optimal" and not calls.bypassed_by
    has_gaps = evaluator is not None and evaluator.is_incomplete
    is_proved = is_claimed and not run.topology.combine(has_gaps, operator.or_)
    is_by_batch = bool(evaluator and calls.one and calls.many)
    is_by_batch = is_by_batch and run.topology.once(lambda: bool(evaluator and evaluator.may_check))

    def call_again() -> list[float]:
        values: list[float] = []
        if evaluator is None:
            return [run.problem.cost(best.permutation)]
        for value in evaluator.priced_again(ledger.best.permutation):
            if not is_proved or same_cost(value, best.cost, 1e-9):
                return [*values, value]
            values.append(value)
        return values

    wants_call = (is_proved or is_by_batch) and best.cost < math.inf
    again = run.topology.once(call_again) if wants_call else []
    if is_proved and again and not same_cost(again[-1], best.cost, 1e-9):
        warnings.warn(
            f"the best order cost {best.cost} and then {again[0]}, so it is not proved optimal; "
            + NOISE_HINT,
            RuntimeWarning,
            stacklevel=4,
        )
        is_proved = False
    if is_claimed and not (is_proved and (again or not wants_call)):
        is_spent = evaluator is not None and evaluator.settle()
        ledger.stop_reason = "evaluations" if is_spent else run.alarm.reason or "stagnation"
    return best._replace(cost=again[0]) if is_by_batch and again else best


def _with_alternatives(run: Run, best: Solution, seconds_each: float) -> list[Solution]:
    """The best, and the next best of all ranks that can be priced without delaying the result."""
    evaluator, shortlist = run.evaluator, Shortlist(run.problem.canonical)
    own = run.ledger.shortlist.solutions() + (evaluator.shortlist.solutions() if evaluator else [])
    if evaluator is not None and not evaluator.may_check:
        own = [solution for solution in own if evaluator.is_priced(solution.permutation)]
    shortlist.offer(best.permutation, -math.inf)
    for solution in own:
        shortlist.offer(*solution)
    unnoticed = max(_UNNOTICED_SHARE * (run.limits.time_limit or 0), _UNNOTICED_SECONDS)
    priced = [
        _priced(run, other.permutation)
        for other in shortlist.solutions()[1:]
        if seconds_each < unnoticed or (seconds_each < run.seconds_left and not run.should_stop)
    ]
    shortlist = Shortlist(lambda canonical: canonical)
    for solution in [best, *run.topology.combine(priced, operator.add)]:
        if solution.cost >= best.cost:
            shortlist.offer(*solution)
    return shortlist.solutions() or [best]


def choose_winner(run: Run, evaluator: Evaluator) -> Winner:
    """The order to report for a noisy cost. It changes only if the search has gone on."""
    searching = (evaluator.budget or math.inf) - evaluator.held_back
    if evaluator.winner is None or evaluator.winner.chosen_after < searching:
        believed = run.state.get("noisy.winner", run.ledger.best.permutation)
        calls = len(evaluator.trials) + evaluator.queue.order_count
        evaluator.winner = Winner(run.topology.once(lambda: believed), calls)
    return evaluator.winner


def _repeat_winner(run: Run, evaluator: Evaluator, winner: Winner) -> None:
    """Price the winner afresh: the calls that chose it were lucky, and understate its mean."""
    repeats = repeats_of_winner(evaluator.count + 1)
    if run.ledger.stop_reason == "optimal":
        run.ledger.stop_reason = "stagnation"
    if run.ledger.stop_reason == "evaluations":
        repeats = evaluator.held_back
    evaluator.held_back, evaluator.keeps_all = 0, True
    evaluator.settle()
    own = int(min(math.ceil(repeats / run.topology.size), evaluator.calls_left))
    limit = run.limits.time_limit
    alarm = evaluator.queue.alarm = Alarm(None if limit is None else limit - run.seconds)
    with alarm.armed():
        for done in range(0, own, evaluator.width):
            if not alarm.ringing:
                rows = min(evaluator.width, own - done)
                evaluator.exact_costs(np.tile(winner.permutation, (rows, 1)))
    evaluator.settle()


def noisy_answer(run: Run, evaluator: Evaluator, winner: Winner) -> FinalAnswer:
    """The winner with the mean of its calls since it was chosen or, if there are none, before."""
    (order, chosen_after), trials = winner, evaluator.trials
    key, finished = evaluator.key(order), np.flatnonzero(~np.isnan(trials.costs))
    rows = np.array(
        [row for row in finished if evaluator.key(trials.permutations[row]) == key], int
    )
    fair = trials.costs[rows[rows >= chosen_after]]
    if not len(fair):
        warnings.warn(
            "no call was left to price the winner afresh, so its cost is likely to be too low",
            RuntimeWarning,
            stacklevel=4,
        )
    costs = fair if len(fair) else trials.costs[rows] if len(rows) else [run.ledger.best.cost]
    mean = float(np.mean(costs))
    error = fair.std(ddof=1) / len(fair) ** 0.5 if len(fair) > 1 and mean < math.inf else math.nan
    return FinalAnswer([Solution(run.problem.canonical(order), mean)], float(error))


def _warn_of_failures(run: Run, evaluator: Evaluator) -> None:
    error = evaluator.first_failure
    own = [] if error is None else [(evaluator.failures, f"{type(error).__name__}: {error}")]
    if (failures := run.topology.combine(own, operator.add)) and run.topology.rank == 0:
        count = sum(count for count, _ in failures)
        count = max(count, int(np.isnan(evaluator.trials.costs).sum()))  # also of earlier runs
        message = f"{count} of {evaluator.count} calls of the cost failed, and were skipped"
        warnings.warn(f"{message}; the first with {failures[0][1]}", RuntimeWarning, stacklevel=4)


def result_of(run: Run, answer: FinalAnswer, bound: float | None = None) -> Result:
    """Make the result, or raise `InfeasibleError` if the best solution costs infinity."""
    problem, ledger, evaluator = run.problem, run.ledger, run.evaluator
    permutation, cost = answer.solutions[0]
    if cost == math.inf:
        raise InfeasibleError(_why_infeasible(run, problem.explain_infeasible(permutation)))
    is_same = math.isclose(cost, ledger.best.cost, rel_tol=1e-6, abs_tol=1e-9)
    if not is_same and answer.standard_error is None:
        warnings.warn(
            f"the search reported a cost of {ledger.best.cost} for a permutation that "
            f"costs {cost}; the result has the latter",
            RuntimeWarning,
            stacklevel=3,
        )
    has_trials = evaluator is not None and (evaluator.budget or evaluator.is_told)
    permutations, costs = zip(*answer.solutions, strict=True)
    result = Result(
        permutation=permutation.astype(np.int64),
        cost=cost,
        stop_reason=ledger.stop_reason or "interrupted",
        seconds=run.seconds,
        compile_seconds=run.alarm.clock.compile_seconds,
        generations=run.generation,
        seed=run.seed,
        history=tuple(ledger.history),
        labels=problem.label(permutation),
        lower_bound=bound.item() if isinstance(bound, np.generic) else bound,
        evaluations=evaluator.count if evaluator else None,
        standard_error=answer.standard_error,
    )
    result.attach(
        trials=evaluator.trials.copy() if evaluator and has_trials else None,
        alternatives=Minima(np.array(permutations, np.int64), np.array(costs)),
        items=problem.items_of(permutation),
    )
    return result


def _why_infeasible(run: Run, fault: str | None) -> str:
    verdict = "no feasible solution exists"
    if run.ledger.stop_reason != "optimal":
        work = f"{run.generation} generations"
        work += f", {run.evaluator.count} finished calls" if run.evaluator else ""
        verdict = (
            f"no feasible solution found in {work} and "
            f"{run.seconds:.1f} s (stop reason: {run.ledger.stop_reason})"
        )
    return f"{verdict}; in the best attempt, {fault}" if fault else verdict
