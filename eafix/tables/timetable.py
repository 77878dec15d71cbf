"""The times in a table, in one unit and counted from one start."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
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
    Time,
    TimeFormat,
    are_behind_utc,
    day_comes_first,
    interval_ends,
    parse_time,
    plain_moment,
)

_OPENINGS, _DEADLINES = ("open", "release"), ("close", "due")
_MIDNIGHT_STAMP = re.compile(r"[T ]0?0:00:00(?:\.0+)?$")

_MAY_BE_BLANK = ("open", "close", "service", "release", "setup", "setups")
_NO_LIMIT = {"open": -math.inf, "close": math.inf}
_FIELD = re.compile(r"""["'](\w{1,40})["']: *["']?([^"',}]*)""")
_HHMM = re.compile(r"([01]?\d|2[0-4])([0-5]\d)")
_DATES_AS_NUMBERS = {  # the years 2000 to 2100
    "a spreadsheet's day numbers": (36_526, 73_051),
    "milliseconds since 1970": (946_684_800_000, 4_102_444_800_000),
}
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
        if self._dated and (undated := on_clock & (measures.forms == CLOCK)).any():
            cause = "this time has no date, as others have"
            raise measures.numbers.fault(int(undated.argmax()), cause)
        self._times = {index: measures.times[index] for index in np.flatnonzero(on_clock).tolist()}
        self._read_dates_without_times()
        given = self._parsed_origin(table.options.origin)
        own_order, origins_order = day_comes_first(self._times.values()), day_comes_first(given)
        self._day_first = origins_order if own_order is None else own_order
        days = [
            t.day(self._day_first, partial(measures.numbers.fault, at))
            for at, t in self._times.items()
        ]
        self._first_day = min(days)
        self._zoned = next((time for time in self._times.values() if time.zone), None)
        self.seconds = np.full(on_clock.shape, math.nan)
        self.seconds[on_clock] = [*map(self._since_first_day, days, self._times.values())]
        order, self.origin = own_order if origins_order is None else origins_order, math.nan
        for time in given:
            day = time.day(order, lambda cause: InputError(f"origin: {cause}"))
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
        zone = self._zoned.zone if self._zoned else ""
        return plain_moment(self._first_day * DAY + seconds, self._dated) + zone

    def _since_first_day(self, day: int, time: Time) -> float:
        """A time without a zone is in the table's."""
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
            like = (
                "a date such as '2026-03-31 08:00'" if self._dated else "a clock time such as 08:00"
            )
            raise InputError(f"origin must be {like}, as the table has, not {shown(str(origin))}")
        return [time]

    def _default_origin(self, first_row: int | None, forms: Array) -> float:
        """The first release, or else the midnight before the first time."""
        if not np.isnan(releases := self._column(("release",))).any():
            return float(releases.min())
        midnight = min(float(np.nanmin(self.seconds) // DAY * DAY), 0) if self._dated else 0.0
        if first_row is None:
            self._sheet.source.warn(
                f"work is taken to start at {self.written(midnight)}; "
                "if it does not, give --origin (origin= in Python)"
            )
        elif (forms[first_row, self._role_of == "open"] == BLANK).all():
            self._sheet.source.warn(
                f"the route leaves at midnight ({self.written(midnight)}), since its first stop, "
                f"on {self._sheet.place(first_row)}, has no opening time; give it one, or give "
                "the time of leaving with --origin (origin= in Python)"
            )
        return midnight

    def _read_dates_without_times(self) -> None:
        """A deadline that is only a date is the end of that day.

        Programs with no type for dates, such as pandas, save each as a timestamp at 00:00:00.
        """
        warn, width = self._sheet.source.warn, len(self._role_of)
        for column, role in enumerate(self._role_of.tolist()) if self._dated else ():
            times = {at: time for at, time in self._times.items() if at % width == column}
            is_deadline = bool(times) and role in _DEADLINES
            if all(_MIDNIGHT_STAMP.search(time.text) for time in times.values()):
                dates = {at: parse_time(_MIDNIGHT_STAMP.sub("", t.text)) for at, t in times.items()}
                times |= {at: date for at, date in dates.items() if date}
                if is_deadline:
                    warn(
                        "every deadline is at 00:00:00, so each is taken as a date, and means the "
                        "end of that day; for its beginning, write the time as 00:00"
                    )
            elif (
                is_deadline
                and len(times) > 1
                and all(t.clock and not t.seconds % DAY and not t.zone for t in times.values())
            ):
                warn(
                    "every deadline is at 00:00, the beginning of its day; "
                    "for the end of the day, write the dates without a time"
                )
            for at, time in times.items():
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
                self._warn_at(int(doubtful.argmax()), "has a night hour, taken as the same day's")
        latest = begin - DAY / 2 if math.isnan(end) else begin - 1 if end > DAY else 0
        late_open = (opens < latest) & ~(closes >= begin)
        wraps = (closes < opens) & (closes <= begin)
        late_close = ((closes <= latest) & (closes < begin)) | wraps | (late_open & (closes >= 0))
        if (moved := late_open | late_close).any():
            opens += DAY * late_open
            closes += DAY * late_close
            start = plain_moment(begin, dated=False)
            self._warn_at(
                int(moved.argmax()), f"has a time before {start}, taken as the next day's"
            )

    def _warn_at(self, row: int, what: str) -> None:
        self._sheet.source.warn(
            f"{self._sheet.place(row)} {what}; to say which day is meant, "
            "give dates, or write 02:00 of the next day as 26:00"
        )


class Timetable(NamedTuple):
    """For each role its column, or columns. `unit` is in seconds, if the table has one."""

    of: dict[str, Array]
    unit: float | None


def timetable(
    table: ColumnRoles, wanted: Sequence[str], first_row: int | None = None, *beside: Measures
) -> Timetable:
    """Read the columns taken for some roles, which are all times but for "weight".

    `first_row` is where a route starts, and None for jobs. A blank end of a window is infinite.
    The times `beside`, from another table, have a say in the choice of the unit.
    """
    taken = [(role, column) for role in wanted for column in table.taken.get(role, ())]
    if taken[0][0] == "window":
        taken[:1] = [("open", taken[0][1]), ("close", taken[0][1])]
    role_of, columns = np.array([role for role, _ in taken]), [column for _, column in taken]
    measures = _checked(_read(table, columns, role_of), role_of)
    has_moments = ((measures.forms >= CLOCK) & np.isin(role_of, MOMENTS)).any()
    times = ClockTimes(table, measures, role_of) if has_moments else None
    unit = _unit(table, measures, columns, role_of, beside)
    if times and unit:
        seconds = times.from_origin(first_row, measures.forms)
        table.time_format = times.time_format(unit)
        table.remarks[-1] += f" from {times.written(times.origin)}"
        shifted = whole_if_possible(np.where(np.isnan(seconds), measures.values, seconds).ravel())
        numbers = replace(measures, numbers=Numbers(shifted, measures.numbers.fault)).in_unit(unit)
    elif table.options.origin is not None:
        cause = "--origin is for a table with dates or clock times, and this has none"
        raise table.sheet.error(cause)
    else:
        numbers = measures.in_unit(unit)
        _warn_of_unformatted_times(table, measures, role_of, has_unit=unit is not None)
    values = numbers.values if first_row is None else numbers.as_floats()
    values = values.reshape(measures.forms.shape)
    by_role = {str(role): values[:, role_of == role] for role in dict.fromkeys(role_of)}
    if "release" in by_role:
        by_role["release"] = np.maximum(by_role["release"], 0)
    for role in by_role.keys() & _NO_LIMIT:
        by_role[role][measures.forms[:, role_of == role] == BLANK] = _NO_LIMIT[role]
    if "rank" in table.chosen and "weight" in by_role:
        ranks = by_role["weight"]
        by_role["weight"] = ranks.max() + 1 - ranks
    return Timetable(
        {r: v if r in roles.SEVERAL_COLUMNS else v[:, 0] for r, v in by_role.items()}, unit
    )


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
    if len(ends := interval_ends(cell) or re.split(r" (?:[-–—]|to) |/(?=\d{4}-)", cell)) > 1:
        return ends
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
    role_of: Array,
    beside: Sequence[Measures],
) -> float | None:
    """The problem's unit of time: `unit=`, else the table's smallest, else one that suits."""
    sheet, every = table.sheet, [measures, *beside]
    unit = TIMES.get(table.options.unit or "") or smallest_unit(TIMES, sheet.source, *every)
    is_bare = [(m.sizes == 0) & (m.values != 0) & np.isfinite(m.values) for m in every]
    is_bare[0] &= role_of != "weight"
    bare = np.concatenate([m.values[mask] for m, mask in zip(every, is_bare, strict=True)])
    times = [time for some in every for time in some.times.values()]
    if times and unit is None:
        whole = [size for size in (DAY, HOUR, MINUTE) if not any(t.seconds % size for t in times)]
        if DAY in whole and all(time.date for time in times):
            unit = DAY
        elif np.isin(role_of, ("open", "close", "service")).any():
            unit = MINUTE
        else:
            unit = HOUR if len(bare) or HOUR in whole else whole[-1] if whole else 1
    # pandas saves 5 hours in a workbook as 0.208333..., without saying that it is a time.
    fractions = bare[bare % 1 != 0] * DAY
    may_be_days = (
        unit != DAY and len(fractions) and np.allclose(fractions, fractions.round(), 0, 1e-3)
    )
    has_several = len({size for some in every for size in some.stated_sizes()}) > 1
    is_in_doubt = times or has_several or (may_be_days and (bare != bare.round(4)).any())
    if unit and is_in_doubt and len(bare) and table.options.unit is None:
        names = [sheet.name_of(c) for c in np.array(columns)[is_bare[0].any(axis=0)].tolist()]
        names += ["the changeovers" for mask in is_bare[1:] if mask.any()]
        days = ", such as --unit days for fractions of a day" * bool(may_be_days)
        sheet.source.warn(
            f"the plain numbers in {listed(names, ' and')} are taken as {name_of(unit, TIMES)}; "
            f"if they are not, give --unit (unit= in Python){days}"
        )
    if unit is not None:
        table.remarks.append(f"times in {name_of(unit, TIMES)}")
    return unit
