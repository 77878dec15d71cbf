"""From-to charts in files, frames or a workbook's sheets: a QAP's two, or one of changeovers."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Sequence

import numpy as np

from eafix.core.errors import InputError
from eafix.jit.arrays import Array
from eafix.qap import QAP
from eafix.tables import roles
from eafix.tables.column_roles import ColumnRoles, ProblemArguments, ReadOptions, counted
from eafix.tables.kinds import matrices
from eafix.tables.kinds.edges import headed_ends
from eafix.tables.kinds.matrices import FLOW_WORDS, empty_half, lists_its_rows, mirrored
from eafix.tables.measures import BLANK, measured_by_cell
from eafix.tables.numerals import Numbers
from eafix.tables.sheet import Frame, Sheet
from eafix.tables.source import Source, listed, shown
from eafix.tables.text.decoding import Text
from eafix.tables.text.layout import Layout
from eafix.tables.text.table import DelimitedSheet
from eafix.tables.text.triangles import is_triangle, read_triangle

Chart = Text | Frame

_DISTANCE_WORDS = re.compile(r"dist|(?<![a-z])(?:met(?:re|er)s|feet|km|miles)(?![a-z])", re.I)
_TITLES = {
    "Flow": FLOW_WORDS,
    "Distance": _DISTANCE_WORDS,
    "Changeovers": re.compile(r"set[- _]?up|change[- _]?over", re.I),
}


def chart(sheet: Sheet, options: ReadOptions, of_flows: bool) -> ProblemArguments:
    """A square chart and its names. A blank is no flow, or the same distance as the way back."""
    table = ColumnRoles(sheet, options, kind_is_given=True)
    if not matrices.lists_its_rows(sheet) and (
        roles.are_known(sheet.headings) or headed_ends(table)
    ):
        raise sheet.error(
            "this is not a from-to chart, with the same names along the top and the side"
        )
    columns, labels = matrices.take_matrix(table)
    size, cells = len(columns), sheet.cells(columns)
    units = matrices.units_of([cell for column in columns[:9] for cell in sheet.filled(column)])
    measures = measured_by_cell(cells, [""] * size, units, [True] * size)
    numbers = matrices.in_one_unit(measures, units, sheet.source)[0]
    values = numbers.finite().reshape(size, size)
    if not of_flows:
        values = _both_ways(table, numbers, measures.forms == BLANK)
    what = f"flows between {size:,} facilities" if of_flows else counted(size, "location")
    table.report(what)
    return ProblemArguments("matrix", values, {"labels": labels})


def _both_ways(table: ColumnRoles, numbers: Numbers, blank: Array) -> Array:
    values = numbers.values.reshape(blank.shape)
    if (missing := blank & blank.T & ~np.eye(len(blank), dtype=bool)).any():
        raise numbers.fault(int(missing.argmax()), "no distance is given, either way")
    values = np.where(blank, values.T, values)
    if empty := empty_half(values):
        table.sheet.source.warn(
            f"all distances {empty} the diagonal are 0, so the others are taken to go both ways"
        )
        return mirrored(values, empty)
    return values


def titled_pair(sheets: Sequence[Chart]) -> tuple[Chart, Chart] | None:
    """The sheets of flows and of distances, if their titles say which they are."""
    flows, distances = _titled(sheets, FLOW_WORDS), _titled(sheets, _DISTANCE_WORDS)
    is_clear = len(flows) == len(distances) == 1 and flows[0] is not distances[0]
    return (flows[0], distances[0]) if is_clear else None


def pair_in_workbook(sheets: Sequence[Chart]) -> tuple[Chart, Chart]:
    """By their titles, or else the only two: the flows, and then the distances."""
    if pair := titled_pair(sheets):
        return pair
    book = _source(sheets[0])
    if len(sheets) != 2:
        raise book.error(f"a QAP needs two charts; {_retitle(sheets)} 'Flow' and 'Distance'")
    first, second = sheets
    if _titled([first], _DISTANCE_WORDS) or _titled([second], FLOW_WORDS):
        return second, first
    if not _titled([first], FLOW_WORDS) and not _titled([second], _DISTANCE_WORDS):
        book.warn(
            f"the first sheet is taken as the flows, and the second as the distances; "
            f"to choose, {_retitle(sheets)} 'Flow' and 'Distance'"
        )
    return first, second


def only_chart(sheets: Sequence[Chart], title: str, instance: int | None = None) -> Chart:
    """Of several sheets, the chosen one, or the one with a title like this one."""
    if instance is not None:
        if instance > len(sheets):
            raise _source(sheets[0]).error(f"there is no instance {instance}")
        return sheets[instance - 1]
    found = sheets if len(sheets) == 1 else _titled(sheets, _TITLES[title])
    if len(found) != 1:
        raise _source(sheets[0]).error(f"it has several sheets; {_retitle(sheets)} {title!r}")
    return found[0]


def changeovers_in_workbook(sheets: Sequence[Chart]) -> Chart | None:
    """The one sheet of several that is titled as changeovers, and is a matrix with names."""
    titled = _titled(sheets, _TITLES["Changeovers"]) if len(sheets) > 1 else []
    found = [sheet for sheet in titled if lists_its_rows(DelimitedSheet(Layout(sheet)))]
    return found[0] if len(found) == 1 else None


def with_changeovers(options: ReadOptions, matrix: Chart) -> ReadOptions:
    if options.kind not in (None, "tardiness") or options.objective not in (None, "tardiness"):
        raise _source(matrix).error(
            "changeovers are for the tardiness of jobs on one machine; "
            "for the least time on changeovers, solve the matrix alone with --open"
        )
    sheet = matrix if isinstance(matrix, Frame) else DelimitedSheet(Layout(_opened(matrix)))
    return dataclasses.replace(options, changeovers=sheet)


def read_charts(flows: Chart, distances: Chart, options: ReadOptions) -> tuple[QAP, list[str]]:
    """The problem, and notes on what was read. `columns` and `header` are for the flows."""
    if options.kind not in (None, "qap"):
        raise InputError(f"--distance makes a QAP, so the kind cannot be {options.kind}")
    if options.changeovers is not None:
        raise InputError("--distance makes a QAP, which has no --setups")
    for name in ("objective", "speed", "unit", "origin", "lateness"):
        if getattr(options, name) is not None:
            raise _source(flows).error(f"--{name} ({name}= in Python) has no meaning for a QAP")
    flow = _read_chart(flows, options, of_flows=True)
    shared = ReadOptions(delimiter=options.delimiter if isinstance(distances, Text) else None)
    distance = _read_chart(distances, shared, of_flows=False)
    if len(flow.values) > len(distance.values):
        raise _source(flows).error(
            f"it has {len(flow.values)} facilities, but the distances have only "
            f"{len(distance.values)} locations"
        )
    names = {"facility_labels": flow.keywords["labels"], "labels": distance.keywords["labels"]}
    notes = [*_source(flows).notes, *_source(distances).notes]
    return QAP(flow.values, distance.values, **names), notes


def _read_chart(source: Chart, options: ReadOptions, of_flows: bool) -> ProblemArguments:
    if isinstance(source, Frame):
        return chart(source, options, of_flows)
    layout = Layout(_opened(source), options.header, options.delimiter)
    # Flows with many blanks may have a triangle's counts, so only short rows make them one.
    is_ragged = len({row.length for row in layout.rows[-3:]}) > 1
    if (is_ragged or not of_flows) and not options.columns and is_triangle(layout):
        half = read_triangle(layout, are_costs=False)
        return half._replace(values=np.triu(half.values)) if of_flows else half
    sheet = DelimitedSheet(layout)
    arguments = chart(sheet, options, of_flows)
    sheet.finish()
    return arguments


def _opened(text: Text) -> Text:
    """With its sheet's title in its messages, and its cautions given."""
    if text.title:
        text = dataclasses.replace(text, name=f"{text.name}, sheet {shown(text.title)}")
    text.warn_of_cautions()
    return text


def _titled(sheets: Sequence[Chart], words: re.Pattern[str]) -> list[Text]:
    return [sheet for sheet in sheets if isinstance(sheet, Text) and words.search(sheet.title)]


def _retitle(sheets: Sequence[Chart]) -> str:
    titles = [shown(sheet.title) for sheet in sheets if isinstance(sheet, Text)]
    return f"of the sheets {listed(titles, ' and')}, rename the right ones to"


def _source(source: Chart) -> Source:
    return source.source if isinstance(source, Frame) else source
