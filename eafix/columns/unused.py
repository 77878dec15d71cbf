"""Columns of words that are ignored, though using them would change the problem."""

from __future__ import annotations

import re
from collections.abc import Collection

from eafix.columns import roles
from eafix.columns.cells.values import is_no_value
from eafix.columns.sheet import Sheet

_PICKUP = re.compile(r"pu?$|(?:pick(?:[- _]?up)?|collect(?:ion)?|load(?:ing)?)(?![a-z])")
_DROP_OFF = re.compile(r"do?$|(?:drop(?:[- _]?off)?|delivery?|unload(?:ing)?)(?![a-z])")
_URGENCY = re.compile(r"(?:very )?(?:high|low)(?:est)?|medium|normal|urgent|rush|critical")
_PART_OF_DAY = re.compile(r"[ap]\.?m\.?|morning|noon|afternoon|evening")


def effect_of(sheet: Sheet, column: int, wanted: Collection[str]) -> str | None:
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
        return (
            "a drop-off may come before its pickup; add a column 'after' that names the pickup "
            "on each drop-off's row"
        )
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
