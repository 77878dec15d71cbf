"""What a table's clock times and dates mean: their zone, their day, and which is time 0."""

from __future__ import annotations

import math
import re

import numpy as np

from eafix.columns.cells import clock
from eafix.columns.cells.clock import DAY
from eafix.columns.column_roles import ColumnRoles
from eafix.columns.measures import BLANK, CLOCK, DATE, MOMENTS, Measures
from eafix.columns.source import shown
from eafix.core.errors import InputError
from eafix.kernels.types import Array

_OPENINGS, _DEADLINES = ("open", "release"), ("close", "due")
_MIDNIGHT_STAMP = re.compile(r"[T ]0?0:00:00(?:\.0+)?$")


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
        self._zone = clock.first_zone(self.cells)
        self.seconds = np.where(on_clock, measures.values, math.nan)
        if self._zone:
            self.seconds.flat[self._indices] += [self._zone_shift(cell) for cell in self.cells]
        self.origin = self._origin(first_row)
        if self._dated:
            self._extend_to_end_of_day()
        else:
            self._move_past_midnight(first_row)

    def origin_text(self) -> str:
        return clock.as_text(self.origin, self._dated) + self._zone.replace("−", "-")

    def _zone_shift(self, cell: str) -> int:
        """A time without a zone is in the table's."""
        zone = clock.first_zone([cell])
        return clock.zone_seconds(self._zone) - clock.zone_seconds(zone) if zone else 0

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
        sheet, text = self._table.sheet, clock.as_text(midnight, self._dated)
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
        no_time = np.array([not clock.has_time_of_day(cell) for cell in self.cells])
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
            start = clock.as_text(begin, dated=False)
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
    if dated and clock.is_date(origin):
        return clock.date_seconds({0: origin}, lambda _, cause: InputError(f"origin: {cause}"))[0]
    as_clock = re.sub(r"^(\d\d)(\d\d)$", r"\1:\2", origin)
    if not dated and (seconds := clock.clock_seconds(as_clock)) is not None:
        return seconds
    example = "a date such as '2026-03-31 08:00'" if dated else "a clock time such as 08:00"
    raise InputError(f"origin must be {example}, as the table has, not {shown(origin)}")
