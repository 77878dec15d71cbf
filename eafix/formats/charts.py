"""Square tables that go with another table: changeovers for jobs, distances for stops or flows.

They come from a second file or frame, or from another sheet of the same workbook.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from eafix.core.errors import InputError
from eafix.formats.documents.parsing import is_document
from eafix.qap import QAP
from eafix.tables import roles
from eafix.tables.column_roles import ColumnRoles, ReadOptions
from eafix.tables.kinds import matrices
from eafix.tables.kinds.matrices import CONTENTS
from eafix.tables.kinds.places import CONSTRAINTS
from eafix.tables.sheet import Sheet, is_frame, sheet_of
from eafix.tables.source import Text, listed, shown
from eafix.tables.squares import Square
from eafix.tables.text.decoding import load
from eafix.tables.text.layout import Layout
from eafix.tables.text.table import DelimitedSheet, is_triangle, read_triangle

Chart = Text | Sheet


def loaded(path: Any, options: ReadOptions) -> Sequence[Chart]:
    """A frame, or the text of a file or of each of a workbook's sheets."""
    if isinstance(path, Text) or is_frame(path):
        return [path if isinstance(path, Text) else sheet_of(path, options.kind, options.decimal)]
    return load(path, options.encoding, options.decimal)


def _read(path: Any, content: str, options: ReadOptions) -> Square:
    """Read a square table of "costs", or of one of the other `CONTENTS`."""
    sheets, title = loaded(path, options), "distances" if content == "costs" else content
    if len(found := sheets if len(sheets) == 1 else _titled(sheets, title)) != 1:
        raise _retitle(sheets, "it has several sheets", repr(title.title()))
    if isinstance(chart := found[0], Text):
        if is_document(chart):
            raise chart.error("a square table must be in text or in a workbook, not in JSON or XML")
        if chart.title:
            chart = replace(chart, name=f"{chart.name}, sheet {shown(chart.title)}")
        chart.warn_of_cautions()
        layout = Layout(chart, options.header, options.delimiter)
        # A grid with many blanks may have a triangle's counts, so only short rows make it one.
        is_ragged = len({row.length for row in layout.rows[-3:]}) > 1
        if (is_ragged or title == "distances") and not options.columns and is_triangle(layout):
            return read_triangle(layout, content)
    table = _table(chart, options)
    if not _is_square(table) and roles.are_known(table.sheet.headings):
        raise table.sheet.error("this is not a from-to chart, or a list of from, to and a value")
    square = (matrices.read_list if _is_list(table) else matrices.read_grid)(table, content)
    table.report(f"{content} between {square.size:,} names")
    return square


def _table(chart: Chart, options: ReadOptions) -> ColumnRoles:
    if isinstance(chart, Text):
        chart = DelimitedSheet(Layout(chart, options.header, options.delimiter))
    return ColumnRoles(chart, options, kind_is_given=True)


def _is_list(table: ColumnRoles) -> bool:
    """Three columns that are too long for a square are a list, even with numbers for names."""
    sheet, is_long = table.sheet, len(table.sheet.columns) == 3 < table.sheet.size
    return matrices.is_list(table) or (
        is_long and matrices.could_be_ends(sheet, *sheet.columns[:2])
    )


def _is_square(table: ColumnRoles) -> bool:
    return matrices.lists_its_rows(table.sheet) or _is_list(table)


def lists_stops(chart: Chart, options: ReadOptions) -> bool:
    """Whether a table that comes with distances has a route's stops, rather than a QAP's flows."""
    if options.kind == "qap" or (isinstance(chart, Text) and is_document(chart)):
        return options.kind != "qap"
    table = _table(chart, replace(options, columns=None))
    sheet, words = table.sheet, [heading for heading in table.sheet.headings if len(heading) > 1]
    is_of_stops = any(roles.fits(word, *CONSTRAINTS, *roles.AXES) for word in words)
    is_narrow = (table.fitting("name") or table.fitting("id")) and len(sheet.columns) <= sheet.size
    return bool(is_of_stops or is_narrow or table.fits("x", "y")) and not _is_square(table)


def split_workbook(sheets: list[Text], options: ReadOptions) -> tuple[list[Text], ReadOptions]:
    """Take out a sheet of changeovers or distances for the others, and put it in the options."""
    flows, distances, changeovers = (_titled(sheets, content) for content in CONTENTS)
    changeovers = [sheet for sheet in changeovers if _is_square(_table(sheet, ReadOptions()))]
    if options.instance is not None:
        for sheet in changeovers if options.setups is None else ():
            if sheets.index(sheet) + 1 != options.instance:
                sheet.warn(f"the sheet {sheet.title!r} is not used; give the workbook as --setups")
        return sheets, options
    if options.distance is not None:
        return flows or [sheet for sheet in sheets if sheet not in distances] or sheets, options
    if len(changeovers) == 1 and len(sheets) > 2:
        cure = "choose the jobs with --instance, and give the workbook again as --setups"
        raise sheets[0].error(f"it has changeovers and several other sheets; {cure}")
    if len(changeovers) == 1:
        setups = changeovers[0] if options.setups is None else options.setups
        return [sheet for sheet in sheets if sheet not in changeovers], replace(
            options, setups=setups
        )
    is_qap = options.kind == "qap"
    if len(flows) == len(distances) == 1 and flows != distances and (is_qap or len(sheets) == 2):
        return flows, replace(options, distance=distances[0])
    if is_qap and len(sheets) > 2:
        raise _retitle(sheets, "a QAP needs two charts", "'Flow' and 'Distance'")
    first, second = sheets[1::-1] if sheets[0] in distances or sheets[1] in flows else sheets[:2]
    if is_qap and not flows and not distances:
        first.warn(
            "the first sheet is taken as the flows, and the second as the distances; "
            "to choose, rename them to 'Flow' and 'Distance'"
        )
    if is_qap or (len(sheets) == 2 and distances == [second] and lists_stops(first, options)):
        return [first], replace(options, distance=second)
    return sheets, options


def with_chart(options: ReadOptions) -> ReadOptions:
    """Read the distances for a table of stops, or the changeovers for a table of jobs."""
    columns = dict(options.columns or {})
    theirs: dict[str, Any] = {
        role: columns.pop(role) for role in ("from", "to", "cost") if role in columns
    }
    path, content = options.setups, "changeovers"
    if options.distance is not None:
        options.refuse("a route", "setups")
        path, content = options.distance, "costs"
    elif options.kind not in (None, "tardiness") or options.objective not in (None, "tardiness"):
        raise InputError(
            "changeovers are for the tardiness of jobs on one machine; "
            "for the least time on changeovers, solve the matrix alone with --open"
        )
    own = replace(
        options, columns=theirs, header=None, delimiter=None, wants_times=not options.speed
    )
    return replace(options, columns=columns, chart=_read(path, content, own))


def read_qap(flows: Chart, options: ReadOptions) -> tuple[QAP, list[str]]:
    """The problem, and notes on what was read. `columns` and `header` are for the flows."""
    if options.kind not in (None, "qap"):
        raise InputError(f"--distance makes a QAP, so the kind cannot be {options.kind}")
    options.refuse("a QAP", "objective", "speed", "unit", "origin", "lateness", "setups")
    flow = _read(flows, "flows", options)
    far = _read(options.distance, "distances", replace(options, columns=None, header=None))
    if flow.size > far.size:
        cause = f"the distances have only {far.size} locations"
        raise flow.source.error(f"it has {flow.size} facilities, but {cause}")
    problem = QAP(flow.flows(), far.distances(), facility_labels=flow.names, labels=far.names)
    return problem, [*flow.source.notes, *far.source.notes]


def _titled(sheets: Sequence[Chart], content: str) -> list[Text]:
    return [s for s in sheets if isinstance(s, Text) and CONTENTS[content].search(s.title)]


def _retitle(sheets: Sequence[Any], cause: str, wanted: str) -> InputError:
    cure = (
        f"of the sheets {listed([shown(s.title) for s in sheets], ' and')}, rename the right ones"
    )
    return InputError(f"{sheets[0].name}: {cause}; {cure} to {wanted}")
