"""Ask and tell: the loop of an `Evolver`, for a cost that is measured outside Python."""

from __future__ import annotations

import math
import os
import weakref
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike
from typing_extensions import Unpack

from eafix.checkpoint import ROLES, Checkpoint
from eafix.core import opening, outcome
from eafix.core.calls import Call, exact_cost
from eafix.core.errors import InfeasibleError, InputError
from eafix.core.evaluator import Evaluator
from eafix.core.inputs import digest, whole_number
from eafix.core.precedence import Pairs
from eafix.core.protocols import Parts
from eafix.core.result import Result
from eafix.core.stopping import Alarm, Limits
from eafix.core.trials import Trial
from eafix.core.votes import Minima
from eafix.evolver import Evolver
from eafix.function.problem import FunctionProblem
from eafix.jit.arrays import Array
from eafix.jit.threads import Workers
from eafix.parts.pricing import new_orders
from eafix.parts.surrogate.preset import surrogate_parts


class Study:
    """The search for a dear cost, turned inside out: you ask for orders, and tell their costs.

    Parameters
    ----------
    size
        The number of elements.
    evaluations
        The most orders that `ask` hands out, less those that were told without being asked for.
    seed
        Drawn afresh if left out.
    checkpoint
        A file that keeps the study, with the orders that are still out, from process to process.
        One process at a time may have it open.
    labels, before, pinned, noisy
        As for `FunctionProblem`.
    initial
        An order, or a list of them, for `ask` to hand out first. If you know its cost, `tell` it.
    **parts
        `sampler`, `fixing`, `survival` and `trait`, each in place of the preset's.

    Examples
    --------
    >>> import eafix
    >>> study = eafix.Study(4, evaluations=24, seed=1)
    >>> while study.calls_left:
    ...     order = study.ask()
    ...     study.tell(order, order @ [1, 3, 2, 4])
    >>> study.result().permutation, study.result().cost
    (array([3, 1, 2, 0]), 10)
    """

    def __init__(
        self,
        size: int,
        *,
        evaluations: int | None = None,
        seed: int | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        labels: Iterable[Hashable] | None = None,
        before: Pairs | None = None,
        pinned: Mapping[Hashable, int] | None = None,
        noisy: bool = False,
        initial: Any = None,
        **parts: Unpack[Parts],
    ) -> None:
        if unknown := sorted(parts.keys() - {"sampler", "fixing", "survival", "trait"}):
            raise TypeError(f"Study() got an unexpected keyword argument {unknown[0]!r}")
        pins: dict[str, Any] = {} if pinned is None else {"pinned": pinned}
        problem = FunctionProblem(size, _never, labels=labels, before=before, noisy=noisy, **pins)
        limits = Limits(evaluations=evaluations)
        chosen: dict[str, Any] = {**surrogate_parts(), "default_limits": limits, **parts}
        self._evolver = evolver = Evolver(problem, **chosen)
        self._problem, self._initial = problem, opening.checked_starts(problem, initial)
        self._run = run = evolver.new_run(limits, seed, Alarm(None), Workers(1), None)
        self._evaluator = run.evaluator = Evaluator(
            problem, run.topology, limits, run.alarm, is_told=True
        )
        self._checkpoint: Checkpoint | None = None
        if checkpoint is not None:
            pairs = problem.stated_precedences().pairs
            statement = digest(problem.labels.names, pairs, pinned, bool(noisy))
            roles = {role: getattr(evolver, role) for role in ROLES}
            self._open(Checkpoint(checkpoint, roles, seed is not None, statement))

    def __repr__(self) -> str:
        told, out = self._evaluator.count, len(self.pending)
        return f"Study(size={self._problem.size}, told={told}, out={out})"

    @property
    def pending(self) -> Array:
        """The orders that were asked for and not yet told, oldest first, as rows."""
        return self._evaluator.pending.astype(np.int64)

    @property
    def calls_left(self) -> float:
        """How many more orders the budget lets `ask` hand out; infinite without one."""
        evaluator = self._evaluator
        return max((evaluator.budget or math.inf) - evaluator.count - len(self.pending), 0)

    def ask(self, count: int | None = None) -> Array:
        """Propose what to measure next. Unless the cost is noisy, no order is proposed twice.

        Parameters
        ----------
        count
            How many orders to give at once.

        Returns
        -------
        integer array
            One order of indices, of shape (n,), or with `count` a row for each.

        Raises
        ------
        InputError
            If the budget, or the problem, has not that many orders left. Nothing changes then.
        """
        self._check_open()
        wanted = 1 if count is None else whole_number(count, "count", least=1)
        if wanted > self.calls_left:
            raise InputError(
                f"the budget of evaluations={self._evaluator.budget} has {self.calls_left} orders "
                f"left, not {wanted}, and {len(self.pending)} are out; see result() and pending"
            )
        already_out = len(self.pending)
        try:
            while (missing := already_out + wanted - len(self.pending)) > 0:
                for order in self._proposals(missing):
                    self._evaluator.hand_out(order)
        except BaseException:
            for order in self.pending[already_out:]:
                self._evaluator.withdraw(order)
            raise
        orders = self.pending[already_out:]
        if self._checkpoint is not None:
            self._checkpoint.log.append_pending(orders)
            self._checkpoint.after_generation(self._run)
        return orders[0] if count is None else orders

    def tell(self, order: ArrayLike, cost: float) -> None:
        """Record what an order cost. Orders may be told in any sequence, and without being asked.

        Parameters
        ----------
        order
            As `ask` gave it, or a list of labels.
        cost
            A number: infinity if the order is infeasible, and NaN if the measurement failed.

        Raises
        ------
        InputError
            For a bad order or cost, or a second cost for an order. Nothing changes then.
        """
        self._check_open()
        run, evaluator = self._run, self._evaluator
        checked = self._problem.labels.permutation(order, "order")
        if not self._problem.keeps_constraints(checked):
            raise InputError(f"order is not feasible: {self._problem.explain_infeasible(checked)}")
        has_failed = isinstance(cost, float | np.floating) and math.isnan(cost)
        try:
            cost = math.nan if has_failed else exact_cost(cost, checked)
        except InputError:
            raise InputError(
                f"cost must be a number, infinity if the order is infeasible, or NaN if the "
                f"measurement failed, not {cost!r}"
            ) from None
        if evaluator.is_priced(checked) and not evaluator.has_failed(checked):
            raise InputError(
                f"this order was told before, at a cost of {evaluator.price(checked)}; if the cost "
                "varies from one measurement to the next, make the Study with noisy=True"
            )
        trial = Trial(checked, cost, evaluator.withdraw(checked))
        if self._checkpoint is not None:
            self._checkpoint.log.append(trial)
        evaluator.take(Call(checked[None], trials=[trial]))
        minima = Minima(checked[None], np.array([math.inf if has_failed else cost], np.float64))
        self._evolver.learn_from(run, minima, [self._checkpoint] if self._checkpoint else [])
        run.ledger.stop_reason = None  # the caller decides when a study ends

    def result(self) -> Result:
        """Give the best order so far. The study can go on afterwards.

        Returns
        -------
        Result
            Its `stop_reason` is "evaluations" once the budget is spent, and "callback" before.

        Raises
        ------
        InfeasibleError
            If no finite cost has been told.
        """
        run, evaluator = self._run, self._evaluator
        if evaluator.best is None:
            raise InfeasibleError("no cost has been told yet, so there is no best order")
        run.ledger.offer(evaluator.best)
        if evaluator.noisy:
            answer = outcome.noisy_answer(run, evaluator, outcome.choose_winner(run, evaluator))
        else:
            answer = outcome.FinalAnswer(evaluator.shortlist.solutions() or [evaluator.best])
        is_spent = evaluator.count >= (evaluator.budget or math.inf)
        run.ledger.stop_reason = "evaluations" if is_spent else "callback"
        try:
            return outcome.result_of(run, answer)
        finally:
            run.ledger.stop_reason = None

    def close(self) -> None:
        """Save the study, and let other processes open it. The end of the program does so too."""
        if self._checkpoint is not None:
            self._checkpoint.close()

    def _open(self, checkpoint: Checkpoint) -> None:
        self._checkpoint = checkpoint
        weakref.finalize(self, checkpoint.close)
        try:
            checkpoint.open(self._run)
            for order in checkpoint.pending:
                self._evaluator.hand_out(order)
            checkpoint.begin(self._run)
        except BaseException:
            checkpoint.close()
            raise
        self._run.ledger.stop_reason = None

    def _check_open(self) -> None:
        if self._checkpoint is not None and not self._checkpoint.is_open:
            raise InputError("this Study is closed, or its checkpoint has been opened again since")

    def _proposals(self, most: int) -> list[Array]:
        """One or more: the caller's starts, then the sampler's, then a noisy cost's winner."""
        run, evaluator = self._run, self._evaluator
        if self._initial:
            met = set(map(evaluator.key, [*evaluator.trials.permutations, *evaluator.pending]))
            self._initial = [order for order in self._initial if evaluator.key(order) not in met]
            if self._initial:
                return self._initial[:1]
        if evaluator.noisy and evaluator.calls_left <= 0 and evaluator.best is not None:
            return [outcome.choose_winner(run, evaluator).permutation]
        evaluator.width = len(self.pending) + most
        # The seed moves on with the orders that are out, so that two asks in a row differ.
        with run.showing(seed=run.seed + 2**32 * len(self.pending)):
            orders = new_orders(run, self._evolver.new_pop(run))
        if not orders:
            raise InputError("there are not that many orders left that are neither told nor out")
        return orders


def _never(order: Array) -> NoReturn:
    raise InputError("a part of a Study must not call the cost, which only `tell` gives")
