"""The times in a table, in one unit and counted from one start."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eafix.core.errors import InputError
from eafix.jit.arrays import Array
from eafix.tables import roles
from eafix.tables.column_roles import ColumnRoles
from eafix.tables.measures import (
    BLANK,
    CLOCK,
    DATE,
    HOUR,
    MINUTE,
    MOMENTS,
    Measures,
    measured,
    measured_by_cell,
    smallest_unit,
)
from eafix.tables.numerals import (
    TIMES,
    UNSAVED_FORMULA,
    Numbers,
    TextCells,
    name_of,
    whole_if_possible,
)
from eafix.tables.sheet import is_blank, is_value
from eafix.tables.source import listed, shown
from eafix.tables.times import (
    DAY,
    TimeFormat,
    are_behind_utc,
    as_text,
    clock_seconds,
    date_seconds,
    first_zone,
    has_time_of_day,
    is_date,
    zone_seconds,
)

_OPENINGS, _DEADLINES = ("open", "release"), ("close", "due")
_MIDNIGHT_STAMP = re.compile(r"[T ]0?0:00:00(?:\.0+)?$")

_MAY_BE_BLANK = ("open", "close", "service", "release", "setup", "setups")
_SEVERAL_COLUMNS = ("machines", "setups")
_FIELD = re.compile(r"""["'](\w{1,40})["']: *["']?([^"',}]*)""")
_HHMM = re.compile(r"([01]?\d|2[0-4])([0-5]\d)")
_DATES_AS_NUMBERS = {  # the years 2000 to 2100
    "a spreadsheet's day numbers": (36_526, 73_051),
    "milliseconds since 1970": (946_684_800_000, 4_102_444_800_000),
}
_H_DOT_MM = re.compile(r"(?:[01]?\d|2[0-4])(?:[.,][0-5]\d?)?")


class ClockTimes:
    """The cells of a table that are moments on a clock, as seconds in the zone of the first.

    `seconds` has a column for each of `role_of`, and NaN for any other cell. `origin` is time 0.
    `first_row` is where a route starts, and None for jobs.
    """

    def __init__(
        self, table: ColumnRoles, measures: Measures, role_of: Array, first_row: int | None
    ) -> None:
        self._table, self._measures, self._role_of = table, measures, role_of
        on_clock = (measures.forms >= CLOCK) & np.isin(role_of, MOMENTS)
        self._dated = bool((measures.forms == DATE).any())
        if self._dated and (undated := on_clock & (measures.forms == CLOCK)).any():
            cause = "this time has no date, as others have"
            raise measures.numbers.fault(int(undated.argmax()), cause)
        self._indices = np.flatnonzero(on_clock)
        self.cells = [measures.time_cells[index] for index in self._indices.tolist()]
        if self._dated:
            self._take_midnight_stamps_as_dates()
        self._zone = first_zone(self.cells)
        self.seconds = np.where(on_clock, measures.values, math.nan)
        if self._zone:
            self.seconds.flat[self._indices] += [self._zone_shift(cell) for cell in self.cells]
        self.origin = self._origin(first_row)
        if self._dated:
            self._extend_to_end_of_day()
        else:
            self._move_past_midnight(first_row)

    def origin_text(self) -> str:
        return as_text(self.origin, self._dated) + self._zone.replace("−", "-")

    def _zone_shift(self, cell: str) -> int:
        """A time without a zone is in the table's."""
        zone = first_zone([cell])
        return zone_seconds(self._zone) - zone_seconds(zone) if zone else 0

    def _column(self, wanted: tuple[str, ...]) -> Array:
        """The seconds of the column that has one of these roles, as a view; all NaN without one."""
        found = np.flatnonzero(np.isin(self._role_of, wanted))
        return self.seconds[:, found[0]] if len(found) else np.full(len(self.seconds), math.nan)

    def _origin(self, first_row: int | None) -> float:
        """The user's, or the first release, or else the midnight before the first time."""
        if (given := self._table.options.origin) is not None:
            return _moment(str(given), self._dated) + self._zone_shift(str(given))
        if not np.isnan(releases := self._column(("release",))).any():
            return float(releases.min())
        midnight = float(np.nanmin(self.seconds) // DAY * DAY) if self._dated else 0.0
        sheet, text = self._table.sheet, as_text(midnight, self._dated)
        if first_row is None:
            sheet.source.warn(
                f"work is taken to start at {text}; "
                "if it does not, give --origin (origin= in Python)"
            )
        elif (self._measures.forms[first_row, self._role_of == "open"] == BLANK).all():
            sheet.source.warn(
                f"the route leaves at midnight ({text}), since its first stop, on "
                f"{sheet.place(first_row)}, has no opening time; give it one, or give the time "
                "of leaving with --origin (origin= in Python)"
            )
        return midnight

    def _take_midnight_stamps_as_dates(self) -> None:
        """Programs with no type for dates, such as pandas, save each as a timestamp at 00:00:00."""
        columns = self._indices % len(self._role_of)
        for column, role in enumerate(self._role_of.tolist()):
            at = np.flatnonzero(columns == column).tolist()
            if not at or not all(_MIDNIGHT_STAMP.search(self.cells[index]) for index in at):
                continue
            for index in at:
                self.cells[index] = _MIDNIGHT_STAMP.sub("", self.cells[index])
            if role in _DEADLINES:
                self._table.sheet.source.warn(
                    "every deadline is at 00:00:00, so each is taken as a date, and means the end "
                    "of that day; for its beginning, write the time as 00:00"
                )

    def _extend_to_end_of_day(self) -> None:
        """A deadline that is a date without a time is the end of that day."""
        is_deadline = np.isin(self._role_of, _DEADLINES)[self._indices % len(self._role_of)]
        no_time = np.array([not has_time_of_day(cell) for cell in self.cells])
        self.seconds.flat[self._indices[is_deadline & no_time]] += DAY
        timed = self._indices[is_deadline & ~no_time]
        if len(timed) == is_deadline.sum() > 1 and not (self.seconds.flat[timed] % DAY).any():
            self._table.sheet.source.warn(
                "every deadline is at 00:00, the beginning of its day; "
                "for the end of the day, write the dates without a time"
            )

    def _move_past_midnight(self, first_row: int | None) -> None:
        """After a start at 21:00, 00:30 is on the next day.

        A time is moved if it is before the start, and either before the first stop closes on the
        next day or, without such a closing time, nearer to the start on the next day.
        """
        opens, closes = self._column(_OPENINGS), self._column(_DEADLINES)
        begin = math.nan if self._table.options.origin is None else self.origin
        end = math.nan
        if first_row is not None:
            begin = opens[first_row] if math.isnan(begin) else begin
            end = closes[first_row] + DAY * (closes[first_row] < opens[first_row])
        elif math.isnan(begin) and (evening := opens[opens >= 0].max(initial=0)) < DAY:
            early = np.fmin(opens, closes)
            if (doubtful := (early < evening - DAY / 2) & (early < DAY / 4)).any():
                self._warn_at(int(doubtful.argmax()), "has a night hour, taken as the same day's")
        latest = begin - DAY / 2 if math.isnan(end) else begin - 1 if end > DAY else 0
        late_open = (opens < latest) & ~(closes >= begin)
        wraps = (closes < opens) & (closes <= begin)
        late_close = ((closes <= latest) & (closes < begin)) | wraps | (late_open & (closes >= 0))
        if (moved := late_open | late_close).any():
            opens += DAY * late_open
            closes += DAY * late_close
            start = as_text(begin, dated=False)
            self._warn_at(
                int(moved.argmax()), f"has a time before {start}, taken as the next day's"
            )

    def _warn_at(self, row: int, what: str) -> None:
        sheet = self._table.sheet
        sheet.source.warn(
            f"{sheet.place(row)} {what}; to say which day is meant, "
            "give dates, or write 02:00 of the next day as 26:00"
        )


def _moment(origin: str, dated: bool) -> float:
    if dated and is_date(origin):
        return date_seconds({0: origin}, lambda _, cause: InputError(f"origin: {cause}"))[0]
    as_clock = re.sub(r"^(\d\d)(\d\d)$", r"\1:\2", origin)
    if not dated and (seconds := clock_seconds(as_clock)) is not None:
        return seconds
    example = "a date such as '2026-03-31 08:00'" if dated else "a clock time such as 08:00"
    raise InputError(f"origin must be {example}, as the table has, not {shown(origin)}")


class Timetable(NamedTuple):
    """For each role its column, or columns. `unit` is in seconds, if the table has one."""

    of: dict[str, Array]
    unit: float | None


def timetable(table: ColumnRoles, wanted: Sequence[str], first_row: int | None = None) -> Timetable:
    """Read the columns taken for some roles, which are all times but for "weight".

    `first_row` is where a route starts, and None for jobs. A blank closing time is infinite.
    """
    taken = [(role, column) for role in wanted for column in table.taken.get(role, ())]
    if taken[0][0] == "window":
        taken[:1] = [("open", taken[0][1]), ("close", taken[0][1])]
    role_of, columns = np.array([role for role, _ in taken]), [column for _, column in taken]
    measures = _checked(_read(table, columns, role_of), role_of)
    unit = _unit(table, measures, columns, role_of == "weight", first_row is not None)
    if ((measures.forms >= CLOCK) & np.isin(role_of, MOMENTS)).any():
        assert unit is not None
        times = ClockTimes(table, measures, role_of, first_row)
        table.time_format = TimeFormat.like(times.cells, unit, times.origin)
        table.remarks[-1] += f" from {times.origin_text()}"
        seconds = np.where(np.isnan(times.seconds), measures.values, times.seconds - times.origin)
        shifted = replace(measures, numbers=Numbers(seconds.ravel(), measures.numbers.fault))
        numbers = shifted.in_unit(unit)
        numbers = replace(numbers, values=whole_if_possible(numbers.values))
    elif table.options.origin is not None:
        cause = "--origin is for a table with dates or clock times, and this has none"
        raise table.sheet.error(cause)
    else:
        numbers = measures.in_unit(unit)
        _warn_of_unformatted_times(table, measures, role_of, has_unit=unit is not None)
    values = numbers.values if first_row is None else numbers.as_floats()
    values = values.reshape(measures.forms.shape)
    by_role = {str(role): values[:, role_of == role] for role in dict.fromkeys(role_of)}
    for role in by_role.keys() & {"open", "release"}:
        by_role[role] = np.maximum(by_role[role], 0)
    if "close" in by_role:
        by_role["close"][measures.forms[:, role_of == "close"] == BLANK] = math.inf
    if "rank" in table.chosen and "weight" in by_role:
        ranks = by_role["weight"]
        by_role["weight"] = ranks.max() + 1 - ranks
    return Timetable({r: v if r in _SEVERAL_COLUMNS else v[:, 0] for r, v in by_role.items()}, unit)


def _read(table: ColumnRoles, columns: list[int], role_of: Array) -> Measures:
    sheet, blanks = table.sheet, np.isin(role_of, _MAY_BE_BLANK).tolist()
    moments = np.flatnonzero(np.isin(role_of, MOMENTS)).tolist()
    if not any(blanks) and not any(
        _is_padded(c) for m in moments for c in sheet.filled(columns[m])
    ):
        return measured(sheet, columns, TIMES)
    cells = sheet.cells(columns)
    texts, width = cells.texts(), len(columns)
    for index in range(0, len(texts), width) if "window" in table.taken else ():
        texts[index : index + 2] = _window_ends(cells, index, texts[index])
    headings = [sheet.headings[column] for column in columns]
    unitless = [m for m in moments if roles.unit_in(headings[m]) not in TIMES]
    indices = [i for m in unitless for i in range(m, len(texts), width) if not is_blank(texts[i])]
    if are_behind_utc(texts[index] for index in indices):
        for index in indices:
            texts[index] = texts[index].replace("-", "−")
    _read_digits_as_clock(table, texts, indices, is_route="open" in role_of or "close" in role_of)
    return measured_by_cell(cells.holding(texts), headings, TIMES, blanks)


def _checked(measures: Measures, role_of: Array) -> Measures:
    """With a form for every cell, and no unit for weights."""
    values, refuse = measures.values, measures.numbers.refuse
    forms, is_weight = np.broadcast_to(measures.forms, values.shape), role_of == "weight"
    refuse(~np.isfinite(values) & (role_of != "close"), "is not a finite number")
    refuse(np.isnan(values), "is not a number")
    refuse((values < 0) & (role_of != "due"), "is negative")
    misplaced = ((forms == DATE) & ~np.isin(role_of, MOMENTS)) | ((forms >= CLOCK) & is_weight)
    if misplaced.any():
        raise measures.numbers.fault(int(misplaced.argmax()), "a date or time makes no sense here")
    return replace(measures, sizes=measures.sizes * ~is_weight, forms=forms)


def _is_padded(cell: str) -> bool:
    return len(cell) == 4 and cell.startswith("0") and cell.isdecimal()


def _read_digits_as_clock(
    table: ColumnRoles, texts: list[str], indices: list[int], is_route: bool
) -> None:
    """Rewrite 0830 as 08:30. Without the leading zero, 830 or 8.30 is a number, with a warning."""
    cells, warn = [texts[index] for index in indices], table.sheet.source.warn
    are_hhmm = all(map(_HHMM.fullmatch, cells))
    if are_hhmm and (padded := next(filter(_is_padded, cells), None)):
        warn(
            f"times such as {padded} are read as {padded[:2]}:{padded[2:]}; to confirm, write them "
            "so, and if they are plain numbers, put their unit in the heading, as in 'open (min)'"
        )
        for index in indices:
            texts[index] = f"{texts[index][:-2]:0>2}:{texts[index][-2:]}"
    elif is_route and cells and table.options.unit is None:
        is_daytime = are_hhmm and min(map(int, cells)) >= 400  # or 100, 200... would be warned of
        with_minutes = [cell for cell in cells if re.search(r"[.,](?!0*$)", cell)]
        if is_daytime or (with_minutes and all(map(_H_DOT_MM.fullmatch, cells))):
            warn(
                f"times such as {(with_minutes or cells)[0]} are read as plain numbers; "
                "write clock times as 08:30, or else confirm with --unit (unit= in Python)"
            )


def _warn_of_unformatted_times(
    table: ColumnRoles, measures: Measures, role_of: Array, has_unit: bool
) -> None:
    """Programs store times and dates as numbers, which is all that is left without their format."""
    is_plain = np.isin(role_of, MOMENTS) & (measures.sizes == 0)
    is_plain = is_plain & np.isfinite(measures.values) & (measures.values != 0)
    if not len(times := measures.values[is_plain].astype(float)):
        return
    work = measures.values[:, ~np.isin(role_of, (*MOMENTS, "weight"))].sum(dtype=float)
    are_all_released = "release" in role_of and measures.values[:, role_of == "release"].all()
    is_far_off = are_all_released or 2 * work < times.min()
    may_be_seconds = "due" not in role_of and times.max() < DAY and not (times % 1).any()
    for name, (first, last) in _DATES_AS_NUMBERS.items():
        if is_far_off and first <= times.min() <= times.max() <= last and not may_be_seconds:
            table.sheet.source.warn(f"the times look like {name}; if they are, write them as dates")
    minutes = times * DAY / MINUTE
    are_fractions = (
        times.max() < 2 and (times % 1).any() and abs(minutes - minutes.round()).max() < 0.1
    )
    if are_fractions and table.options.unit is None and (has_unit or "due" not in role_of):
        table.sheet.source.warn(
            "the times look like fractions of a day, but are read as plain numbers; write them "
            "as clock times, or give their unit, as in --unit days (unit= in Python)"
        )


def _window_ends(cells: TextCells, index: int, cell: str) -> list[str]:
    if len(ends := [cell, cell] if cell == UNSAVED_FORMULA else window_in(cell)) == 2:
        return ends
    cure = "; a stop has one window. For several, see examples/several_windows.py in eafix's source"
    several = cure if len(ends) > 2 else ""
    raise cells.fault(index, f"{shown(cell)} is not a window such as 08:00-12:00{several}")


def window_in(cell: str) -> list[str]:
    """The ends of 08:00-12:00, [480, 720], an ISO interval or a JSON record.

    Any other cell gives more or fewer than two.
    """
    if is_blank(cell):
        return ["", ""]
    if "{" in cell:
        return [end for record in cell.split("{")[1:] for end in _ends_in_record(record)]
    if pair := re.fullmatch(r"[(\[]+(.*?)[)\]]+", cell):
        return [end.strip(" '\"") for end in pair[1].split(",")]
    if len(spaced := re.split(r" (?:[-–—]|to) |/(?=\d{4}-)", cell)) > 1:
        return spaced
    listed_ends = cell.split(", ")  # a list in JSON or in a frame
    if len(listed_ends) > 1 and all(map(is_value, listed_ends)):
        return listed_ends
    return [end.strip() for end in re.split(r"[-–—]", cell)]


def _ends_in_record(record: str) -> list[str]:
    """Of {"start": "08:00", "end": "12:00"}. One may be missing. With other fields, none."""
    ends = {}
    for name, value in _FIELD.findall(record):
        if not roles.fits(name, "open", "from", "close", "to"):
            return []
        ends[roles.fits(name, "open", "from")] = value.strip()
    return [ends.get(True, ""), ends.get(False, "")] if ends else []


def _unit(
    table: ColumnRoles,
    measures: Measures,
    columns: list[int],
    is_weight: Array,
    for_route: bool,
) -> float | None:
    """The problem's unit of time: `unit=`, else the table's smallest, else one that suits."""
    sheet, forms, values = table.sheet, measures.forms, measures.values
    unit = TIMES.get(table.options.unit or "") or smallest_unit(measures, TIMES, sheet.source)
    bare = ((measures.sizes == 0) & (values != 0) & np.isfinite(values)).any(axis=0) & ~is_weight
    if len(seconds := values[forms >= CLOCK]) and unit is None:
        whole = [size for size in (DAY, HOUR, MINUTE) if not (seconds % size).any()]
        if DAY in whole and not (forms == CLOCK).any():
            unit = DAY
        elif for_route:
            unit = MINUTE
        else:
            unit = HOUR if bare.any() or HOUR in whole else whole[-1] if whole else 1
    is_in_doubt = len(seconds) or len(measures.stated_sizes()) > 1
    if unit and is_in_doubt and bare.any() and table.options.unit is None:
        names = listed([sheet.name_of(c) for c in np.array(columns)[bare].tolist()], " and")
        sheet.source.warn(
            f"the plain numbers in {names} are taken as {name_of(unit, TIMES)}; "
            "if they are not, give --unit (unit= in Python)"
        )
    if unit is not None:
        table.remarks.append(f"times in {name_of(unit, TIMES)}")
    return unit
