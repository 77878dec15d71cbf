"""Inequalities that every cycle keeps and a fractional solution breaks: subtours and combs.

They ignore directions, so they hold for asymmetric routes too. A set of stops is a bit mask.
"""

from __future__ import annotations

import random
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

from eafix.kernels.types import Array

NOISE = 1e-6
"""A share of an edge that is closer than this to 0 or 1 counts as that."""

_WORTH_A_COMB = 0.02  # a smaller violation hardly moves the bound
_SHRINKINGS = (0, 0.3, 0.6)  # the chance that a whole edge is contracted, in each look for combs

# Groups of stops, and the weight of the edges between each two of them.
_Graph: TypeAlias = dict[int, dict[int, float]]


class Cut(NamedTuple):
    """The edges inside each of the sets, added up over the sets, are at most `limit`."""

    sets: tuple[int, ...]
    limit: int


def violated_cuts(
    stops: int, edges: tuple[Array, Array], shares: Array, rng: random.Random
) -> list[Cut]:
    """Subtours if there are any, found exactly; or else combs, found by heuristics."""
    graph: _Graph = {1 << stop: {} for stop in range(stops)}
    for tail, head, share in zip(*(each.tolist() for each in (*edges, shares)), strict=True):
        a, b = 1 << tail, 1 << head
        graph[a][b] = graph[b][a] = graph[a].get(b, 0.0) + share
    everything = (1 << stops) - 1
    cuts = [_crossed(stops, [group], 2) for group in _subtours(_copy(graph)) if group != everything]
    if not cuts:
        for chance in _SHRINKINGS:
            cuts += _combs(stops, _shrunk(_copy(graph), chance, rng))
    return list(dict.fromkeys(cuts))


def _crossed(stops: int, sets: list[int], times: int) -> Cut:
    """The borders of these sets are crossed at least so many times in all.

    Each stop has two edges, so a set of k stops with e edges inside is crossed 2k - 2e times.
    """
    everything = (1 << stops) - 1
    sides = sorted(min(side, everything ^ side, key=lambda s: (s.bit_count(), s)) for side in sets)
    return Cut(tuple(sides), sum(side.bit_count() for side in sides) - times // 2)


def _subtours(graph: _Graph) -> Iterator[int]:
    """Sets that are crossed less than twice. Whole edges hide none (Padberg and Rinaldi 1990)."""
    waiting = list(graph)
    while waiting:
        if (group := waiting.pop()) in graph:
            links = graph[group]
            if sum(links.values()) < 2 - 100 * NOISE:
                yield group
            elif links[heaviest := max(links, key=links.__getitem__)] > 1 - NOISE:
                waiting.append(_merge(graph, group, heaviest))
    yield from _light_sets(graph, 2 - 100 * NOISE, thorough=False)


def _light_sets(graph: _Graph, limit: float, thorough: bool) -> Iterator[int]:
    """Sets whose border weighs less than `limit`, the lightest among them (Stoer and Wagner 1997).

    Each phase grows a set by the group most tied to it; `thorough` looks at all its stages.
    """
    while len(graph) > 1:
        degrees = {group: sum(links.values()) for group, links in graph.items()}
        outside, ties = dict.fromkeys(graph), {}  # type: ignore[var-annotated]
        inside, border, last, before = 0, 0.0, 0, 0
        while outside:
            before, last = last, max(ties, key=ties.__getitem__) if ties else next(iter(outside))
            del outside[last]
            inside, border = inside | last, border + degrees[last] - 2 * ties.pop(last, 0.0)
            if border < limit and outside and (thorough or len(outside) == 1):
                yield inside
            for other, weight in graph[last].items():
                if other in outside:
                    ties[other] = ties.get(other, 0.0) + weight
        _merge(graph, before, last)


def _shrunk(graph: _Graph, chance: float, rng: random.Random) -> _Graph:
    """Contract whole edges: those inside a path of them, and others by chance."""
    waiting = list(graph)
    rng.shuffle(waiting)
    while waiting and len(graph) > 6:
        if (group := waiting.pop()) in graph:
            whole = [other for other, weight in graph[group].items() if weight > 1 - NOISE]
            if len(whole) == 2 or (whole and rng.random() < chance):
                waiting.append(_merge(graph, group, rng.choice(whole)))
    return graph


def _combs(stops: int, graph: _Graph) -> Iterator[Cut]:
    """Blossoms among the groups, which are combs among the stops (Grötschel and Holland 1987).

    A handle is a union of groups, and a tooth is two groups, one on either side of its border.
    A cycle that crosses a tooth's border only twice crosses the handle's inside that tooth. So
    with k teeth it makes 3k crossings at least and, as it makes an even number, 3k + 1 for odd k.
    """
    for part in _fractional_parts(graph):
        groups = list(part)
        for handle in dict.fromkeys([sum(groups), *_light_sets(part, 1, thorough=True)]):
            border = [
                (weight, group | other)
                for group in groups
                if group & handle
                for other, weight in graph[group].items()
                if not other & handle
            ]
            border.sort(reverse=True)
            count = sum(weight > 0.5 for weight, _ in border)
            for teeth in (count,) if count % 2 else (count - 1, count + 1):
                slack = sum(1 - w if rank < teeth else w for rank, (w, _) in enumerate(border))
                if 3 <= teeth <= len(border) and slack < 1 - _WORTH_A_COMB:
                    sets = [handle, *(tooth for _, tooth in border[:teeth])]
                    yield _crossed(stops, sets, 3 * teeth + 1)


def _fractional_parts(graph: _Graph) -> Iterator[_Graph]:
    """What fractional edges connect. An edge weighs what it takes from a blossom's violation."""
    seen: set[int] = set()
    for first in graph:
        part, waiting = {}, [first]
        while waiting:
            if (group := waiting.pop()) not in seen:
                seen.add(group)
                links = graph[group].items()
                part[group] = {other: min(w, 1 - w) for other, w in links if w < 1 - NOISE}
                waiting += part[group]
        if len(part) > 2:
            yield part


def _merge(graph: _Graph, first: int, second: int) -> int:
    merged: dict[int, float] = {}
    for group in (first, second):
        for other, weight in graph.pop(group).items():
            if other not in (first, second):
                del graph[other][group]
                merged[other] = graph[other][first | second] = merged.get(other, 0.0) + weight
    graph[first | second] = merged
    return first | second


def _copy(graph: _Graph) -> _Graph:
    return {group: dict(links) for group, links in graph.items()}
