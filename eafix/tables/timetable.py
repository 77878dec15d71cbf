"""The times in a table, in one unit and counted from one start."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from eafix.core.errors import InputError
from eafix.jit.arrays import Array
from eafix.tables import roles
from eafix.tables.column_roles import ColumnRoles
from eafix.tables.measures import BLANK, CLOCK, DATE, MOMENTS, Measures, measured, measured_by_cell
from eafix.tables.numerals import TIMES, Numbers, name_of, whole_if_possible
from eafix.tables.sheet import are_behind_utc, is_blank, window_in
from eafix.tables.source import listed, shown
from eafix.tables.times import DAY, HOUR, MINUTE, Time, TimeFormat, day_comes_first, parse_time

_OPENINGS, _DEADLINES = ("open", "release"), ("close", "due")
_MIDNIGHT_STAMP = re.compile(r"[T ]0?0:00:00(?:\.0+)?$")

_MAY_BE_BLANK = ("open", "close", "service", "release", "setup", "setups")
_NO_LIMIT = {"open": -math.inf, "close": math.inf}
_HHMM = re.compile(r"([01]?\d|2[0-4])([0-5]\d)")
_DATES_AS_NUMBERS = {  # the years 2000 to 2100
    "a spreadsheet's day numbers": (36_526, 73_051),
    "milliseconds since 1970": (946_684_800_000, 4_102_444_800_000),
}
_ONE_WINDOW = (
    "; a stop has one window. For several, see examples/several_windows.py in eafix's source"
)
_H_DOT_MM = re.compile(r"(?:[01]?\d|2[0-4])(?:[.,][0-5]\d?)?")


class ClockTimes:
    """The cells of a table that are moments, as seconds from the midnight before the first.

    `seconds` has a column for each of `role_of`, and NaN for any other cell. All are in the zone
    of the first cell that has one. `origin` is time 0.
    """

    def __init__(self, table: ColumnRoles, measures: Measures, role_of: Array) -> None:
        self._sheet, self._role_of = table.sheet, role_of
        on_clock = (measures.forms >= CLOCK) & np.isin(role_of, MOMENTS)
        self._dated = bool((measures.forms == DATE).any())
        undated = on_clock & (measures.forms == CLOCK) & self._dated
        measures.numbers.refuse(undated, "this time has no date, as others have", start="")
        self._times = {index: measures.times[index] for index in np.flatnonzero(on_clock).tolist()}
        for column, role in enumerate(role_of.tolist()) if self._dated else ():
            self._read_dates_without_times(column, is_deadline=role in _DEADLINES)
        given = self._parsed_origin(table.options.origin)
        times, fault = self._times.values(), measures.numbers.fault
        self._day_first = day_comes_first(times, given)
        days = [time.day(self._day_first, partial(fault, at)) for at, time in self._times.items()]
        self._first_day, self._zoned = min(days), next((t for t in times if t.zone), None)
        self.seconds, self.origin = np.full(on_clock.shape, math.nan), math.nan
        self.seconds[on_clock] = [*map(self._since_first_day, days, times)]
        for time in given:
            day = time.day(day_comes_first(given, times), lambda why: InputError(f"origin: {why}"))
            self.origin = self._since_first_day(day, time)

    def from_origin(self, first_row: int | None, forms: Array) -> Array:
        """`seconds` from time 0. `first_row` is where a route starts, or None for jobs."""
        if math.isnan(given := self.origin):
            self.origin = self._default_origin(first_row, forms)
        if not self._dated:
            self._move_past_midnight(first_row, given)
        return np.asarray(self.seconds - self.origin).round(9)

    def time_format(self, unit: float) -> TimeFormat:
        origin = self._first_day * DAY + self.origin
        return TimeFormat.like([*self._times.values()], self._day_first, unit, origin)

    def written(self, seconds: float) -> str:
        """A moment for messages, such as 2026-03-31 08:00."""
        return TimeFormat.plain(self._first_day)(seconds) + (
            self._zoned.zone if self._zoned else ""
        )

    def _since_first_day(self, day: int, time: Time) -> float:
        """A moment's seconds in the table's zone, which is also that of a time without one."""
        shift = self._zoned.offset - time.offset if self._zoned and time.zone else 0
        return (day - self._first_day) * DAY + shift + time.seconds

    def _column(self, wanted: tuple[str, ...]) -> Array:
        """The seconds of the column that has one of these roles, as a view; all NaN without one."""
        found = np.flatnonzero(np.isin(self._role_of, wanted))
        return self.seconds[:, found[0]] if len(found) else np.full(len(self.seconds), math.nan)

    def _parsed_origin(self, origin: object) -> list[Time]:
        """The user's origin, in a list that is empty without one."""
        if origin is None:
            return []
        text = re.sub(r"^(\d\d)(\d\d)$", r"\1:\2", str(origin).strip())
        time = parse_time(text) or parse_time(text.replace("-", "−"))
        if time is None or bool(time.date) != self._dated:
            like = "date such as '2026-03-31 08:00'" if self._dated else "clock time such as 08:00"
            raise InputError(f"origin must be a {like}, as the table has, not {shown(str(origin))}")
        return [time]

    def _default_origin(self, first_row: int | None, forms: Array) -> float:
        """The first release, or else the midnight before the first time."""
        if not np.isnan(releases := self._column(("release",))).any():
            return float(releases.min())
        midnight = min(float(np.nanmin(self.seconds) // DAY * DAY), 0) if self._dated else 0.0
        if first_row is None:
            start = f"work is taken to start at {self.written(midnight)}"
            self._sheet.source.warn(f"{start}; if it does not, give --origin")
        elif (forms[first_row, self._role_of == "open"] == BLANK).all():
            self._sheet.source.warn(
                f"the route leaves at midnight ({self.written(midnight)}), since its first stop, "
                f"on {self._sheet.place(first_row)}, has no opening time; give it one, or --origin"
            )
        return midnight

    def _read_dates_without_times(self, column: int, is_deadline: bool) -> None:
        """A deadline that is only a date is the end of that day.

        Programs with no type for dates, such as pandas, save each as a timestamp at 00:00:00.
        """
        times = {at: t for at, t in self._times.items() if at % len(self._role_of) == column}
        are_stamps = all(_MIDNIGHT_STAMP.search(time.text) for time in times.values())
        are_midnights = all(t.clock and not t.seconds % DAY and not t.zone for t in times.values())
        if is_deadline and times and are_stamps:
            self._sheet.source.warn(
                "every deadline is at 00:00:00, so each is taken as a date, and means the end of "
                "that day; for its beginning, write the time as 00:00"
            )
        elif is_deadline and len(times) > 1 and are_midnights:
            self._sheet.source.warn(
                "every deadline is at 00:00, the beginning of its day; "
                "for the end of the day, write the dates without a time"
            )
        for at, time in times.items():
            time = (are_stamps and parse_time(_MIDNIGHT_STAMP.sub("", time.text))) or time
            ends_day = is_deadline and not time.clock and not time.seconds
            self._times[at] = time._replace(seconds=DAY) if ends_day else time

    def _move_past_midnight(self, first_row: int | None, begin: float) -> None:
        """After a start at 21:00, 00:30 is on the next day.

        A time is moved if it is before the start, and either before the first stop closes on the
        next day or, without such a closing time, nearer to the start on the next day. `begin` is
        the user's origin, or NaN.
        """
        opens, closes = self._column(_OPENINGS), self._column(_DEADLINES)
        end = math.nan
        if first_row is not None:
            end = closes[first_row] + DAY * (closes[first_row] < opens[first_row])
            if begin < end - DAY:  # the origin itself is in the night after the first stop opens
                self.origin = begin = begin + DAY
            if math.isnan(begin) or end > DAY:
                begin = np.fmin(begin, opens[first_row])
        elif math.isnan(begin) and (evening := opens[opens >= 0].max(initial=0)) < DAY:
            early = np.fmin(opens, closes)
            if (doubtful := (early < evening - DAY / 2) & (early < DAY / 4)).any():
                self._warn_at(doubtful, "has a night hour, taken as the same day's")
        latest = begin - DAY / 2 if math.isnan(end) else begin - 1 if end > DAY else 0
        late_open = (opens < latest) & ~(closes >= begin)
        wraps = (closes < opens) & (closes <= begin)
        late_close = ((closes <= latest) & (closes < begin)) | wraps | (late_open & (closes >= 0))
        if (moved := late_open | late_close).any():
            opens += DAY * late_open
            closes += DAY * late_close
            self._warn_at(
                moved, f"has a time before {self.written(begin)}, taken as the next day's"
            )

    def _warn_at(self, rows: Array, what: str) -> None:
        self._sheet.source.warn(
            f"{self._sheet.place(int(rows.argmax()))} {what}; to say which day is meant, "
            "give dates, or write 02:00 of the next day as 26:00"
        )


def timetable(
    table: ColumnRoles, wanted: Sequence[str], first_row: int | None = None
) -> tuple[dict[str, Array], float | None]:
    """Read the columns taken for some roles, which are all times but for "weight".

    Returns the column or columns of each role, and their unit in seconds if the table has one.
    `first_row` is where a route starts, and None for jobs. A blank end of a window is infinite.
    """
    taken = [(role, column) for role in wanted for column in table.taken.get(role, ())]
    if taken[0][0] == "window":
        taken[:1] = [("open", taken[0][1]), ("close", taken[0][1])]
    role_of, columns = np.array([role for role, _ in taken]), [column for _, column in taken]
    measures = _checked(_read(table, columns, role_of), role_of)
    has_moments = ((measures.forms >= CLOCK) & np.isin(role_of, MOMENTS)).any()
    times = ClockTimes(table, measures, role_of) if has_moments else None
    unit = _unit(table, measures, columns, role_of)
    if times and unit:
        seconds = times.from_origin(first_row, measures.forms)
        table.time_format = times.time_format(unit)
        table.remarks[-1] += f" from {times.written(times.origin)}"
        shifted = whole_if_possible(np.where(np.isnan(seconds), measures.values, seconds).ravel())
        numbers = replace(measures, numbers=Numbers(shifted, measures.numbers.fault)).in_unit(unit)
    else:
        table.options.refuse("this one, which has none", "origin")
        numbers = measures.in_unit(unit)
        _warn_of_unformatted_times(table, measures, role_of, has_unit=unit is not None)
    values = numbers.values if first_row is None else numbers.as_floats()
    values = values.reshape(measures.forms.shape)
    by_role = {}
    for role in dict.fromkeys(role_of.tolist()):
        own = values[:, role_of == role]
        if role in _NO_LIMIT:
            own[measures.forms[:, role_of == role] == BLANK] = _NO_LIMIT[role]
        elif role == "release":
            own = np.maximum(own, 0)
        elif role == "weight" and "rank" in table.chosen:
            own = own.max() + 1 - own
        by_role[role] = own if role in roles.SEVERAL_COLUMNS else own[:, 0]
    return by_role, unit


def _read(table: ColumnRoles, columns: list[int], role_of: Array) -> Measures:
    sheet, blanks = table.sheet, np.isin(role_of, _MAY_BE_BLANK).tolist()
    moments = np.flatnonzero(np.isin(role_of, MOMENTS)).tolist()
    has_padded = any(_is_padded(cell) for m in moments for cell in sheet.filled(columns[m]))
    if not any(blanks) and not has_padded:
        return measured(sheet, columns, TIMES)
    cells = sheet.cells(columns)
    texts, width = cells.texts(), len(columns)
    for index in range(0, len(texts), width) if "window" in table.taken else ():
        if len(ends := window_in(cell := texts[index])) != 2:
            several = _ONE_WINDOW * (len(ends) > 2)
            raise cells.fault(index, f"{shown(cell)} is not a window such as 08:00-12:00{several}")
        texts[index : index + 2] = ends
    headings = [sheet.headings[column] for column in columns]
    unitless = [m for m in moments if roles.unit_in(headings[m]) not in TIMES]
    indices = [i for m in unitless for i in range(m, len(texts), width) if not is_blank(texts[i])]
    if are_behind_utc(texts[index] for index in indices):
        for index in indices:
            texts[index] = texts[index].replace("-", "−")
    _read_digits_as_clock(table, texts, indices, is_route="open" in role_of or "close" in role_of)
    return measured_by_cell(cells.holding(texts), headings, TIMES, blanks)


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
                "write clock times as 08:30, or else confirm with --unit"
            )


def _checked(measures: Measures, role_of: Array) -> Measures:
    """Refuse impossible values. The result has a form for every cell, and no unit for weights."""
    values, refuse = measures.values, measures.numbers.refuse
    forms, is_weight = np.broadcast_to(measures.forms, values.shape), role_of == "weight"
    refuse(~np.isfinite(values) & (role_of != "close"), "is not a finite number")
    refuse(np.isnan(values), "is not a number")
    refuse((values < 0) & (role_of != "due"), "is negative")
    misplaced = ((forms == DATE) & ~np.isin(role_of, MOMENTS)) | ((forms >= CLOCK) & is_weight)
    refuse(misplaced, "a date or time makes no sense here", start="")
    return replace(measures, sizes=measures.sizes * ~is_weight, forms=forms)


def _warn_of_unformatted_times(
    table: ColumnRoles, measures: Measures, role_of: Array, has_unit: bool
) -> None:
    """Warn of plain numbers that look like times or dates which have lost their format."""
    is_plain = np.isin(role_of, MOMENTS) & measures.without_unit()
    if not len(times := measures.values[is_plain].astype(float)):
        return
    work = measures.values[:, ~np.isin(role_of, (*MOMENTS, "weight"))].sum(dtype=float)
    are_all_released = "release" in role_of and measures.values[:, role_of == "release"].all()
    is_far_off = are_all_released or 2 * work < times.min()
    may_be_seconds = "due" not in role_of and times.max() < DAY and not (times % 1).any()
    for name, (first, last) in _DATES_AS_NUMBERS.items():
        if is_far_off and first <= times.min() <= times.max() <= last and not may_be_seconds:
            table.sheet.source.warn(f"the times look like {name}; if they are, write them as dates")
    are_fractions = times.max() < 2 and _may_be_days(times, seconds_off=6)
    if are_fractions and table.options.unit is None and (has_unit or "due" not in role_of):
        table.sheet.source.warn(
            "the times look like fractions of a day, but are read as plain numbers; write them "
            "as clock times, or give their unit, as in --unit days"
        )


def _may_be_days(values: Array, seconds_off: float) -> bool:
    """Whether these have fractions, which would all be whole minutes if they were of a day."""
    minutes = values % 1 * DAY / MINUTE
    return bool(minutes.any() and abs(minutes - minutes.round()).max() * MINUTE < seconds_off)


def _unit(table: ColumnRoles, own: Measures, columns: list[int], role_of: Array) -> float | None:
    """The problem's unit of time: `unit=`, else the smallest that is named, else one that suits.

    Changeovers in a table of their own count as well.
    """
    sheet, chart, given = table.sheet, table.options.chart, table.options.unit
    every = [own, chart.measures] if chart and "due" in role_of else [own]
    unit = TIMES[given] if given else own.smallest_unit(TIMES, sheet.source, *every[1:])
    is_bare = own.without_unit() & (role_of != "weight")
    bare = [sheet.name_of(columns[at]) for at in np.flatnonzero(is_bare.any(axis=0))]
    bare += ["the changeovers" for other in every[1:] if other.without_unit().any()]
    times = [time for some in every for time in some.times.values()]
    if times and unit is None:
        whole = [size for size in (DAY, HOUR, MINUTE) if not any(t.seconds % size for t in times)]
        if DAY in whole and all(time.date for time in times):
            unit = DAY
        elif np.isin(role_of, ("open", "close", "service")).any():
            unit = MINUTE
        else:
            unit = HOUR if bare or HOUR in whole else whole[-1] if whole else 1
    # pandas saves 5 hours in a workbook as 0.208333..., without saying that it is a time.
    plain = own.values[is_bare]
    may_be_days = unit != DAY and _may_be_days(plain, seconds_off=0.001)
    has_several = len({size for some in every for size in some.stated_sizes()}) > 1
    is_in_doubt = times or has_several or (may_be_days and (plain != plain.round(4)).any())
    if unit and is_in_doubt and bare and not given:
        sheet.source.warn(
            f"the plain numbers in {listed(bare, ' and')} are taken as {name_of(unit, TIMES)}; if "
            f"they are not, give --unit{', such as days for fractions of a day' * may_be_days}"
        )
    if unit is not None:
        table.remarks.append(f"times in {name_of(unit, TIMES)}")
    return unit
