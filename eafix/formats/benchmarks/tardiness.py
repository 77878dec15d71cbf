"""Weighted tardiness: OR-Library's wt files, and Cicirello's with set-up times."""

from __future__ import annotations

import contextlib
import functools
import itertools
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from eafix.base.problem import Problem
from eafix.columns.cells.numerals import Numbers
from eafix.columns.source import MOST_MATRIX_ROWS
from eafix.core.errors import InputError
from eafix.formats.text.decoding import Text
from eafix.formats.text.stream import Stream, line_pattern
from eafix.kernels.types import Array
from eafix.scheduling import WeightedTardiness

SETUPS_HEADING = line_pattern(r"(?:problem size[ \t]*:|begin problem specification)")
_SETUPS_PART = line_pattern(
    r"(problem size|process times|weights|due[ \t]*dates|setup times|begin|end)\b[ \t]*:?"
)
_WT_INSTANCES = 125


def read_wt(stream: Stream) -> list[Callable[[], Problem]]:
    """For each instance all times, all weights, all due dates. None if this is another layout."""
    if not (jobs := _jobs_in_wt(stream)):
        return []
    numbers = stream.numbers()
    count = -(-len(numbers) // (3 * jobs))
    numbers.expect(count * 3 * jobs, f"a file of {count} instance(s) of {jobs} jobs")
    instances = numbers.finite().reshape(count, 3, jobs)
    numbers.refuse((instances < 0) & [[True], [True], [False]], "is negative")
    return [functools.partial(WeightedTardiness, *columns) for columns in instances]


def read_wt_sds(text: Text) -> Problem:
    """Cicirello's layout. Set-ups are rows of (from, to, time); job -1 is the idle machine."""
    headings = list(itertools.islice(_SETUPS_PART.finditer(text.content), 100))
    ends = [heading.start() for heading in headings[1:]] + [len(text.content)]
    parts: dict[str, Stream] = {}
    for heading, end in zip(headings, ends, strict=False):
        name = "".join(heading[1].lower().split())
        if name in parts and name not in ("begin", "end"):
            raise text.error(f"'{heading[1]}' is given twice", text.line_at(heading.start()))
        parts[name] = Stream(text, heading.end(), end)

    def part(name: str, count: int) -> Numbers:
        if (stream := parts.get(name.lower().replace(" ", ""))) is None:
            last_line = text.line_at(len(text.content.rstrip()))
            raise text.error(f"the file ends without having given '{name}:'", last_line)
        numbers = stream.numbers()
        numbers.expect(count, f"'{name}'")
        return numbers

    jobs = part("Problem Size", 1).count(0, "the size", MOST_MATRIX_ROWS)
    columns = part("Process Times", jobs).times(), part("Weights", jobs).times()
    due = part("Duedates", jobs).finite()
    return WeightedTardiness(*columns, due, setups=_setups(part("Setup Times", 3 * jobs**2), jobs))


def _jobs_in_wt(stream: Stream) -> int | None:
    """The number of jobs, which these files omit: from the runs of small weights, or the name."""
    jobs, surplus = divmod(stream.count(), 3 * _WT_INSTANCES)
    if jobs > 3 and not surplus:
        with contextlib.suppress(InputError):
            instances = stream.numbers().values.reshape(_WT_INSTANCES, 3, jobs)
            processing, weights, due = instances.max(axis=(0, 2)).tolist()
            if 0 < 2 * weights <= processing < due:
                return jobs
    named = re.fullmatch(r"wt([1-9]\d{0,5})(\.txt)?(\.gz)?", Path(stream.text.name).name, re.I)
    return int(named[1]) if named else None


def _setups(numbers: Numbers, jobs: int) -> Array:
    column = functools.partial(numbers.column, width=3)
    before = (column(0).indices(-1, jobs + 1) - 1) % (jobs + 1)
    after = column(1).indices(0, jobs)
    repeated = np.ones(len(after), bool)
    repeated[np.unique(before * jobs + after, return_index=True)[1]] = False
    column(1).refuse(repeated | (before == after), "follows itself, or the same job as before")
    setups = np.zeros((jobs + 1, jobs), numbers.values.dtype)
    setups[before, after] = column(2).times()
    return setups
