"""`solve`: an `Evolver` made from one of a problem's presets."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import Any, Literal, TypedDict

from typing_extensions import Unpack

from eafix.core import guards
from eafix.core.protocols import Parts
from eafix.core.result import Progress, Result
from eafix.core.stopping import Limits
from eafix.core.topology import Topology
from eafix.core.worker_pool import WorkersOption
from eafix.evolver import Evolver
from eafix.problem import Problem
from eafix.topology import topology_named


class RunOptions(TypedDict, total=False):
    """The keywords of `Evolver.run`, which `solve` passes on."""

    time_limit: float | None
    generations: int | None
    target: float | None
    stagnation: int | None
    seed: int | None
    threads: int | None
    initial: Any
    callback: Callable[[Progress], object] | None
    progress: bool
    checkpoint: str | os.PathLike[str] | None
    bound: bool
    evaluations: int | None
    workers: WorkersOption | None
    on_error: Literal["raise", "skip"]


class SolveOptions(Parts, RunOptions, total=False):
    """The keywords of `solve`."""


def solve(
    problem: Problem,
    *,
    preset: str = "auto",
    topology: Topology | str | None = None,
    **options: Unpack[SolveOptions],
) -> Result:
    """Solve a problem with one of its presets.

    Parameters
    ----------
    problem
        What to minimise: a `TSP`, a `FunctionProblem`, your own `Problem`, and so on.
    preset
        "auto" is the strongest. "paper" is the published algorithm, and "edges" the same loop
        voting on edges; given no limit, these two run the paper's 50 generations.
    topology
        "cooperative", "independent" or a `Topology`, to run on all ranks under `mpiexec`.
        "serial" is for ranks that each have a task of their own.
    **options
        `time_limit`, `evaluations`, `generations`, `target`, `stagnation`, `seed`, `threads`,
        `workers`, `on_error`, `initial`, `callback`, `progress`, `checkpoint` and `bound`, as for
        `Evolver.run`. Without a limit, the run ends when it stagnates.

        `local_search`, `fixing`, `sampler`, `survival`, `trait`, `population` and
        `default_limits`, as for `Evolver`. Each takes the place of the preset's, and nothing else
        changes.

    Returns
    -------
    Result
        The best permutation found, its cost, and why the run stopped.

    Examples
    --------
    >>> import eafix
    >>> square = eafix.TSP.from_coordinates([(0, 0), (1, 1), (0, 1), (1, 0)])
    >>> eafix.solve(square, time_limit=1).permutation
    array([0, 2, 1, 3])
    >>> eafix.solve(square, fixing=eafix.ThresholdFixing(phi=0.8), generations=2).cost
    4.0
    """
    if unknown := sorted(options.keys() - SolveOptions.__optional_keys__):
        raise TypeError(f"solve() got an unexpected keyword argument {unknown[0]!r}")
    problem = guards.conforming(problem, Problem, "problem")
    limits = Limits(
        options.get("time_limit"),
        options.get("generations"),
        options.get("target"),
        options.get("stagnation"),
        options.get("evaluations"),
    )
    topology = topology_named(topology) if isinstance(topology, str) else topology
    keywords: dict[str, Any] = dict(options)
    own_parts = {name: keywords.pop(name) for name in keywords.keys() & Parts.__optional_keys__}
    parts: dict[str, Any] = {**problem.preset(preset, limits), **own_parts}
    return Evolver(problem, topology=topology, **parts).run(**keywords)
