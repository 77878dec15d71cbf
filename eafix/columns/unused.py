"""Columns of words that are ignored, though using them would change the problem."""

from __future__ import annotations

import re
from collections.abc import Collection

from eafix.columns import roles
from eafix.columns.cells.values import is_no_value
from eafix.columns.sheet import Sheet

_PICKUP = re.compile(r"p|pu|pick(?:[- _]?up)?|collect(?:ion)?|load(?:ing)?")
_DROP_OFF = re.compile(r"d|do|drop(?:[- _]?off)?|deliver[y]?|unload(?:ing)?")
_URGENCY = re.compile(r"(?:very )?(?:high|low)(?:est)?|medium|normal|urgent|rush|critical")
_MACHINE_WORDS = {"machine", "line", "resource", "workstation"}


def effect_of(sheet: Sheet, column: int, wanted: Collection[str]) -> str | None:
    """What is lost by ignoring a column, and the cure. `wanted` are the unfilled roles."""
    heading = sheet.headings[column]
    words = {cell.casefold() for cell in sheet.filled(column) if not is_no_value(cell)}
    if not words:
        return None
    if "after" in wanted and all(any(map(p.fullmatch, words)) for p in (_PICKUP, _DROP_OFF)):
        return (
            "a drop-off may come before its pickup; add a column 'after' that names the pickup "
            "on each drop-off's row"
        )
    is_urgency = len(words) > 1 and sum(map(bool, map(_URGENCY.fullmatch, words))) > len(words) / 2
    if "weight" in wanted and (is_urgency or (len(words) > 1 and roles.fits(heading, "weight"))):
        return "all jobs count alike; write weights as numbers, the largest for the most urgent"
    if "close" in wanted and is_urgency:
        return "no stop is put first for being urgent; give those a closing time or a precedence"
    is_machine = roles.fits(heading, "machine") or not _MACHINE_WORDS.isdisjoint(
        roles.words_of(heading)
    )
    if "machine" in wanted and is_machine and len(words) > 1:
        return "all jobs are put on one machine; solve each machine's jobs as a table of their own"
    for role in ("window", "open", "close", "service", "release", "setup"):
        if role in wanted and roles.fits(heading, role):
            example = "08:00-12:00" if role == "window" else "08:30 or a number"
            return f"it sets no {role} times; write them as {example}"
    return None
