"""The picture that fits a problem, on a given Axes or in a file."""

from __future__ import annotations

import io
import os
from pathlib import Path
from typing import TYPE_CHECKING

from eafix.core.atomic import check_writable, write_atomically
from eafix.core.errors import InputError
from eafix.core.result import Result
from eafix.formats import views
from eafix.plot.canvas import require_matplotlib
from eafix.plot.charts import convergence, gantt
from eafix.plot.maps import assignment, has_flows, has_map, tour
from eafix.problem import Problem

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg", "webp", "tif", "tiff", "eps", "ps")


def solution(problem: Problem, result: Result, ax: Axes | None = None) -> Axes:
    """Draw a tour, an assignment or a Gantt chart; for any other problem, the convergence.

    Parameters
    ----------
    problem, result
        A problem, and what `solve` returned for it.
    ax
        Where to draw; by default on a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        What was drawn on. Show or save its `figure`.

    Examples
    --------
    >>> import eafix
    >>> shop = eafix.FlowShop([[3, 1], [1, 4]])
    >>> eafix.plot.solution(shop, eafix.solve(shop)).get_title()
    '2 jobs, cost 6'
    """
    if has_map(problem):
        return tour(problem, result, ax)
    if has_flows(problem):
        return assignment(problem, result, ax)
    if views.job_times(problem, result.permutation) is not None:
        return gantt(problem, result, ax)
    return convergence(result, ax, by="generation" if result.trials is None else "calls")


def check_available(path: str | os.PathLike[str]) -> None:
    """Find out now, before a long run, whether `save` would refuse afterwards.

    Parameters
    ----------
    path
        The file that the picture is to have. It is not written.

    Raises
    ------
    InputError
        If matplotlib is missing, the extension names no format, or the file cannot be written.

    Examples
    --------
    >>> import eafix
    >>> eafix.plot.check_available("tour.png")
    """
    require_matplotlib()
    if _format_of(path) not in _FORMATS:
        raise InputError(f"{path}: a plot's name must end in one of .{', .'.join(_FORMATS)}")
    check_writable(Path(path))


def save(problem: Problem, result: Result, path: str | os.PathLike[str]) -> None:
    """Write `solution` to a file. Needs no display. A timed route has its schedule beside the map.

    Parameters
    ----------
    problem, result
        A problem, and what `solve` returned for it.
    path
        Its extension chooses the format, such as .png, .svg or .pdf.

    Examples
    --------
    >>> import eafix
    >>> square = eafix.TSP.from_coordinates([(0, 0), (1, 1), (0, 1), (1, 0)])
    >>> eafix.plot.save(square, eafix.solve(square), "square.svg")
    """
    check_available(path)
    from matplotlib.figure import Figure

    timed = views.stop_times(problem, result.permutation) is not None
    figure = Figure(figsize=(15 if timed else 9, 6.5), layout="constrained")
    solution(problem, result, figure.add_subplot(1, 1 + timed, 1))
    if timed:
        gantt(problem, result, figure.add_subplot(1, 2, 2))
    picture = io.BytesIO()
    figure.savefig(picture, format=_format_of(path), dpi=200 if problem.size > 5000 else 150)
    try:
        write_atomically(Path(path), picture.getvalue())
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def _format_of(path: str | os.PathLike[str]) -> str:
    return Path(path).suffix.lower().lstrip(".")
