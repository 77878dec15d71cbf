"""`compare`: variants of a solver on the same problems and seeds, and what their runs show."""

from __future__ import annotations

import itertools
import math
import operator
import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy  # it loads its slow submodules on first use

from eafix.core.errors import InfeasibleError, InputError
from eafix.core.inputs import whole_number
from eafix.core.result import Result
from eafix.core.stopping import Alarm
from eafix.core.topology import Serial
from eafix.jit.arrays import Array
from eafix.jit.clock import Clock
from eafix.problem import Problem
from eafix.solving import SolveOptions, solve
from eafix.topology import topology_named
from eafix.topology.launcher import launch

Variant: TypeAlias = Mapping[str, Any] | Callable[[Any], Mapping[str, Any]]
Costs: TypeAlias = Mapping[str, float]

_LEVEL = 0.05
_ROUNDING = 1e-10  # gaps that differ by less are tied
_FORMATS = {"gap": "{:.3f}%", "margin": "±{:.3f}", "cost": "{:.7g}", "fixed": "{:.0%}"}
_FORMATS |= {"seconds": "{:.2f}", "p": "{:.2g}"}
# One seed would make all runs the same, and from one checkpoint each would resume another's.
_OPTIONS = {*SolveOptions.__optional_keys__, "preset", "topology"} - {"seed", "checkpoint"}


class _FinishedRun(NamedTuple):
    variant: str
    problem: str
    seed: int
    cost: float
    seconds: float
    result: Result | None


class Comparison:
    """What `compare` returns. Print it for a table of each variant against the first.

    A gap is the percentage by which a cost is above its problem's reference, by default the lowest
    cost of any run. Where that is 0, it is a percentage of the finite cost that is furthest from 0.
    An infeasible run has an infinite cost and gap. Only the problems and seeds that all variants
    have finished are compared.

    Parameters
    ----------
    variants, runs, references, planned
        What `compare` has collected. Do not make one yourself.

    Attributes
    ----------
    runs
        A dict of lists with an entry for each finished run, which `pandas.DataFrame` takes as it
        is: "variant", "problem", "seed", "cost" and "seconds".
    results
        The `Result` of each of those runs, or None if it found nothing feasible.
    variants
        Their names, as they were given.

    Examples
    --------
    >>> import eafix
    >>> shop = eafix.FlowShop([[3, 1], [1, 4]])
    >>> found = eafix.compare({"auto": {}, "paper": {"preset": "paper"}}, shop, generations=1)
    >>> isinstance(found, eafix.Comparison), found.runs["cost"][:2], found.summary()["ties"]
    (True, [6, 6], [None, 10])
    """

    def __init__(
        self, variants: list[str], runs: list[_FinishedRun], references: Costs, planned: int
    ) -> None:
        self.variants, self.results, self._planned = variants, [run.result for run in runs], planned
        self.runs = {key: [getattr(run, key) for run in runs] for key in _FinishedRun._fields[:-1]}
        # The variants follow each other on a problem and seed, so only the last runs lack a pair.
        paired = runs[: len(runs) - len(runs) % len(variants)]
        self._paired = {name: [run for run in paired if run.variant == name] for name in variants}
        # Bonferroni's level: of many variants, one would otherwise win by luck.
        self._level = _LEVEL / max(len(variants) - 1, 1)
        self._scales: dict[str, tuple[float, float]] = {}
        for name in set(self.runs["problem"]):
            finite = [run.cost for run in runs if run.problem == name and run.cost < math.inf]
            reference = references.get(name, min(finite, default=0))
            self._scales[name] = reference, abs(reference) or max(map(abs, finite), default=0) or 1

    def gaps(self, variant: str) -> Array:
        """Give the gaps of a variant's runs.

        Parameters
        ----------
        variant
            Its name.

        Returns
        -------
        float array
            In percent, for each seed and problem, in the same order for all variants.
        """
        if variant not in self.variants:
            raise InputError(f"there is no variant {variant!r}; choose from {self.variants}")
        runs = [(run.cost, *self._scales[run.problem]) for run in self._paired[variant]]
        return np.array([100 * (cost - reference) / scale for cost, reference, scale in runs])

    def _signed_ranks(self, first: str, second: str) -> Array:
        """The ranks of the differences in gap, without ties, and negative where the first won."""
        own, other = self.gaps(first), self.gaps(second)
        differ = ~np.isclose(own, other, rtol=0, atol=_ROUNDING)
        differences = own[differ] - other[differ]
        return np.asarray(np.sign(differences) * scipy.stats.rankdata(np.abs(differences)))

    def p_value(self, first: str, second: str) -> float:
        """Test whether two variants differ, by Wilcoxon's two-sided test of signed ranks.

        Parameters
        ----------
        first, second
            Their names. Their runs are paired by problem and seed, and ties are left out.

        Returns
        -------
        float
            The chance of so great a difference if they were equally good; 1 if all pairs are tied.
        """
        ranks = self._signed_ranks(first, second)
        return float(scipy.stats.wilcoxon(ranks).pvalue) if len(ranks) > 1 else 1.0

    def summary(self) -> dict[str, list[Any]]:
        """Give the figures of the table.

        Returns
        -------
        dict
            A list for each column, with an entry for each variant: "variant"; the mean "gap"; the
            "margin" of its 95% interval; the mean "cost", "seconds" and share "fixed"; and the runs
            that were "infeasible". Against the first variant, which has None for them: "wins",
            "ties", "losses", "p", and the "verdict" "better", "worse" or "cannot tell".
        """
        rows = [self._figures(variant) for variant in self.variants]
        return {column: [row.get(column) for row in rows] for column in rows[-1]}

    def _figures(self, variant: str) -> dict[str, Any]:
        runs, gaps, first = self._paired[variant], self.gaps(variant), self.variants[0]
        histories = [run.result.history for run in runs if run.result]
        figures = {
            "variant": variant,
            "gap": _mean(gaps),
            "margin": _margin(gaps, [run.problem for run in runs]),
            "cost": _mean(run.cost for run in runs),
            "infeasible": len(runs) - len(histories),
            "fixed": _mean(_mean(r.fixed_share for r in history) for history in histories),
            "seconds": _mean(run.seconds for run in runs),
        }
        if variant != first:
            ranks, p = self._signed_ranks(variant, first), self.p_value(variant, first)
            wins, direction = int((ranks < 0).sum()), "better" if ranks.sum() < 0 else "worse"
            figures |= {"wins": wins, "ties": len(runs) - len(ranks), "losses": len(ranks) - wins}
            figures |= {"p": p, "verdict": direction if p < self._level else "cannot tell"}
        return figures

    def __repr__(self) -> str:
        summary, columns = self.summary(), []
        hidden = {"cost": len(self._scales) > 1, "infeasible": not any(summary["infeasible"])}
        for name in (name for name in summary if not hidden.get(name)):
            written = _FORMATS.get(name, "{}").format
            cells = [name, *("" if v is None or v != v else written(v) for v in summary[name])]
            align = str.ljust if name in ("variant", "verdict") else str.rjust
            columns.append([align(cell, max(map(len, cells))) for cell in cells])
        lines = ["  ".join(row).rstrip() for row in zip(*columns, strict=True)]
        if "cannot tell" in summary.get("verdict", ()):
            fewest = math.floor(math.log2(2 / self._level)) + 1
            lines.append(
                f"To tell a variant from {self.variants[0]!r} takes p < {self._level:.2g}, "
                f"and for that at least {fewest} pairs of runs that are not tied."
            )
        if len(self.results) < self._planned:
            lines.append(f"Stopped early, after {len(self.results)} of {self._planned} runs.")
        return "\n".join(lines)


def _mean(values: Iterable[float]) -> float:
    listed = list(values)
    return float(sum(listed) / len(listed)) if listed else math.nan


def _margin(gaps: Array, problems: list[str]) -> float:
    """Half of Student's interval for the mean. Seeds are left to chance, but problems are not."""
    groups = [gaps[[name == other for other in problems]] for name in dict.fromkeys(problems)]
    freedom = len(gaps) - len(groups)
    if not freedom or np.isinf(gaps).any():
        return math.nan
    variance = sum(group.var() * len(group) for group in groups) / freedom
    return float(scipy.stats.t.isf(_LEVEL / 2, freedom) * math.sqrt(variance / len(gaps)))


def compare(
    variants: Mapping[str, Variant],
    problems: Mapping[str, Problem] | Problem,
    *,
    seeds: int | Iterable[int] = 10,
    references: Costs | None = None,
    progress: bool = True,
    **options: Any,
) -> Comparison:
    """Run each variant on each problem with each seed, to see which differences are more than luck.

    Ctrl-C or SIGTERM ends it, and the runs that had finished are returned. If a run raises an
    exception, they are in that exception's attribute `comparison`.

    Parameters
    ----------
    variants
        For each name, keywords of `solve` such as `{"fixing": Mine()}` or `{"preset": "paper"}`, or
        a function that makes them from the problem. The table tests the others against the first.
    problems
        A problem for each name, or just one, which is then named "problem".
    seeds
        The seeds, or how many to use from 0 up.
    references
        For a problem's name, the optimal or best-known cost that gaps are measured from.
    progress
        Show a bar on standard error.
    **options
        Keywords of `solve` for all variants, such as `time_limit`, `evaluations` or `topology`. A
        variant's own come first. Neither can have `seed` or `checkpoint`.

    Returns
    -------
    Comparison
        The runs, and their table.

    Examples
    --------
    >>> import eafix, numpy as np
    >>> tour = eafix.TSP.from_coordinates(np.random.default_rng(1).random((100, 2)))
    >>> variants = {"restarts": {"fixing": eafix.NoFixing()}, "fixing": {}}
    >>> found = eafix.compare(variants, tour, preset="edges", population=10, generations=10)
    >>> found.p_value("fixing", "restarts") < 0.05, found.summary()["verdict"]
    (True, [None, 'better'])
    """
    from tqdm import tqdm  # slow to import

    problems = problems if isinstance(problems, Mapping) else {"problem": problems}
    settings = _checked_settings(variants, problems, options)
    seeds = seeds if isinstance(seeds, Iterable) else range(whole_number(seeds, "seeds", least=1))
    seeds = list(dict.fromkeys(whole_number(seed, "a seed", least=0) for seed in seeds))
    if not seeds:
        raise InputError("seeds is empty, so there is nothing to run")
    references = references or {}
    for name, cost in references.items():
        if name not in problems or not math.isfinite(cost):
            raise InputError(f"references takes finite costs of {[*problems]}, not {name}: {cost}")
    # The variants take turns to go first, so that a drift in the machine's speed favours none.
    names = [*variants]
    plan = [
        (names[(turn + step) % len(names)], name, seed)
        for (turn, seed), name in itertools.product(enumerate(seeds), problems)
        for step in range(len(names))
    ]
    runs: list[_FinishedRun] = []
    warned: set[tuple[str, str]] = set()
    alarm = Alarm(None)  # it hears a signal between runs, or in one that ends as infeasible
    try:
        with (
            alarm.armed(),
            tqdm(plan, unit="run", disable=not progress or launch().rank > 0) as bar,
        ):
            for variant, name, seed in bar:
                with warnings.catch_warnings(record=True) as caught:
                    outcome = _outcome(problems[name], seed, settings[variant, name], alarm)
                if outcome is None:
                    break
                runs.append(_FinishedRun(variant, name, seed, *outcome))
                for warning in caught:  # once for each variant, whatever figures it has
                    if (
                        kind := (variant, re.sub(r"[\d.]+", "", str(warning.message)))
                    ) not in warned:
                        warned.add(kind)
                        bar.clear()
                        place = f"{variant} on {name}, seed {seed}"
                        warnings.warn(f"{place}: {warning.message}", warning.category, stacklevel=2)
    except BaseException as error:
        if not isinstance(error, KeyboardInterrupt) and not alarm.is_signalled:
            vars(error)["comparison"] = Comparison(names, runs, references, len(plan))
            raise
    return Comparison(names, runs, references, len(plan))


def _checked_settings(
    variants: Mapping[str, Variant], problems: Mapping[str, Problem], options: dict[str, Any]
) -> dict[tuple[str, str], dict[str, Any]]:
    """The keywords of each variant on each problem. A slip must not show only after hours."""
    if not isinstance(variants, Mapping) or not variants or not problems:
        raise InputError("compare needs a dict of variants by name, and at least one problem")
    settings = {}
    for (variant, given), (name, problem) in itertools.product(variants.items(), problems.items()):
        if not hasattr(problem, "cost"):
            raise InputError(f"problems must be a problem or a dict of them, but has {problem!r}")
        if not isinstance(own := given(problem) if callable(given) else given, Mapping):
            raise InputError(
                f"the variant {variant!r} must be keywords of solve, such as "
                f"{{'fixing': policy}}, not {own!r}"
            )
        settings[variant, name] = keywords = {**options, **own}
        if unknown := sorted(keywords.keys() - _OPTIONS):
            raise InputError(
                f"the variant {variant!r} cannot be run with {unknown[0]}=; compare takes seeds=, "
                "and the keywords of solve but for seed and checkpoint"
            )
        if isinstance(keywords.get("topology"), str):
            keywords["topology"] = topology_named(keywords["topology"])
    return settings


def _outcome(
    problem: Problem, seed: int, keywords: dict[str, Any], alarm: Alarm
) -> tuple[float, float, Result | None] | None:
    """A run's cost, seconds and result; or None, on all ranks, if a signal came before its end."""
    topology, clock = keywords.get("topology") or Serial(), Clock()
    if topology.combine(alarm.is_signalled, operator.or_):
        return None
    try:
        result = solve(problem, seed=seed, **keywords)
    except InfeasibleError:
        is_cut_short = topology.combine(alarm.is_signalled, operator.or_)
        return None if is_cut_short else (math.inf, clock.seconds, None)
    is_cut_short = result.stop_reason in ("interrupted", "terminated")
    return None if is_cut_short else (result.cost, result.seconds, result)
