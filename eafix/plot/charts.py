"""Pictures along a time axis: the convergence of a run, and the Gantt chart of a schedule."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from eafix.core.errors import InputError
from eafix.core.result import Result
from eafix.core.votes import FixedSet
from eafix.formats import views
from eafix.jit.arrays import Array
from eafix.plot import canvas
from eafix.plot.canvas import BLUE, GREY, INK, MOST_LABELS, ORANGE, PALE, VERBATIM, Solution
from eafix.plot.maps import mark_fixed
from eafix.problem import Problem
from eafix.tables.times import DAY, TimeFormat

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TICK_SECONDS = [60 * minutes for minutes in (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720)]


def convergence(
    result: Result,
    ax: Axes | None = None,
    *,
    by: Literal["generation", "seconds", "calls"] = "generation",
) -> Axes:
    """Draw a run's best and mean cost and, on a second scale, the share that was fixed.

    Parameters
    ----------
    result
        What `solve` returned.
    ax
        Where to draw; by default on a new pyplot figure.
    by
        What the horizontal axis counts: "generation", "seconds" or "calls". The last needs
        `result.trials`, and shows the cost of each call beside the best so far.

    Returns
    -------
    matplotlib.axes.Axes
        What was drawn on. Show or save its `figure`.

    Examples
    --------
    >>> import eafix
    >>> problem = eafix.FunctionProblem(4, lambda order: order @ [1, 3, 2, 4])
    >>> result = eafix.Evolver(problem, population=5).run(generations=3)
    >>> eafix.plot.convergence(result).get_xlabel()
    'generation'
    """
    if by not in ("generation", "seconds", "calls"):
        raise InputError(f"by must be 'generation', 'seconds' or 'calls', not {by!r}")
    if by == "calls":
        return _by_calls(result, ax)
    ax = canvas.axes_or_new(ax)
    generations, seconds, best, mean, share = np.array(result.history, float).reshape(-1, 5).T
    steps = generations if by == "generation" else seconds
    marker = "o" if len(steps) <= 20 else ""
    style: dict[str, Any] = {"marker": marker, "markersize": 4}
    handles = ax.plot(steps, best, color=BLUE, drawstyle="steps-post", label="best cost", **style)
    handles += ax.plot(steps, mean, color=GREY, zorder=1.9, label="mean cost", **style)
    shares = ax.twinx()
    handles += shares.plot(steps, 100 * share, "--", color=ORANGE, label="fixed share", **style)
    shares.set(ylim=(-2, 102), ylabel="fixed share (%)")
    ax.set(xlabel=by, ylabel="cost")
    ax.ticklabel_format(axis="y", useOffset=False)
    if by == "generation":
        ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    canvas.legend_below(ax, handles)
    ax.set_title(f"cost {canvas.cost_text(result.cost)} after {result.seconds:.3g} s")
    return ax


def _by_calls(result: Result, ax: Axes | None) -> Axes:
    if result.trials is None:
        raise InputError("by='calls' needs the trials of a Study, or of a run with evaluations=")
    ax, is_finite = canvas.axes_or_new(ax), np.isfinite(result.trials.costs)
    calls, costs = np.arange(len(is_finite)) + 1, np.where(is_finite, result.trials.costs, np.nan)
    best = np.fmin.accumulate(costs)
    handles = ax.plot(calls, costs, ".", color=GREY, markersize=4, label="each call")
    handles += ax.plot(calls, best, color=BLUE, drawstyle="steps-post", label="best cost")
    if len(lost := calls[~is_finite]):
        top: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "color": ORANGE}
        handles += ax.plot(lost, np.full(len(lost), 0.98), "|", label="infeasible or failed", **top)
    ax.set(xlabel="calls", ylabel="cost")
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    canvas.legend_below(ax, handles)
    ax.set_title(f"cost {canvas.cost_text(result.cost)} after {len(calls):,} calls")
    return ax


def gantt(
    problem: Problem, solution: Solution, ax: Axes | None = None, *, fixed: FixedSet | None = None
) -> Axes:
    """Draw a problem's `schedule()`: a row for each machine, job with a due date, or stop.

    Parameters
    ----------
    problem
        A route with times, or any problem whose `schedule(permutation)` returns a `Schedule`.
    solution
        A `Result`, a `Progress` or a permutation.
    ax
        Where to draw; by default on a new pyplot figure.
    fixed
        A `Progress.fixed`, to ring the jobs that stand where they are fixed, or to join those in
        turn that are a fixed pair. A `Progress` as the solution says which trait is meant;
        otherwise it is the problem's default.

    Returns
    -------
    matplotlib.axes.Axes
        What was drawn on. Show or save its `figure`.

    Examples
    --------
    >>> import eafix
    >>> eafix.plot.gantt(eafix.FlowShop([[3, 1], [1, 4]]), [1, 0]).get_title()
    '2 jobs, cost 6'
    """
    order = canvas.permutation_of(problem, solution)
    work, visits = views.job_times(problem, order), views.stop_times(problem, order)
    if work is None and visits is None:
        raise InputError(
            f"gantt draws a scheduling problem, not a {type(problem).__name__}: it needs a route "
            "with times, or a method schedule(permutation) that returns an eafix.Schedule"
        )
    ax, names = canvas.axes_or_new(ax), canvas.names_of(problem, order)
    ax.set_xlabel("time")
    rows: Array = np.arange(len(order))
    if visits is not None:
        _stop_rows(ax, visits, names)
        times = visits.departure
    elif work is not None:
        start, end = work.start.astype(float), work.end.astype(float)
        if work.due is None:
            _machine_rows(ax, start, end, names)
            if machines := views.machine_names(problem, start.shape[1]):
                ax.set_yticks(range(1, len(machines) + 1), machines, **VERBATIM)
            first = np.nan_to_num(start, nan=np.inf).argmin(axis=1)  # each job's first machine
            times, rows = (start + end)[rows, first] / 2, first + 0.75  # above the job's name
        else:
            _job_rows(ax, work.first_start, work.last_end, work.due, names)
            times = (work.first_start + work.last_end) / 2
    if fixed is not None:
        points = np.column_stack([times, rows])[np.argsort(order)]
        mark_fixed(ax, points, problem, solution, fixed)
        canvas.legend_below(ax, ax.get_legend_handles_labels()[0])
    if (written := views.time_format(problem)) is not None:
        _write_times(ax, written)
    things = "jobs" if visits is None else "stops"
    ax.set_title(f"{problem.size:,} {things}, cost {canvas.cost_text(problem.cost(order))}")
    return ax


def _write_times(ax: Axes, written: Callable[[float], str]) -> None:
    """Label the time axis as the problem's table would, at round times."""
    from matplotlib.ticker import FuncFormatter

    if isinstance(written, TimeFormat):
        low, high = (written.origin + time * written.unit for time in ax.get_xlim())
        most = 4 if written.date_pattern else 8
        days = -((low - high) // (most * DAY)) * DAY
        step = next((step for step in _TICK_SECONDS if high - low <= most * step), days)
        ticks = np.arange(np.ceil(low / step), high // step + 1) * step
        ax.set_xticks((ticks - written.origin) / written.unit)
    ax.xaxis.set_major_formatter(FuncFormatter(lambda time, _: written(time)))


def _stop_rows(ax: Axes, visits: views.StopTimes, names: list[str]) -> None:
    arrival, departure = visits.arrival, visits.departure
    rows, served = np.arange(len(names)), arrival + visits.waiting
    end_time = max(departure.max(), visits.back_at or departure.max())
    margin = 0.03 * (end_time - arrival.min()) or 1
    span = (arrival.min() - margin, end_time + margin)
    opens, closes = visits.earliest.clip(*span), visits.latest.clip(*span)
    bars = [(opens, closes, PALE, "window"), (arrival, served, ORANGE, "waiting")]
    handles = [
        _add_bars(ax, start, end, rows, facecolor=colour, linewidth=0, label=label)
        for start, end, colour, label in [*bars, (served, departure, BLUE, "service")]
    ]
    path = np.column_stack([arrival, departure]).ravel(), rows.repeat(2)
    handles += ax.plot(*path, color=INK, linewidth=0.8, label="vehicle")
    if visits.back_at is not None:
        handles += ax.plot(visits.back_at, 0, "s", color=INK, mfc="white", label="return")
    if (late := visits.lateness > 0).any():
        handles += ax.plot(arrival[late], rows[late], "x", color=INK, label="late")
    ax.set_xlim(span)
    _name_rows(ax, names, "stop")
    canvas.legend_below(ax, handles)


def _machine_rows(ax: Axes, start: Array, end: Array, names: list[str]) -> None:
    from matplotlib import colormaps

    jobs, machines = used = np.nonzero(~np.isnan(start + end))
    colours, last = colormaps["Set3"](jobs % 12), end[used].max(initial=0)
    outline = 0.4 if len(names) <= MOST_LABELS else 0
    style = {"facecolors": colours, "edgecolors": INK, "linewidths": outline}
    _add_bars(ax, start[used], end[used], machines + 1, **style)
    ax.set(ylabel="machine", ylim=(start.shape[1] + 0.6, 0.4), xlim=(0, last * 1.01 or 1))
    ax.locator_params(axis="y", integer=True, min_n_ticks=1)
    letter = last * 5.2 / (ax.bbox.width / ax.figure.dpi * 72)  # its width, in time
    needed = letter * np.array([len(name) for name in names])
    if start.shape[1] <= MOST_LABELS / 2:
        for job, machine in np.argwhere(end - start > needed[:, None]):
            middle = (start[job, machine] + end[job, machine]) / 2
            ax.text(middle, machine + 1, names[job], ha="center", va="center", size=7, **VERBATIM)


def _job_rows(ax: Axes, start: Array, end: Array, due: Array, names: list[str]) -> None:
    rows, late = np.arange(len(names)), end > due
    handles = [
        _add_bars(ax, start[chosen], end[chosen], rows[chosen], color=colour, label=label)
        for chosen, colour, label in [(~late, BLUE, "on time"), (late, ORANGE, "late")]
    ]
    ax.hlines(rows[late], due[late], end[late], color=ORANGE, linewidth=0.5, zorder=0.5)
    height = float(np.clip(250 / len(names), 2, 12))
    handles += ax.plot(due, rows, "|", color=INK, markersize=height, label="due")
    # A due date far beyond the schedule, as for a job that has none, must not squeeze the bars.
    finish = np.nanmax(end, initial=0)
    last = max(finish, due[due <= 2 * finish].max(initial=0))
    ax.set_xlim(0, last * 1.02 or 1)
    _name_rows(ax, names, "job")
    canvas.legend_below(ax, handles)


def _name_rows(ax: Axes, names: list[str], thing: str) -> None:
    ax.set_ylim(len(names) - 0.3, -0.7)
    if len(names) <= MOST_LABELS:
        size = float(np.clip(260 / len(names), 5, 10))
        ax.set_yticks(range(len(names)), names, size=size, **VERBATIM)
    ax.set_ylabel(thing if len(names) <= MOST_LABELS else "place in the sequence")


def _add_bars(ax: Axes, start: Array, end: Array, rows: Array, **style: Any) -> Any:
    from matplotlib.collections import PolyCollection

    low, high = rows - 0.4, rows + 0.4
    corners = np.array([[start, low], [end, low], [end, high], [start, high]]).transpose(2, 0, 1)
    return ax.add_collection(PolyCollection(corners, **style))  # type: ignore[arg-type]
