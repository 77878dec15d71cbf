"""Pictures of places and the lines between them: a tour, and a QAP assignment."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Protocol, TypeGuard

import numpy as np

from eafix.core.errors import InputError
from eafix.core.votes import FixedSet, unpack
from eafix.formats import views
from eafix.jit.arrays import Array
from eafix.parts.traits import Edges, Positions, RelativeOrder
from eafix.plot import canvas
from eafix.plot.canvas import BLUE, GREY, INK, MOST_LABELS, ORANGE, VERBATIM, Solution
from eafix.problem import Problem
from eafix.qap import Neighbours

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LANDMARKS = 60


def flattened(latlon: Array) -> Array:
    """(longitude, latitude), cut at the widest gap, so that the date line parts no neighbours."""
    longitudes = (latlon[:, 1] + 180) % 360 - 180
    ordered = np.sort(longitudes)
    gaps = np.diff(ordered, prepend=ordered[-1] - 360)
    westmost = ordered[gaps.argmax() if gaps.max() > 150 else 0]  # else the usual world map
    return np.column_stack([longitudes + 360 * (longitudes < westmost), latlon[:, 0]])


def embedded(matrix: Array, longest: float = np.inf) -> Array:
    """Points whose distances resemble the matrix: landmark scaling (de Silva and Tenenbaum 2004).

    Entries of infinity, or above `longest`, are missing edges, and are replaced by shortest paths.
    """
    landmarks = np.unique(np.linspace(0, len(matrix) - 1, _LANDMARKS).astype(int))
    rows = np.minimum(matrix[landmarks], matrix[:, landmarks].T).astype(float)
    rows[np.arange(len(landmarks)), landmarks] = 0
    if np.isinf(rows).any() or rows.max() > longest:
        from scipy.sparse import csgraph, csr_matrix

        tails, heads = np.nonzero(np.isfinite(matrix) & (matrix <= longest))
        lengths = matrix[tails, heads].astype(float).clip(min=1e-300)
        graph = csr_matrix((lengths, (tails, heads)), matrix.shape)
        rows = csgraph.dijkstra(graph, directed=False, indices=landmarks)
        rows[np.isinf(rows)] = rows[np.isfinite(rows)].max()
    rows -= rows.min()
    rows[np.arange(len(landmarks)), landmarks] = 0
    squares = (rows / (rows.max() or 1)) ** 2
    squares -= squares[:, landmarks].mean(axis=1, keepdims=True)
    squares -= squares.mean(axis=0)
    spreads, directions = np.linalg.eigh(-squares[:, landmarks] / 2)
    points = np.zeros((len(matrix), 2))
    for axis in range(min(2, len(spreads))):
        if spreads[-1 - axis] > 1e-12:
            points[:, axis] = -directions[:, -1 - axis] @ squares / np.sqrt(spreads[-1 - axis]) / 2
    return points


def has_map(problem: Problem) -> TypeGuard[views.RouteLike]:
    """Whether it is a route with coordinates, or a matrix to estimate them from."""
    places = (getattr(problem, name, None) for name in ("coordinates", "matrix"))
    return views.is_route(problem) and any(table is not None for table in places)


def has_flows(problem: Problem) -> TypeGuard[_Flows]:
    return views.is_assignment(problem) and all(hasattr(problem, n) for n in ("flow", "distance"))


class _Flows(views.AssignmentLike, Protocol):
    flow: Array
    distance: Array


def tour(
    problem: Problem, solution: Solution, ax: Axes | None = None, *, fixed: FixedSet | None = None
) -> Axes:
    """Draw a route, with its ends and its required edges.

    Parameters
    ----------
    problem
        A `TSP`. One that has only a matrix is drawn on a layout estimated from its costs.
    solution
        A `Result`, a `Progress` or a permutation.
    ax
        Where to draw; by default on a new pyplot figure.
    fixed
        Edges to mark: the `Progress.fixed` of a run that votes on edges.

    Returns
    -------
    matplotlib.axes.Axes
        What was drawn on. Show or save its `figure`.

    Examples
    --------
    >>> import eafix
    >>> square = eafix.TSP.from_coordinates([(0, 0), (1, 1), (0, 1), (1, 0)])
    >>> eafix.plot.tour(square, eafix.solve(square)).get_title()
    '4 cities, cost 4'
    """
    if not has_map(problem):
        raise InputError(
            f"tour draws a TSP, not a {type(problem).__name__}: it needs legs(permutation), "
            "closed, and coordinates or a matrix"
        )
    order, ax = canvas.permutation_of(problem, solution), canvas.axes_or_new(ax)
    points = _cities_on(ax, problem, order)
    width = float(np.clip(25 / np.sqrt(problem.size), 0.15, 1.4))
    legs = np.column_stack([order, np.roll(order, -1)])[: None if problem.closed else -1]

    def draw(edges: Array, label: str, colour: str, weight: float) -> Any:
        ends = _short_way_round(points[edges]) if views.is_on_globe(problem) else points[edges]
        return _add_lines(ax, ends, label=label, color=colour, linewidth=weight * width)

    handles = [draw(legs, "route", BLUE, 1)]
    if fixed is not None:
        edges = np.column_stack(unpack(fixed.features))
        handles.append(draw(edges[(edges < problem.size).all(axis=1)], "fixed", ORANGE, 2))
    if len(required := getattr(problem, "required", np.empty(0))):
        handles.append(draw(required, "required", INK, 2))
    if problem.size <= 5000:
        ax.plot(*points.T, "o", color=INK, markersize=2.5 * width, markeredgewidth=0)
    directed = not getattr(problem, "symmetric", True) or getattr(problem, "has_times", False)
    if getattr(problem, "start", None) is not None or not problem.closed or directed:
        handles += ax.plot(*points[order[0]], "o", color=INK, mfc="white", ms=8, label="start")
    if not problem.closed:
        handles += ax.plot(*points[order[-1]], "s", color=INK, mfc="white", ms=8, label="end")
    if directed:
        head = points[order[:2]].mean(axis=0)
        ax.annotate("", head, points[order[0]], arrowprops={"arrowstyle": "-|>", "color": BLUE})
    if problem.size <= MOST_LABELS and (names := problem.label(np.arange(problem.size))):
        for name, point in zip(names, points, strict=True):
            ax.annotate(str(name), point, (4, 4), textcoords="offset points", size=8, **VERBATIM)
    if len(handles) > 1:
        canvas.legend_below(ax, handles)
    ax.set_title(f"{problem.size:,} cities, cost {canvas.cost_text(problem.cost(order))}")
    return ax


def assignment(
    problem: Problem, solution: Solution, ax: Axes | None = None, *, fixed: FixedSet | None = None
) -> Axes:
    """Draw each facility at its location, and the heaviest flows as lines between them.

    Locations are laid out by their distances, so in a good assignment the thick lines are short.

    Parameters
    ----------
    problem, solution
        A `QAP`, and a `Result`, a `Progress` or a permutation.
    ax
        Where to draw; by default on a new pyplot figure.
    fixed
        A `Progress.fixed`, to ring the facilities that stand where they are fixed, or to join the
        fixed `Neighbours` that are close. A `Progress` as the solution says which trait is meant;
        otherwise it is the problem's default.

    Returns
    -------
    matplotlib.axes.Axes
        What was drawn on. Show or save its `figure`.

    Examples
    --------
    >>> import eafix
    >>> problem = eafix.QAP([[0, 5], [1, 0]], [[0, 2, 6], [2, 0, 4], [6, 4, 0]])
    >>> eafix.plot.assignment(problem, [0, 1, 2]).get_title()
    '2 facilities, cost 12'
    """
    if not has_flows(problem):
        raise InputError(
            f"assignment draws a QAP, not a {type(problem).__name__}: it needs "
            "assignment(permutation), flow and distance"
        )
    places, ax = canvas.permutation_of(problem, solution), canvas.axes_or_new(ax)
    from matplotlib.collections import LineCollection

    facilities, locations = views.facility_names(problem), canvas.names_of(problem, places)
    points, count = embedded(np.asarray(problem.distance)), len(facilities)
    taken, empty = points[places[:count]], points[places[count:]]
    flow = np.abs(np.asarray(problem.flow, float)[:count, :count])
    flow = np.triu(flow + flow.T, 1)
    heaviest = np.argsort(-flow, axis=None)[: min(2 * count, np.count_nonzero(flow))]
    pairs = np.column_stack(np.unravel_index(heaviest, flow.shape))
    widths = 0.3 + 3.2 * flow.flat[heaviest] / (flow.max() or 1)
    flows = LineCollection(
        list(taken[pairs]), linewidths=widths, color=ORANGE, alpha=0.7, label="heaviest flows"
    )
    handles: list[Any] = [ax.add_collection(flows)] if len(pairs) else []
    labelled = problem.size <= 2 * MOST_LABELS
    handles += ax.plot(*taken.T, "o", color=BLUE, label="facility @ location")
    if len(empty):
        handles += ax.plot(*empty.T, "o", color=GREY, mfc="white", label="empty location")
    if fixed is not None:
        handles.append(mark_fixed(ax, points, problem, solution, fixed))
    if labelled:
        # Locations at no distance from each other share a point, and so one label.
        texts: dict[tuple[float, float], list[str]] = {}
        for facility, (x, y) in enumerate(taken.round(6)):
            texts.setdefault((x, y), []).append(f"{facilities[facility]} @ {locations[facility]}")
        style = {"size": 8 if count <= 40 else 6, "ha": "center", **VERBATIM}
        for point, lines in texts.items():
            ax.annotate("\n".join(lines), point, (0, 5), textcoords="offset points", **style)
    ax.set(xticks=[], yticks=[], xlabel="")
    ax.set_aspect("equal", "datalim")
    ax.margins(0.08)
    canvas.legend_below(ax, handles)
    ax.set_title(f"{count:,} facilities, cost {canvas.cost_text(problem.cost(places))}")
    return ax


def mark_fixed(
    ax: Axes, points: Array, problem: Problem, solution: Solution, fixed: FixedSet
) -> Any:
    """Mark the fixed features that a solution has, given each element's point on the page."""
    trait = getattr(solution, "trait", None) or problem.default_trait()
    order = canvas.permutation_of(problem, solution)
    if not isinstance(trait, Positions | Edges | RelativeOrder | Neighbours):
        raise InputError(f"the fixed features of {type(trait).__name__} cannot be drawn")
    # Pairs that are further apart in the order would hide the picture.
    drawn = RelativeOrder(reach=1) if isinstance(trait, RelativeOrder) else trait
    first, second = unpack(np.intersect1d(drawn.features(order[None]), fixed.features))
    if isinstance(trait, Positions):
        return ax.plot(*points[first].T, "o", color=INK, mfc="none", ms=10, label="fixed place")[0]
    pairs = np.column_stack([first, second])
    if isinstance(trait, Neighbours) and not trait.view.inverted:
        pairs = order[pairs]  # from facilities to their locations
    ends = points[pairs[(pairs < problem.size).all(axis=1)]]
    return _add_lines(ax, ends, color=INK, linewidth=1.5, zorder=2, label="fixed pair")


def _cities_on(ax: Axes, problem: views.RouteLike, order: Array) -> Array:
    """The cities as points on the page, with the axes set up to suit them."""
    if (points := views.coordinates(problem)) is None:
        costs = np.asarray(problem.matrix)  # type: ignore[attr-defined]
        legs = np.abs(np.asarray(problem.legs(order), float))
        ax.set(xticks=[], yticks=[], xlabel="layout estimated from the costs")
        ax.set_aspect("equal", "datalim")
        return embedded(costs, longest=legs[np.isfinite(legs)].sum() or np.inf)
    points = points.astype(float)
    if not views.is_on_globe(problem):
        ax.set_aspect("equal", "datalim")
        return points[:, :2]
    points = flattened(points)
    middle = np.radians(points[:, 1].min() + points[:, 1].max()) / 2
    ax.set_aspect(1 / max(np.cos(middle), 0.2), "box")
    ax.set(xlabel="longitude", ylabel="latitude")
    if points[:, 0].max() > 180:
        ax.xaxis.set_major_formatter(lambda value, _: f"{(value + 180) % 360 - 180:g}")
    return points


def _short_way_round(ends: Array) -> Array:
    """Replace each line that spans over 180° by two that leave the map on either side."""
    turns = np.round((ends[:, 1, 0] - ends[:, 0, 0]) / 360)
    leaving, arriving = ends.copy(), ends[turns != 0]
    leaving[:, 1, 0] -= 360 * turns
    arriving[:, 0, 0] += 360 * turns[turns != 0]
    leaving[turns != 0, 1] = leaving[turns != 0].mean(axis=1)
    arriving[:, 0] = arriving.mean(axis=1)
    return np.concatenate([leaving, arriving])


def _add_lines(ax: Axes, ends: Array, **style: Any) -> Any:
    """Draw k × 2 × 2 line ends, a hundred to a path: one path each is slow, one for all fails."""
    from matplotlib.collections import LineCollection

    broken = np.concatenate([ends, np.full((len(ends), 1, 2), np.nan)], axis=1).reshape(-1, 2)
    paths = [broken[first : first + 300] for first in range(0, len(broken), 300)]
    lines = LineCollection(paths, capstyle="round", **style)
    ax.add_collection(lines, autolim=False)
    ax.update_datalim(ends.reshape(-1, 2))
    ax.autoscale_view()
    return lines
