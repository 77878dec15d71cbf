"""What all pictures share: matplotlib on demand, colours, and text that stays text."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, TypeAlias

from numpy.typing import ArrayLike

from eafix.core.errors import InputError
from eafix.core.inputs import as_permutation
from eafix.core.result import Progress, Result
from eafix.formats.views import names_in_files
from eafix.jit.arrays import Array
from eafix.problem import Problem

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Solution: TypeAlias = Result | Progress | ArrayLike

# Blue and orange stay apart for colour-blind readers.
BLUE, ORANGE, GREY, INK = "#2a6fb0", "#e07b1a", "#9aa3ab", "#22272b"
PALE = "#dfe4e8"
VERBATIM: dict[str, Any] = {"parse_math": False, "usetex": False}
MOST_LABELS = 60


def require_matplotlib() -> None:
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise InputError("plots need matplotlib: pip install matplotlib") from None


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    require_matplotlib()
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def permutation_of(problem: Problem, solution: Solution) -> Array:
    values = solution.permutation if isinstance(solution, Result | Progress) else solution
    return as_permutation(values, problem.size, "the solution to draw")


def names_of(problem: Problem, elements: Array) -> list[str]:
    return [str(name) for name in names_in_files(problem, elements)]


def cost_text(cost: float) -> str:
    return f"{cost:,}" if isinstance(cost, int) else f"{cost:,.7g}"


def legend_below(ax: Axes, handles: list[Any]) -> None:
    """Outside the data, and without matplotlib's slow search for an empty spot."""
    from matplotlib.transforms import offset_copy

    drop = 2 + 16 * bool(ax.get_xlabel()) + 16 * bool(len(ax.get_xticks()))
    below = offset_copy(ax.transAxes, ax.figure, y=-drop, units="points")  # type: ignore[arg-type]
    ax.legend(
        handles=handles,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=below,
        ncols=len(handles),
        frameon=False,
    )
