"""Square tables that go with another table: changeovers for jobs, distances for stops or flows.

They come from a second file or frame, or from another sheet of the same workbook.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

from eafix.core.errors import InputError
from eafix.formats.documents.choosing import is_document
from eafix.qap import QAP
from eafix.tables import roles
from eafix.tables.column_roles import ColumnRoles, ReadOptions
from eafix.tables.kinds import matrices
from eafix.tables.kinds.matrices import CONTENTS
from eafix.tables.kinds.places import CONSTRAINTS
from eafix.tables.numerals import TIMES
from eafix.tables.sheet import Sheet
from eafix.tables.source import Text, listed, shown
from eafix.tables.squares import Square
from eafix.tables.text.layout import Layout
from eafix.tables.text.table import DelimitedSheet
from eafix.tables.text.triangles import is_triangle, read_triangle

Chart = Text | Sheet


def read_chart(chart: Chart, content: str, options: ReadOptions) -> Square:
    """Read a square table of "costs", or of one of the other `CONTENTS`."""
    if isinstance(chart, Text):
        if chart.title:
            chart = dataclasses.replace(chart, name=f"{chart.name}, sheet {shown(chart.title)}")
        chart.warn_of_cautions()
        layout = Layout(chart, options.header, options.delimiter)
        # A grid with many blanks may have a triangle's counts, so only short rows make it one.
        is_ragged = len({row.length for row in layout.rows[-3:]}) > 1
        may_be_half = is_ragged or content in ("costs", "distances")
        if may_be_half and not options.columns and is_triangle(layout):
            return read_triangle(layout, TIMES if content == "changeovers" else None)
    sheet = DelimitedSheet(layout) if isinstance(chart, Text) else chart
    table = ColumnRoles(sheet, options, kind_is_given=True)
    if (
        not (as_list := _is_list(table))
        and not matrices.lists_its_rows(sheet)
        and roles.are_known(sheet.headings)
    ):
        raise sheet.error(
            "this is not a from-to chart, with the same names along the top and the side"
        )
    square = matrices.read_square(table, content, as_list)
    table.report(f"{content} between {square.size:,} names")
    return square


def _is_list(table: ColumnRoles) -> bool:
    """Three columns that are too long for a square are a list, even with numbers for names."""
    sheet = table.sheet
    is_long = len(sheet.columns) == 3 < sheet.size
    return matrices.is_list(table) or (
        is_long and matrices.could_be_ends(sheet, *sheet.columns[:2])
    )


def _table(chart: Chart, options: ReadOptions) -> ColumnRoles:
    sheet = (
        chart
        if isinstance(chart, Sheet)
        else DelimitedSheet(Layout(chart, options.header, options.delimiter))
    )
    return ColumnRoles(sheet, ReadOptions(), kind_is_given=True)


def lists_stops(chart: Chart, options: ReadOptions) -> bool:
    """Whether a table that comes with distances has a route's stops, rather than a QAP's flows."""
    if options.kind == "qap" or (isinstance(chart, Text) and is_document(chart)):
        return options.kind != "qap"
    table = _table(chart, options)
    sheet = table.sheet
    if not sheet.has_header or matrices.lists_its_rows(sheet) or matrices.is_list(table):
        return False
    if any(
        roles.fits(heading, *CONSTRAINTS, *roles.AXES) for heading in sheet.headings if heading[1:]
    ):
        return True
    is_named = table.fitting("name") or table.fitting("id") or table.fits("x", "y")
    return bool(is_named) and len(sheet.columns) <= sheet.size + table.fits("x", "y")


def only_chart(sheets: Sequence[Chart], content: str) -> Chart:
    """The only sheet, or else the only one whose title says that it has this content."""
    found = sheets if len(sheets) == 1 else titled(sheets, content)
    if len(found) != 1:
        raise _retitle(sheets, f"it has several sheets; {{}} {content.title()!r}")
    return found[0]


def split_workbook(
    sheets: Sequence[Text], options: ReadOptions
) -> tuple[Sequence[Text], ReadOptions]:
    """Take out a sheet of changeovers or distances for the others, and put it in the options."""
    flows, distances = titled(sheets, "flows"), titled(sheets, "distances")
    if options.distance is not None:
        return flows or [s for s in sheets if s not in distances] or sheets, options
    tables = [(sheet, _table(sheet, ReadOptions())) for sheet in titled(sheets, "changeovers")]
    changeovers = [s for s, t in tables if matrices.lists_its_rows(t.sheet) or _is_list(t)]
    if len(changeovers) == 1:
        if len(sheets) > 2:
            cure = "choose the jobs with --instance, and give the workbook again as --setups"
            raise sheets[0].error(f"it has changeovers and several other sheets; {cure}")
        setups = changeovers[0] if options.setups is None else options.setups
        return [s for s in sheets if s not in changeovers], dataclasses.replace(
            options, setups=setups
        )
    is_qap, is_titled = (
        options.kind == "qap",
        len(flows) == len(distances) == 1 and flows != distances,
    )
    if is_titled and (is_qap or len(sheets) == 2):
        return flows, dataclasses.replace(options, distance=distances[0])
    first, second = sheets[::-1][:2] if sheets[0] in distances or sheets[1] in flows else sheets[:2]
    if not is_qap and not (
        len(sheets) == 2 and distances == [second] and lists_stops(first, options)
    ):
        return sheets, options
    if len(sheets) > 2:
        raise _retitle(sheets, "a QAP needs two charts; {} 'Flow' and 'Distance'")
    if not flows and not distances:
        first.warn(
            "the first sheet is taken as the flows, and the second as the distances; "
            "to choose, rename them to 'Flow' and 'Distance'"
        )
    return [first], dataclasses.replace(options, distance=second)


def read_qap(flows: Chart, distances: Chart, options: ReadOptions) -> tuple[QAP, list[str]]:
    """The problem, and notes on what was read. `columns` and `header` are for the flows."""
    if options.kind not in (None, "qap"):
        raise InputError(
            f"--distance makes a QAP of these flows, so the kind cannot be {options.kind}"
        )
    options.refuse("a QAP", "objective", "speed", "unit", "origin", "lateness", "setups")
    flow = read_chart(flows, "flows", options)
    shared = ReadOptions(delimiter=options.delimiter if isinstance(distances, Text) else None)
    distance = read_chart(distances, "distances", shared)
    if flow.size > distance.size:
        cause = f"the distances have only {distance.size} locations"
        raise flow.source.error(f"it has {flow.size} facilities, but {cause}")
    problem = QAP(
        flow.flows(), distance.distances(), facility_labels=flow.names, labels=distance.names
    )
    return problem, [*flow.source.notes, *distance.source.notes]


def titled(sheets: Sequence[Chart], content: str) -> list[Text]:
    return [s for s in sheets if isinstance(s, Text) and CONTENTS[content].search(s.title)]


def _retitle(sheets: Sequence[Chart], cause: str) -> InputError:
    texts = [sheet for sheet in sheets if isinstance(sheet, Text)]
    titles = listed([shown(text.title) for text in texts], " and")
    return texts[0].error(cause.format(f"of the sheets {titles}, rename the right ones to"))
