"""The public instances of routes: TSPLIB95, sequential ordering, time windows and Concorde's."""

from __future__ import annotations

import re
from typing import Any, cast

import numpy as np

from eafix.jit.arrays import Array
from eafix.tables.numerals import Numbers
from eafix.tables.source import MOST_ELEMENTS, MOST_MATRIX_ROWS, Text, shown
from eafix.tables.text.rows import Stream
from eafix.tsp import TSP
from eafix.tsp.model.inputs import checked_matrix
from eafix.tsp.model.metric import FORMULAS
from eafix.tsp.problem import RouteOptions

_KEYWORD = re.compile(
    r'\n[ \t"]*(?=[a-z])(?:(?P<section>[a-z_]{1,40}_SECTION|EOF)\b[ \t]*:?'
    r"|(?P<entry>TYPE|DIMENSION|EDGE_WEIGHT_TYPE|EDGE_WEIGHT_FORMAT)"
    r'(?:[ \t",;]*[:=]|[ \t",;]+(?=\w+[ \t",;]*$))(?P<value>.*)'
    r"|(?:NAME|COMMENT|DISPLAY_DATA_TYPE|NODE_COORD_TYPE)[ \t]*:)",
    re.I | re.M,
)
_SIGNATURE = re.compile(
    r'^[ \t"]*(?:DIMENSION[ \t]*:|EDGE_WEIGHT_|NODE_COORD_|TOUR_SECTION'
    r"|TYPE[ \t]*: *(?:A?TSP|SOP\b))",
    re.I | re.M,
)
_SECTIONS = ("NODE_COORD", "EDGE_WEIGHT", "FIXED_EDGES", "DISPLAY_DATA", "TOUR")
_METRICS = tuple(name for name in FORMULAS if name.isupper())
# A triangle by columns lists the same numbers as the other triangle by rows.
_UPPER = ("UPPER_ROW", "UPPER_DIAG_ROW", "LOWER_COL", "LOWER_DIAG_COL")
_LOWER = ("LOWER_ROW", "LOWER_DIAG_ROW", "UPPER_COL", "UPPER_DIAG_COL")


def matrix_route(costs: Array, **keywords: Any) -> TSP:
    """`TSP.from_matrix` without its warnings, since each reader gives its own."""
    return TSP("matrix", checked_matrix(costs), cast(RouteOptions, keywords))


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
    """Whether the count of numbers fits a matrix with windows. At size 2 it would fit a QAP too."""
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
    """Whether it is in Concorde's layout. Without edges, only the file's name can tell."""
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


def is_tsplib(text: Text) -> bool:
    return bool(_SIGNATURE.search(text.content, 0, 2**16))


def read_tsplib(text: Text, kind: str | None) -> TSP:
    """Read a TSPLIB file. Its city k becomes index k - 1."""
    file = _TsplibFile(text)
    if file.entries.get("TYPE", ("",))[0] == "TOUR":
        raise text.error("this is a tour, not a problem; give it as --initial")
    stated = file.choice("TYPE", ("TSP", "ATSP", "SOP")) if "TYPE" in file.entries else None
    is_sop = stated == "SOP" if stated else kind == "sop"
    if kind not in (None, "tsp") and is_sop != (kind == "sop"):
        raise text.error(f"its TYPE is {stated}, so its kind is not {kind}")
    metric = file.choice("EDGE_WEIGHT_TYPE", (*_METRICS, "EXPLICIT"))
    size = file.dimension(MOST_MATRIX_ROWS if metric == "EXPLICIT" else MOST_ELEMENTS)
    for name, stream in file.sections.items():
        if name.removesuffix("_SECTION") not in _SECTIONS:
            raise text.error(f"{name} is not supported", text.line_at(stream.start))
    if is_sop:
        numbers = file.section("EDGE_WEIGHT_SECTION").numbers()
        return sequential_ordering(numbers, size, required=_fixed_edges(file, size, 1))
    if metric == "EXPLICIT":
        return matrix_route(_matrix(file, size), required=_fixed_edges(file, size, 1))
    points, first = _coordinates(file, size, metric)
    labels, required = None if first else map(str, range(size)), _fixed_edges(file, size, first)
    return TSP.from_coordinates(points, metric=metric, required=required, labels=labels)


def read_tour(text: Text) -> Numbers:
    """The cities of the first tour, as the file numbers them."""
    return _until_terminator(_TsplibFile(text).section("TOUR_SECTION").numbers())


class _TsplibFile:
    """The entries of the header, with their lines, and the sections."""

    def __init__(self, text: Text) -> None:
        self.text = text
        self.entries: dict[str, tuple[str, int]] = {}
        self.sections: dict[str, Stream] = {}
        # With a line break put in front, a match starts at the offset of its line in the text.
        matches = _KEYWORD.finditer("\n" + text.content)
        following = next(matches, None)
        while match := following:
            following = next(matches, None)
            name = (match["section"] or match["entry"] or "").upper()
            if name in self.entries or name in self.sections:
                raise text.error(f"{name} is given twice", text.line_at(match.start()))
            if match["entry"]:
                value = (re.findall(r'[^\s",;:]+', match["value"]) or [""])[0]
                self.entries[name] = value.upper(), match.start()
            elif name.endswith("_SECTION"):
                end = following.start() if following else len(text.content)
                self.sections[name] = Stream(text, match.end() - 1, end)

    def choice(self, name: str, choices: tuple[str, ...]) -> str:
        value, line = self._entry(name)
        if value not in choices:
            cause = f"{name} {shown(value)} is not supported; these are: {', '.join(choices)}"
            raise self.text.error(cause, line)
        return value

    def dimension(self, most: int) -> int:
        value, line = self._entry("DIMENSION")
        if not re.fullmatch(r"\d{1,30}", value):
            raise self.text.error(f"DIMENSION must be a whole number, not {shown(value)}", line)
        self.text.check_size(int(value), most, line)
        return int(value)

    def section(self, name: str) -> Stream:
        if name not in self.sections:
            raise self.text.lacks(name)
        return self.sections[name]

    def _entry(self, name: str) -> tuple[str, int]:
        if name not in self.entries:
            raise self.text.lacks(name)
        value, offset = self.entries[name]
        return value, self.text.line_at(offset)


def _coordinates(file: _TsplibFile, size: int, metric: str) -> tuple[Array, int]:
    """The points in the order of their numbers, and the first number: 1, or against the rule 0."""
    stream = file.section("NODE_COORD_SECTION")
    numbers = stream.numbers()
    width = 4 if metric.endswith("3D") else 3
    if len(numbers) != size * width or (numbers.values[::width] != np.arange(1, size + 1)).any():
        for line, words in stream.lines():
            if len(words) % width:
                cause = (
                    f"a city needs its number and {width - 1} coordinates, not {len(words)} values"
                )
                raise file.text.error(cause, line)
    numbers.expect(size * width, f"DIMENSION {size}")
    rows = numbers.finite().reshape(size, width)
    if metric.startswith("GEO"):
        numbers.refuse(np.abs(rows) > [np.inf, 90, np.inf], "is not a latitude from -90 to 90")
        numbers.refuse(np.abs(rows) > [np.inf, 90, 360], "is not a longitude")
    cities = numbers.column(0, width)
    first = int(rows[:, 0].min() != 0 or rows[:, 0].max() == size)
    return rows[np.argsort(cities.permutation(first, size)), 1:], first


def _matrix(file: _TsplibFile, size: int) -> Array:
    layout = file.choice("EDGE_WEIGHT_FORMAT", ("FULL_MATRIX", *_UPPER, *_LOWER))
    numbers = file.section("EDGE_WEIGHT_SECTION").numbers()
    what = f"{layout} of DIMENSION {size}"
    if layout == "FULL_MATRIX":
        numbers.expect(size * size, what)
        return numbers.costs(slice(None, None, size + 1)).reshape(size, size)
    numbers.expect(size * (size + 1 if "DIAG" in layout else size - 1) // 2, what)
    listed = np.tri(size, k=0 if "DIAG" in layout else -1, dtype=bool)
    listed = listed.T if layout in _UPPER else listed
    costs = numbers.costs(np.eye(size, dtype=bool)[listed])
    matrix = np.zeros((size, size), costs.dtype)
    matrix[listed] = matrix.T[listed] = costs
    return matrix


def _fixed_edges(file: _TsplibFile, size: int, first: int) -> list[list[int]]:
    if "FIXED_EDGES_SECTION" not in file.sections:
        return []
    listed = file.section("FIXED_EDGES_SECTION").numbers()
    ends = _until_terminator(listed)
    surplus = listed.after(len(ends))
    surplus.refuse(surplus.values > -1, "comes after the -1 that ends the fixed edges")
    if len(ends) % 2:
        raise ends.fault(len(ends) - 1, "a fixed edge needs two cities")
    return ends.indices(first, size).reshape(-1, 2).tolist()


def _until_terminator(numbers: Numbers) -> Numbers:
    end = np.append(numbers.values == -1, True).argmax()
    return Numbers(numbers.values[:end], numbers.fault)
