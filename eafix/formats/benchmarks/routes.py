"""Routes that are only numbers: sequential ordering, time windows, and Concorde's .qs."""

from __future__ import annotations

from typing import Any

import numpy as np

from eafix.columns.cells.numerals import Numbers
from eafix.columns.source import MOST_ELEMENTS, MOST_MATRIX_ROWS
from eafix.formats.building import matrix_route
from eafix.formats.text.stream import Stream
from eafix.tsp import TSP


def sequential_ordering(numbers: Numbers, size: int | None = None, **keywords: Any) -> TSP:
    """A path from the first node to the last, in which -1 at (i, j) puts j before i.

    The matrix comes after its size, which may be left out if it is known.
    """
    if size is None or (len(numbers) != size * size and numbers.values[:1].tolist() == [size]):
        size = numbers.count(0, "the size", MOST_MATRIX_ROWS)
        numbers = numbers.after(1)
    numbers.expect(size * size, f"a matrix of size {size}")
    costs = numbers.costs(slice(None, None, size + 1)).reshape(size, size)
    later, earlier = np.nonzero(costs == -1)
    costs[later, earlier] = 0  # no feasible path has such a step, and inf would make costs floats
    inner = (earlier != 0) & (later != size - 1)  # the ends say the rest
    before = np.column_stack([earlier, later])[inner].tolist()
    return matrix_route(costs, start=0, end=size - 1, before=before, **keywords)


def has_time_windows(stream: Stream, size: int) -> bool:
    """Of size 2, a QAP has as many numbers."""
    return 4 < size * size < stream.end - stream.start and stream.count() == 1 + size * (size + 2)


def read_time_windows(stream: Stream, **keywords: Any) -> TSP:
    """The size, the travel times, and each node's earliest and latest. The first is the depot."""
    numbers = stream.numbers()
    size = numbers.count(0, "the size", MOST_MATRIX_ROWS)
    numbers.expect(1 + size * (size + 2), f"a matrix of size {size} with its windows")
    windows = numbers.after(1 + size * size)
    ends = windows.as_floats().reshape(size, 2)
    windows.refuse(~(ends >= ends[:, :1]), "is before the window opens")
    travel = Numbers(numbers.values[: 1 + size * size], numbers.fault).after(1)
    costs = travel.costs(slice(None, None, size + 1)).reshape(size, size)
    return matrix_route(costs, start=0, windows=ends, **keywords)


def is_concorde(stream: Stream, sizes: list[int]) -> bool:
    """Without edges the first line could be a point, and only the file's name tells."""
    if len(sizes) != 2:
        return False
    nodes, edges = sizes
    last_line = stream.text.content[-200:].rstrip().rpartition("\n")[2]
    is_named = stream.text.name.lower().removesuffix(".gz").endswith(".qs")
    if not (len(last_line.split()) == 3 if edges else is_named):
        return False
    widths = [len(words) for _, words in stream.lines()]
    return len(widths) == 1 + nodes + edges and widths == [2] * (nodes + 1) + [3] * edges


def read_concorde(stream: Stream) -> TSP:
    """The numbers of nodes and edges, the points, and edges that are only there to be drawn."""
    numbers = stream.numbers()
    size = numbers.count(0, "the number of nodes", MOST_ELEMENTS)
    if edges := int(numbers.values[1]):
        stream.text.warn(f"the {edges:,} edges after the points are ignored: any step is allowed")
    stream.text.notes.append(f"{size:,} points, in Concorde's layout")
    return TSP.from_coordinates(numbers.finite()[2 : 2 + 2 * size].reshape(size, 2))
