"""The public instances of flow shops and of weighted tardiness. A file may hold several."""

from __future__ import annotations

import contextlib
import functools
import itertools
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from eafix.core.errors import InputError
from eafix.jit.arrays import Array
from eafix.problem import Problem
from eafix.scheduling import FlowShop, WeightedTardiness
from eafix.tables.numerals import Numbers, is_repeated
from eafix.tables.source import MOST_ELEMENTS, MOST_MATRIX_ROWS, Text
from eafix.tables.text.rows import Stream, line_pattern

_TAILLARD_HEADING = line_pattern(r"number of jobs[ \t,;]+number of machines.*")
_TAILLARD_TIMES = line_pattern(r"processing times[ \t]*:?")
_OR_LIBRARY_HEADING = line_pattern(r'instance \S+[\s"]*\n[ \t"]*\+{3,}')
_OR_LIBRARY_SIZES = line_pattern(r'\d+[ \t,;]+\d+[ \t,;"]*$')
_OR_LIBRARY_END = line_pattern(r"(?:\+{3}|instance|end of)")

_SETUPS_HEADING = line_pattern(r"(?:problem size[ \t]*:|begin problem specification)")
_SETUPS_PART = line_pattern(
    r"(problem size|process times|weights|due[ \t]*dates|setup times|begin|end)\b[ \t]*:?"
)
_WT_INSTANCES = 125


def read_taillard(text: Text) -> list[Callable[[], Problem]]:
    """For each instance a heading, the sizes, another heading, and a row for each machine."""

    def instance(start: int, end: int) -> Problem:
        if not (heading := _TAILLARD_TIMES.search(text.content, start, end)):
            raise text.error("'processing times :' should follow", text.line_at(start))
        jobs, machines = _shop_sizes(Stream(text, start, heading.start()).numbers())
        times = Stream(text, heading.end(), end).numbers()
        times.expect(jobs * machines, _shop(jobs, machines))
        return FlowShop(times.times().reshape(machines, jobs).T)

    first_times = _TAILLARD_TIMES.search(text.content)
    if first_times and not _TAILLARD_HEADING.search(text.content, 0, first_times.start()):
        cause = "the heading 'number of jobs, number of machines' should have come before this"
        raise text.error(cause, text.line_at(first_times.start()))
    return _between(_TAILLARD_HEADING, text, instance)


def read_or_library(text: Text) -> list[Callable[[], Problem]]:
    """Named instances between rows of plus signs, each a description and then VRF's layout."""

    def instance(start: int, end: int) -> Problem:
        if not (sizes := _OR_LIBRARY_SIZES.search(text.content, start, end)):
            raise text.error("the numbers of jobs and machines should follow", text.line_at(start))
        rule = _OR_LIBRARY_END.search(text.content, sizes.end(), end)
        return read_shop(Stream(text, sizes.start(), rule.start() if rule else end))

    return _between(_OR_LIBRARY_HEADING, text, instance)


def is_shop(sizes: list[int], widths: list[int]) -> bool:
    """Whether the first line states sizes, rather than being a row like the next."""
    if len(sizes) != widths[0] or len(sizes) not in (2, 5) or widths[1:2] in ([], widths[:1]):
        return False
    return widths[1] in (sizes[0], sizes[1], 2 * sizes[1]) or widths[1] > widths[0] + 2


def read_shop(stream: Stream) -> Problem:
    """A line with the sizes, then (machine, time) pairs for each job, or else plain times."""
    numbers = stream.numbers()
    jobs, machines = _shop_sizes(numbers)
    widths = [len(words) for _, words in itertools.islice(stream.lines(), 2)]
    body = numbers.after(5 if widths[0] == 5 else 2)
    if widths[0] == 5 or (widths[-1] in (jobs, machines) and not _has_pairs(body, machines)):
        body.expect(jobs * machines, _shop(jobs, machines))
        if widths[0] == 5 or widths[-1] != machines:  # Taillard's, without the headings
            return FlowShop(body.times().reshape(machines, jobs).T)
        if jobs == machines > 1:
            cause = "with as many jobs as machines, a row could be either; save the times alone"
            raise numbers.fault(0, f"{cause}, with a row for each job, and give --kind flowshop")
        return FlowShop(body.times().reshape(jobs, machines))
    body.expect(2 * jobs * machines, _shop(jobs, machines))
    pairs = body.times().reshape(jobs, machines, 2)
    astray = np.zeros(pairs.shape, bool)
    astray[..., 0] = pairs[..., 0] != np.arange(machines) + (pairs[0, 0, 0] == 1)
    body.refuse(astray, "is not the next machine: in a flow shop all jobs take the same route")
    return FlowShop(pairs[..., 1])


def _between(
    heading: re.Pattern[str], text: Text, instance: Callable[[int, int], Problem]
) -> list[Callable[[], Problem]]:
    spans = [match.span() for match in heading.finditer(text.content)]
    ends = [start for start, _ in spans[1:]] + [len(text.content)]
    return [functools.partial(instance, s[1], end) for s, end in zip(spans, ends, strict=True)]


def _shop_sizes(numbers: Numbers) -> tuple[int, int]:
    if len(numbers) < 2:
        numbers.expect(2, "the line with the numbers of jobs and machines")
    jobs = numbers.count(0, "the number of jobs", MOST_ELEMENTS)
    return jobs, numbers.count(1, "the number of machines", MOST_ELEMENTS)


def _shop(jobs: int, machines: int) -> str:
    return f"a flow shop of {jobs} jobs and {machines} machines"


def _has_pairs(body: Numbers, machines: int) -> bool:
    route = body.values[: 4 * machines : 2]
    return len(route) == 2 * machines and np.array_equal(route, np.arange(len(route)) % machines)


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
            raise text.lacks(f"'{name}:'")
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
    repeated = is_repeated(before * jobs + after)
    column(1).refuse(repeated | (before == after), "follows itself, or the same job as before")
    setups = np.zeros((jobs + 1, jobs), numbers.values.dtype)
    setups[before, after] = column(2).times()
    return setups


HEADED_LAYOUTS = {
    "Taillard's": ("flowshop", _TAILLARD_HEADING, read_taillard),
    "OR-Library's": ("flowshop", _OR_LIBRARY_HEADING, read_or_library),
    "the wt_sds": ("tardiness", _SETUPS_HEADING, lambda text: [lambda: read_wt_sds(text)]),
}
"""For each layout that is known by a heading: its kind, that heading, and its reader."""
