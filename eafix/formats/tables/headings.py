"""The usual names of columns."""

from __future__ import annotations

import functools
import re
import unicodedata
from collections.abc import Sequence

# For each role, the headings that mean it, the likeliest first.
_HEADINGS = {
    role: words.split()
    for role, words in {
        "x": "x easting xcoord posx",
        "y": "y northing ycoord posy",
        "z": "z zcoord posz",
        "latitude": "latitude lat breite breitengrad latitud latitudine",
        "longitude": "longitude lon lng long lange laenge langengrad longitud longitudine",
        "processing": "processing processingtime processingtimes processtime proctime duration "
        "p pj time",
        "weight": "weight weights w wj penalty priority",
        "due": "due duedate duedates duetime deadline d dj",
        "name": "name label job task city place location stop site town customer order "
        "nom nombre stadt ort ville ciudad",
        "id": "id jobid node no nr number index code key",
        "job": "job jobs jobid jobname jobno task order",
        "total": "total sum",
    }.items()
}
# These also count as one word among several, as in stop_lat.
_TELLING_WORDS = {
    "x": {"x"},
    "y": {"y"},
    "latitude": {"lat", "latitude"},
    "longitude": {"lon", "lng", "long", "longitude"},
    "processing": {"processing", "duration"},
    "weight": {"weight"},
    "due": {"due", "deadline"},
    "name": {"name"},
    "id": {"id"},
    "total": {"total"},
}
_FILLERS = {"coord", "coordinate", "deg", "degrees", "dd", "decimal"}
_PAIRS = (("x", "y"), ("latitude", "longitude"), ("processing", "due"))
_MACHINE = re.compile(r"(?:m|machine|stage|station|op|operation)\d+|machine[a-z]")


def columns_for(role: str, names: Sequence[str]) -> list[int]:
    """The columns that fit a role best. More than one is a tie."""
    words = [_words(name) for name in names]
    joined = ["".join(parts) for parts in words]
    telling = _TELLING_WORDS.get(role, set())
    exact = (
        [column for column, name in enumerate(joined) if name == heading]
        for heading in _HEADINGS[role]
    )
    if role in ("latitude", "longitude", "x", "y"):  # lat beside latitude is a tie too
        exact = (found for found in [sorted(column for found in exact for column in found)])
    return next(filter(None, exact), [c for c, parts in enumerate(words) if telling & set(parts)])


def are_known(names: Sequence[str]) -> bool:
    """Whether a row is the header of a table of points or jobs."""
    if all(name[:1].isdigit() for name in names[:50]):
        return False
    names = names[:200]
    for first, second in _PAIRS:
        ones, others = columns_for(first, names), columns_for(second, names)
        if ones and others and len({*ones, *others}) > 1:
            return not any(name.lstrip("-")[:1].isdigit() for name in names[ones[0] : others[0]])
    return sum(map(is_machine, names)) > 1


def is_machine(name: str) -> bool:
    return bool(_MACHINE.fullmatch("".join(_words(name))))


def is_corner(name: str) -> bool:
    """Whether a heading could stand over a column of names."""
    return not name or any(columns_for(role, [name]) for role in ("name", "id", "job"))


@functools.lru_cache(maxsize=1024)
def _words(name: str) -> tuple[str, ...]:
    """Without case, accents, punctuation and any unit in brackets."""
    name = re.sub(r"[(\[].*", "", name[:80], flags=re.S)
    name = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]|[XY]$)", " ", name).lower()
    return tuple(word for word in re.findall(r"[a-z0-9]+", name) if word not in _FILLERS)
