"""What each column of a sheet is taken for, and what a problem keeps of them for its answer.

A column of numbers is used, or named in a warning.
"""

from __future__ import annotations

import contextlib
import re
import shlex
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from eafix.core.errors import InputError
from eafix.core.inputs import positive_number, whole_number
from eafix.jit.arrays import Array
from eafix.tables import roles
from eafix.tables.measures import MOMENTS, counts_minutes
from eafix.tables.numerals import TIMES, is_spreadsheet_error
from eafix.tables.sheet import Sheet, is_amount, is_missing, is_no_value, is_value, texts_of
from eafix.tables.source import Text, listed, shown
from eafix.tables.squares import Square
from eafix.tables.times import TimeFormat

_TIME_ROLES = (*MOMENTS, "service", "processing", "setup", "machines")

_USES = {
    "columns": "--column is for a table, and this has no columns",
    "objective": "an objective is for jobs or a table of stops",
    "speed": "a speed is for a table of places or costs",
    "unit": "--unit is for a table with columns of times",
    "origin": "--origin is for a table with dates or clock times",
    "lateness": "--lateness is for a route with time windows",
    "header": "--header is for a table in text",
    "delimiter": "--delimiter is for a table in text",
    "distance": "--distance is for a table of stops or of flows",
    "setups": "--setups is for a table of jobs",
}
_PHRASES = {"name": "names from", "from": "edges from", "to": "to", "setups": "changeovers from"}
_PICKUP = re.compile(r"pu?$|(?:pick(?:[- _]?up)?|collect(?:ion)?|load(?:ing)?)(?![a-z])")
_DROP_OFF = re.compile(r"do?$|(?:drop(?:[- _]?off)?|delivery?|unload(?:ing)?)(?![a-z])")
_URGENCY = re.compile(r"(?:very )?(?:high|low)(?:est)?|medium|normal|urgent|rush|critical")
_PART_OF_DAY = re.compile(r"[ap]\.?m\.?|morning|noon|afternoon|evening")


class KeptColumn(NamedTuple):
    """A column of the user's. `role` is empty if it has none."""

    heading: str
    role: str
    data: Array | str  # as in a `Sheet`
    is_text: bool  # whether digits in it are known not to be numbers
    is_time: bool  # whether it has times as text, which a workbook should store as times

    def cells(self, as_written: bool) -> list[Any]:
        """None for a blank. A frame's cells are unchanged, unless they are wanted `as_written`."""
        if not isinstance(self.data, str):
            values = [None if is_missing(value) else value for value in self.data.tolist()]
            if not as_written or all(isinstance(value, str | bool | None) for value in values):
                return values
        cells = [cell or None for cell in texts_of(self.data, len(self.data) + 1)]
        return cells if as_written or self.is_text else _as_numbers(cells)


class SourceTable(NamedTuple):
    """A problem's `source_table`.

    `machines` are the names of a flow shop's machines. If the table has a row for each job on each
    machine, that row is `rows[job, machine]`.
    """

    columns: Sequence[KeptColumn] = ()
    time_format: TimeFormat | None = None
    machines: list[str] | None = None
    rows: Array | None = None


def kept_column(sheet: Sheet, column: int, role: str) -> KeptColumn:
    heading, data, text = sheet.headings[column], sheet.data[column], sheet.source
    is_text, is_time = False, role in _TIME_ROLES and not counts_minutes(heading)
    if isinstance(text, Text) and text.title:
        is_text, is_time = column in text.text_columns, column in text.time_columns
    data, is_time = (data, is_time) if isinstance(data, str) else (data.copy(), False)
    return KeptColumn(heading or f"column {column + 1}", role, data, is_text, is_time)


def _as_numbers(cells: list[Any]) -> list[Any]:
    """Numbers, if that loses nothing of how any is written. So 007 and 1.10 stay text."""
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            values = [None if cell is None else kind(cell) for cell in cells]
            pairs = ((str(v), cell) for v, cell in zip(values, cells, strict=True) if cell)
            if all(cell[-1].isdigit() and text in (cell, f"{cell}.0") for text, cell in pairs):
                return values
    return cells


@dataclass(frozen=True)
class ReadOptions:
    """The keywords of `read`, or of a constructor that was given a data frame."""

    kind: str | None = None
    columns: Mapping[str, Any] | None = None
    objective: str | None = None
    speed: float | None = None
    unit: str | None = None
    origin: str | None = None
    lateness: Any = None
    header: int | None = None
    delimiter: str | None = None
    instance: int | None = None
    encoding: str | None = None
    decimal: str | None = None
    distance: Any = None
    setups: Any = None
    start: Hashable | None = None  # the name of a route's first stop, if it is known
    chart: Square | None = None  # the changeovers or distances, if they are in another table
    wants_times: bool = False  # whether a list of pairs that has lengths too should give its times
    use_constraints: bool = True  # whether columns of windows and precedence apply to a route
    given: Collection[str] = ()  # the constructor's arguments that no column need supply

    def __post_init__(self) -> None:
        if not isinstance(self.columns, Mapping | None):
            raise InputError(f"columns must map roles to headings, not be {self.columns!r}")
        if self.unit is not None and self.unit not in TIMES:
            raise InputError(f"unit must be s, min, h, days or weeks, not {self.unit!r}")
        if self.header is not None:
            whole_number(self.header, "header", least=0)
        if self.speed is not None:
            positive_number(self.speed, "speed")

    def refuse(self, what: str, *names: str) -> None:
        """Refuse these options, if they are given, since `what` has no use for them."""
        for name in names:
            if (given := getattr(self, name)) is not None and (name != "columns" or given):
                raise InputError(f"{_USES[name]}; it has no meaning for {what}")


class ProblemArguments(NamedTuple):
    """A problem's arguments. `kind` is points, latlon, matrix, flowshop or tardiness."""

    kind: str
    values: Array
    keywords: dict[str, Any]
    source_table: SourceTable | None = None


class ColumnRoles:
    """Assigns roles to a sheet's columns: as the user chose, or else by their headings.

    `chosen` has the columns that the user named for each role, and `taken` those in use so far.
    """

    def __init__(self, sheet: Sheet, options: ReadOptions, kind_is_given: bool) -> None:
        self.sheet, self.options, self.kind_is_given = sheet, options, kind_is_given
        self.chosen = self._chosen(options.columns)
        self.taken: dict[str, list[int]] = {}
        self.remarks: list[str] = []
        self.advice = "give a column its role with --column ROLE=HEADING"  # for ignored numbers
        self.time_format: TimeFormat | None = None

    def unassigned(self) -> list[int]:
        """The columns that are neither taken nor chosen by the user."""
        busy = {c for group in (*self.taken.values(), *self.chosen.values()) for c in group}
        return [column for column in self.sheet.columns if column not in busy]

    def with_numbers(self, test: Callable[[str], object] = is_amount) -> list[int]:
        """The unassigned columns with any number, so that a faulty one is reported, not dropped."""
        return [column for column in self.unassigned() if self.sheet.has_any(column, test)]

    def fitting(self, role: str) -> list[int]:
        """The columns chosen for a role, or else the unassigned ones whose headings fit best."""
        if role in self.chosen:
            return self.chosen[role]
        return roles.columns_for(role, {c: self.sheet.headings[c] for c in self.unassigned()})

    def fits(self, *wanted: str) -> bool:
        """Whether there are columns for all these roles, and not just one column for them all."""
        found = [self.fitting(role) for role in wanted]
        return all(found) and len({column for group in found for column in group}) >= len(wanted)

    def find(self, role: str) -> int | None:
        """The one column for a role. If several headings fit, the one over numbers."""
        found = self.fitting(role)
        if len(found) > 1 and role not in ("name", "id", "job"):
            found = [column for column in found if self.sheet.holds(column)] or found
            if len(found) > 1:
                both = " and ".join(map(self.sheet.name_of, found[:2]))
                cause = f"{both} could both be the {role} column; {self.hint({role: found[0]})}"
                raise self.sheet.error(cause, None, found[1])
        return found[0] if found else None

    def take(self, role: str, *columns: int) -> None:
        self.taken[role] = list(columns)

    def optional(self, role: str, test: Callable[[str], object] = is_value) -> int | None:
        """Take a role's column if there is one, unless it holds only words."""
        sheet, found = self.sheet, self.fitting(role)
        has_errors = any(is_spreadsheet_error(cell) for c in found for cell in sheet.filled(c))
        has_values = has_errors or any(sheet.has_any(c, test) or sheet.is_numeric(c) for c in found)
        return self.needed(role)[0] if has_values or role in self.chosen else None

    def needed(self, *wanted: str) -> list[int]:
        for role in wanted:
            if (column := self.find(role)) is None:
                numeric = self.with_numbers(is_value)
                free = [c for c in numeric if not roles.fits(self.sheet.headings[c], *wanted)]
                example = {role: free[0] if len(free) == 1 else None}
                raise self.sheet.error(f"there is no {role} column; {self.hint(example)}")
            self.take(role, column)
        return [self.taken[role][0] for role in wanted]

    def needed_or_only(self, role: str, spare: list[int]) -> int:
        """Take a role's column. Without a heading for it, that may be the only spare column."""
        if not self.fitting(role) and len(spare) == 1:
            self.chosen[role] = spare
        return self.needed(role)[0]

    def hint(self, example: Mapping[str, int | None]) -> str:
        """Advice on `--column`, with an example that uses the sheet's own headings."""
        headings = self.sheet.headings
        flags = " ".join(
            f"--column {role}={'HEADING' if c is None else _as_word(headings[c] or str(c + 1))}"
            for role, c in example.items()
        )
        known = listed([self.sheet.name_of(column) for column in self.sheet.columns], most=12)
        among = f"; the headings are {known}" if self.sheet.has_header else ""
        return f"say which is which, as in {flags}{among}"

    def report(self, what: str, could_use: Collection[str] = ()) -> None:
        """Note which columns were used, and warn of those that were not, if they may matter.

        Numbers always may. Words do if they look meant for one of the roles in `could_use`.
        """
        sheet = self.sheet
        sheet.warn_of_rows_left_out()
        used = {column for columns in self.taken.values() for column in columns}
        for role, columns in self.chosen.items():
            if role != "ignore" and not used.issuperset(columns):
                cause = f"is given as the {role} column, but this problem has no use for one"
                raise sheet.error(f"{sheet.name_of(columns[0])} {cause}")
        losses = []
        if numeric := [sheet.name_of(c) for c in self.unassigned() if sheet.is_numeric(c)]:
            which = listed(numeric, " and", most=200)
            losses.append(f"the numbers in {which} are ignored; {self.advice}")
        wanted = set(could_use) - self.taken.keys()
        for column in (c for c in self.unassigned() if wanted and not sheet.is_numeric(c)):
            if effect := _effect_of(sheet, column, wanted):
                losses.append(f"the column {sheet.name_of(column)} is ignored, so {effect}")
        for loss in losses:
            sheet.source.warn(f"{loss}, or confirm with --column ignore=HEADING")
        sources = [
            f"{_PHRASES.get(role, f'{role} from')} {listed([*map(sheet.name_of, c)], most=8)}"
            for role, c in self.taken.items()
            if role != "matrix"
        ]
        left = [sheet.name_of(c) for c in self._filled_columns() if c not in used]
        ignored = f"ignored: {listed(left, most=8)}" if left else ""
        sheet.source.notes.extend(filter(None, [what, ", ".join(sources), *self.remarks, ignored]))

    def source_table(self, **shop: Any) -> SourceTable:
        """What the problem keeps of this table: all columns that the answer would not repeat."""
        sheet = self.sheet
        role_of = {column: role for role, columns in self.taken.items() for column in columns}
        kept = []
        for column in self._filled_columns():
            role, heading = role_of.get(column, ""), sheet.headings[column]
            is_repeated = role in ("matrix", "setups") or (role in roles.AXES and heading == role)
            if not role or (heading and not is_repeated):
                kept.append(kept_column(sheet, column, role))
        return SourceTable(kept, self.time_format, **shop)

    def _filled_columns(self) -> list[int]:
        return [c for c in self.sheet.columns if self.sheet.headings[c] or self.sheet.filled(c)]

    def _chosen(self, columns: Mapping[str, Any] | None) -> dict[str, list[int]]:
        chosen: dict[str, list[int]] = {}
        for name, given in (columns or {}).items():
            if (role := roles.role_called(str(name))) is None:
                raise InputError(f"there is no role {name!r}; these are: {', '.join(roles.ROLES)}")
            several = given if isinstance(given, list | tuple | range) else [given]
            found = [column for one in several for column in self._columns_called(one)]
            role = "machines" if role == "machine" and len(found) > 1 else role
            chosen.setdefault(role, []).extend(found)
            if len(chosen[role]) != 1 and not (role in roles.SEVERAL_COLUMNS and found):
                raise InputError(f"the role {role!r} takes one column, not {len(chosen[role])}")
        every = [column for group in chosen.values() for column in group]
        if twice := [column for column in every if every.count(column) > 1]:
            raise self.sheet.error(f"{self.sheet.name_of(twice[0])} is given two roles")
        return chosen

    def _columns_called(self, given: Any) -> Sequence[int]:
        """By heading or by number from 1. "a,b" is two columns, unless it is one's heading."""
        sheet, name = self.sheet, str(given).strip()
        for form in (str, str.casefold, roles.words_of) if isinstance(given, str) else ():
            found = [
                c for c in sheet.columns if form(name) and form(sheet.headings[c]) == form(name)
            ]
            if len(found) == 1:
                return found
            if found:
                numbers = listed([column + 1 for column in found], " and")
                raise sheet.error(f"columns {numbers} are headed {shown(name)}; give the number")
        if name.isdecimal() and len(name) < 9 and int(name) - 1 in sheet.columns:
            return [int(name) - 1]
        if "," in name:
            return [column for part in name.split(",") for column in self._columns_called(part)]
        known = listed([shown(heading) for heading in sheet.headings if heading] or ["none"])
        raise sheet.error(
            f"there is no column {shown(given)}; give a number from {sheet.columns[0] + 1} to "
            f"{sheet.columns[-1] + 1}, or one of the headings: {known}"
        )


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _as_word(heading: str) -> str:
    return shlex.quote(heading) if heading.isprintable() and len(heading) <= 40 else shown(heading)


def _effect_of(sheet: Sheet, column: int, wanted: Collection[str]) -> str | None:
    """What is lost by ignoring a column, and the cure. `wanted` are the unfilled roles."""
    heading = sheet.headings[column]
    words = {cell.casefold() for cell in sheet.filled(column) if not is_no_value(cell)}
    if not words:
        return None

    def is_headed(*names: str) -> bool:
        return not set(names).isdisjoint(roles.words_of(heading))

    def holds(pattern: re.Pattern[str]) -> bool:
        return 2 * sum(bool(pattern.fullmatch(word)) for word in words) >= len(words)

    varies = len(words) > 1
    is_urgency = len(set(sheet.sample(column))) > 1 and (
        holds(_URGENCY) or is_headed("priority", "prio", "urgency", "urgent", "importance")
    )
    has_both = all(any(map(pattern.match, words)) for pattern in (_PICKUP, _DROP_OFF))
    if "after" in wanted and (has_both or is_headed("pickup")):
        cure = "add a column 'after' that names the pickup on each drop-off's row"
        return f"a drop-off may come before its pickup; {cure}"
    if "weight" in wanted and (is_urgency or (varies and roles.fits(heading, "weight"))):
        return "all jobs count alike; write weights as numbers, the largest for the most urgent"
    if "close" in wanted and (is_urgency or holds(_PART_OF_DAY)):
        return "any stop may come at any time; give times in columns 'open' and 'close'"
    is_machine = roles.fits(heading, "machine") or is_headed("machine", "line", "resource")
    if "machine" in wanted and varies and is_machine:
        return "all jobs are put on one machine; solve each machine's jobs as a table of their own"
    if "family" in wanted and is_headed("family", "group", "type", "colour", "color", "material"):
        return "every job is set up; to do so only when it changes, give --column family=HEADING"
    for role in ("window", "open", "close", "service", "release", "setup"):
        if role in wanted and roles.fits(heading, role):
            example = "08:00-12:00" if role == "window" else "08:30 or a number"
            return f"it sets no {role} times; write them as {example}"
    return None
