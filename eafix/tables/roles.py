"""What a column can be for, and the headings that say so."""

from __future__ import annotations

import functools
import itertools
import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from eafix.tables.numerals import is_unit


class Role(NamedTuple):
    """Headings are compared without case, accents, punctuation and units."""

    headings: str  # whole headings, the likeliest first
    words: str = ""  # these also count as one word among several, as in stop_lat


ROLES = {
    "name": Role(
        "name label job task city place location stop site town customer order "
        "nom nombre stadt ort ville ciudad",
        "name",
    ),
    "id": Role("id jobid node no nr number index code key", "id"),
    # Places
    "x": Role("x easting xcoord posx", "x"),
    "y": Role("y northing ycoord posy", "y"),
    "z": Role("z zcoord posz"),
    "latitude": Role("latitude lat breite breitengrad latitud latitudine", "lat latitude"),
    "longitude": Role(
        "longitude lon lng long lange laenge langengrad longitud longitudine",
        "lon lng long longitude",
    ),
    "point": Role("point wkt geometry geom latlon latlng latlong lonlat lnglat gps coords"),
    "open": Role(
        "open opens opening openingtime opentime openfrom earliest ready readytime release "
        "releasetime releasedate windowstart timewindowstart twstart starttime notbefore "
        "timestart timefrom slotstart slotfrom windowfrom",
        "open opens opening earliest",
    ),
    "close": Role(
        "close closes closing closingtime closetime openuntil opento until latest due duetime "
        "duedate deadline windowend timewindowend twend endtime notafter "
        "timeend timeto slotend slotto windowto",
        "close closes closing latest deadline",
    ),
    "window": Role("window timewindow timewindows openinghours hours slot timeslot", "window"),
    "service": Role("service servicetime stoptime dwell dwelltime stay duration", "service"),
    # Edges
    "from": Role(
        "from source src origin start von tail node1 city1 previous prev", "from origin source"
    ),
    "to": Role(
        "to target dst dest destination end nach head node2 city2 next", "to destination target"
    ),
    "cost": Role(
        "cost distance dist length weight km miles duration traveltime time minutes seconds",
        "cost distance duration time",
    ),
    # Jobs
    "job": Role("job jobs jobid jobname jobno jobindex jobnumber task order"),
    "processing": Role(
        "processing processingtime processingtimes processtime proctime duration p pj time",
        "processing duration",
    ),
    "weight": Role("weight weights w wj penalty priority", "weight"),
    "due": Role("due duedate duedates duetime deadline d dj", "due deadline"),
    "release": Role(
        "release releasedate releasedates releasetime ready readytime arrival arrivaltime "
        "available availablefrom earliest earlieststart r rj",
        "release released",
    ),
    "setup": Role("setup setuptime setuptimes changeover changeovertime", "setup changeover"),
    "rank": Role(""),
    "family": Role("family productfamily jobfamily partfamily setupfamily setupgroup setupclass"),
    "setups": Role(""),
    "machine": Role(
        "machine machineid machineno machinename workcenter workcentre resource station stage "
        "maschine operation"
    ),
    "step": Role("step sequence seq operation op operationid operationno"),
    "machines": Role(""),
    # Precedence
    "after": Role(
        "after predecessor predecessors pred preds dependson dependencies requires follows "
        "mustfollow comesafter visitafter prerequisite prerequisites",
        "predecessor predecessors",
    ),
    "before": Role("before successor successors precedes", "successor successors"),
    # Numbers that no problem uses, and that must not be taken for a coordinate or a machine
    "total": Role("total sum", "total"),
    "ignore": Role(
        "quantity qty units pieces pcs count amount batch batchsize lot lotsize size demand "
        "price cost value revenue profit volume population year zip postcode menge anzahl",
        "quantity qty price cost demand",
    ),
}
SEVERAL_COLUMNS = ("machines", "setups", "ignore")

NEEDS = {
    "points": ("x", "y"),
    "latlon": ("latitude", "longitude"),
    "tardiness": ("processing", "due"),
}
"""The roles by which a kind of table is known."""

AXES = ("latitude", "longitude", "x", "y")
_FILLERS = {"coord", "coordinate", "deg", "degrees", "dd", "decimal", "in"}
_ABOUT_TIME = {"time", "times", "processing", "duration", "on", "at"}
_OTHER_UNITS = re.compile(r"deg\w*|[°%$€£]|kg|t|pcs|eur|usd|date|[dmyhs]+(?:[-:/. ][dmyhs]+)+")
_MACHINE = re.compile(r"(?:m|mc|machine|maschine|stage|station|op|operation)\d+|machine[a-z]")
_WORK = re.compile(
    r"machin|maschin|assembl|bak[ei]|bend|bind|cast|clean|coat|cur(?:e|ing)|cut|drill|dry|dye|"
    r"finish|fold|forg|grind|inspect|iron|lathe|mill|mix|mou?ld|oven|pack|paint|polish|prep|press|"
    r"print|rins|sand|saw|sew|solder|stamp|stitch|test|turn|wash|weld|(?:step|p|t|proc\D*)\d"
)


def columns_for(role: str, headings: Mapping[int, str]) -> list[int]:
    """The columns that fit a role best. More than one is a tie."""
    ranks = {column: _rank(role, heading) for column, heading in headings.items() if heading}
    best = min(filter(None, ranks.values()), default=None)
    return [column for column, rank in ranks.items() if rank and rank == best]


def fits(heading: str, *roles: str) -> bool:
    return any(_rank(role, heading) for role in roles)


def role_called(name: str) -> str | None:
    """A role may be called by any of its headings. A shared one goes to the likelier role."""
    ranks = {role: _whole(role).get("".join(words_of(name))) for role in ROLES}
    found = {role: rank for role, rank in ranks.items() if rank is not None}
    return name if name in ROLES else min(found, key=found.__getitem__, default=None)


def are_known(cells: Sequence[str]) -> bool:
    """Whether a row is the header of a table of points or jobs."""
    if all(cell[:1].isdigit() for cell in cells[:50]):
        return False
    headings = {c: cell for c, cell in enumerate(cells[:200]) if cell.strip("-+.,0123456789")}
    for first, second in NEEDS.values():
        ones, others = columns_for(first, headings), columns_for(second, headings)
        if ones and others and len({*ones, *others}) > 1:
            return not any(cell.lstrip("-")[:1].isdigit() for cell in cells[ones[0] : others[0]])
    return sum(map(is_machine, headings.values())) > 1


def is_machine(heading: str) -> bool:
    """Whether a heading names a machine, such as M1, Machine B, or Time on stage 3 (min)."""
    words = [word for word in words_of(heading) if word not in _ABOUT_TIME]
    bare = words[:-1] if len(words) > 1 and is_unit(words[-1]) else words
    return any(_MACHINE.fullmatch("".join(some)) for some in (words, bare))


def sounds_like_work(heading: str) -> bool:
    """Whether a heading names a stage of work, such as Cutting, Paint shop or step 2."""
    words = words_of(heading)
    return is_machine(heading) or any(map(_WORK.match, (*words, "".join(words))))


def with_units(headings: Sequence[str], below: Sequence[str], data: Sequence[str]) -> list[str]:
    """The headings with units in brackets, if the row `below` has units for the `data` under it.

    Otherwise the list is empty. A dash stands for no unit, and a row of dashes has only those.
    """
    cells = [cell.strip("()[] -") for cell in below]
    rows = list(itertools.zip_longest(headings, cells, data, fillvalue=""))
    words = [
        unit.lower().removeprefix("in ")
        for _, unit, cell in rows
        if unit and not cell[:1].isalpha()
    ]
    known = sum(is_unit(word.rstrip(".")) or bool(_OTHER_UNITS.fullmatch(word)) for word in words)
    are_dashes = "-" in below and not any(cells) and "-" not in data and "" not in headings[1:]
    is_misplaced = any(unit[:1].isdigit() or (unit and not heading) for heading, unit, _ in rows)
    has_numbers = any(cell.lstrip("-+−.")[:1].isdigit() for cell in data)
    if is_misplaced or not has_numbers or not (are_dashes or 2 * known > len(words)):
        return []
    return [
        f"{heading} ({unit})" if unit else heading for heading, unit, _ in rows[: len(headings)]
    ]


def is_corner(heading: str) -> bool:
    """Whether a heading could stand over a first column of names."""
    numbered = words_of(heading)[-1:] in [(word,) for word in ("index", "no", "nr", "number")]
    return heading in ("", "#") or numbered or fits(heading, "name", "id", "job")


def unit_in(heading: str) -> str:
    """The unit in a heading such as "due (h)", "x_km" or "service in minutes", if it has one."""
    if bracket := re.search(r"[(\[] *(?:in +)?([^\W\d_]+)\.? *[)\]]", heading[:120]):
        return bracket[1].lower()
    *name, last = words_of(heading) or ("",)
    is_named = any("".join(name) in _whole(role) for role in ROLES if role != "machine")
    is_named = is_named or (len(name) > 1 and name[-1] in ("time", "duration"))
    return last if is_unit(last) and (len(last) > 1 or is_named) else ""  # Line D has no unit


@functools.lru_cache(maxsize=2**15)
def words_of(heading: str) -> tuple[str, ...]:
    """A heading's words, without case, accents, punctuation and any unit in brackets."""
    heading = re.sub(r"[(\[].*", "", heading[:80], flags=re.S)
    heading = unicodedata.normalize("NFKD", heading).encode("ascii", "ignore").decode()
    heading = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]|[XYS]$)", " ", heading).lower()
    return tuple(word for word in re.findall(r"[a-z0-9]+", heading) if word not in _FILLERS)


@functools.cache
def _whole(role: str) -> dict[str, int]:
    # lat beside latitude is a tie
    headings = ROLES[role].headings.split()
    return {heading: 0 if role in AXES else place for place, heading in enumerate(headings)}


def _rank(role: str, heading: str) -> tuple[int, int] | None:
    """How well a heading fits a role, less being better: whole, without a unit, or by a word."""
    words, whole = words_of(heading), _whole(role)
    if (joined := "".join(words)) in whole:
        return 0, whole[joined]
    if words and is_unit(words[-1]) and (bare := "".join(words[:-1])) in whole:
        rank = 1, whole[bare]
    elif not set(words).isdisjoint(ROLES[role].words.split()):
        rank = 2, 0
    else:
        return None
    return None if is_machine(heading) else rank
