"""What precedences and windows say about the order of the stops before any search."""

from __future__ import annotations

import numpy as np

from eafix.core.arrays import pack
from eafix.elements.labels import Labels
from eafix.elements.precedence import Precedences
from eafix.kernels.types import Array
from eafix.tsp.rules import RouteRules

_MOST_STOPS_TO_CLOSE = 8192  # the transitive closure takes n² bits


class Implications:
    """The precedences without those that follow from others, and the windows that they narrow.

    Attributes
    ----------
    precedences
        Over the stops, and without the anchor, which is first anyway.
    opens, closes
        No stop opens before one that must precede it, nor closes after one that must follow.
    by_time
        The stops by the middle of their windows, in an order that keeps the precedences.
    """

    def __init__(self, rules: RouteRules, opens: Array, closes: Array, anchor: int) -> None:
        stops, self.anchor = rules.route.stops, anchor
        stated = rules.precedences
        self.opens, self.closes = opens.copy(), closes.copy()
        self._followers: Array | None = None
        pairs = np.empty((0, 2), np.int32)
        if stated:
            self._narrow_windows(stated)
            pairs = self._reduce(stated) if stops <= _MOST_STOPS_TO_CLOSE else stated.pairs
        self.precedences = Precedences(pairs[pairs[:, 0] != anchor], Labels(None, stops))
        limits = np.concatenate([self.opens, self.closes[np.isfinite(self.closes)]])
        self._middle = self.opens / 2 + np.minimum(self.closes, limits.max()) / 2
        self.by_time = self.precedences.repaired(np.argsort(self._middle, kind="stable"))

    def _narrow_windows(self, stated: Precedences) -> None:
        if not np.isfinite(self.closes).any():
            return
        order = stated.repaired(np.arange(len(stated.successors.bounds) - 1))
        for times, (bounds, members), cities, pick in (
            (self.opens, stated.predecessors, order, np.max),
            (self.closes, stated.successors, order[::-1], np.min),
        ):
            for city in cities[np.diff(bounds)[cities] > 0]:
                times[city] = pick(
                    times[members[bounds[city] : bounds[city + 1]]], initial=times[city]
                )

    def _reduce(self, stated: Precedences) -> Array:
        """The transitive reduction (Goralčíková and Koubek 1979), with integers as sets."""
        order = stated.repaired(np.arange(len(stated.successors.bounds) - 1))
        rank, (bounds, members) = np.argsort(order).tolist(), stated.successors
        followers, kept = [0] * len(self.opens), []
        for city in order[::-1].tolist():
            direct = members[bounds[city] : bounds[city + 1]].tolist()
            for later in sorted(direct, key=rank.__getitem__):
                if not followers[city] >> later & 1:
                    followers[city] |= followers[later] | 1 << later
                    kept.append((city, later))
        width = len(followers) // 8 + 1
        bits = b"".join(row.to_bytes(width, "little") for row in followers)
        self._followers = np.frombuffer(bits, np.uint8).reshape(-1, width)
        return np.array(kept, np.int32)

    def allow_steps(self, tails: Array, heads: Array, times: Array) -> Array:
        """Whether a head can come straight after its tail: in time, and with no third between."""
        by_opening = np.argsort(self.opens)
        first_closing = np.minimum.accumulate(self.closes[by_opening][::-1])[::-1]
        surely_later = np.searchsorted(self.opens[by_opening], self.closes[tails], side="right")
        allowed: Array = self.opens[heads] <= np.append(first_closing, np.inf)[surely_later]
        if self._followers is not None:
            direct = np.isin(pack(tails, heads), pack(*self.precedences.pairs.T))
            allowed &= ~self._follows(heads, tails) & (direct | ~self._follows(tails, heads))
        allowed |= (tails == self.anchor) | (heads == self.anchor)
        allowed &= (tails != heads) & (self.opens[tails] + times <= self.closes[heads])
        return allowed

    def _follows(self, first: Array, second: Array) -> Array:
        assert self._followers is not None
        return np.asarray(self._followers[first, second >> 3] >> (second & 7) & 1, np.bool_)

    def roughly_in_time(self, cities: Array) -> Array:
        """The same order, unless a city closes before an earlier one opens.

        Then each takes the time that is usual for its place, or the nearest one in its window.
        """
        opens, closes = self.opens[cities], self.closes[cities]
        if (np.maximum.accumulate(opens) <= closes).all():
            return cities
        times = np.clip(np.sort(self._middle[cities]), opens, closes)
        return cities[np.lexsort((self._middle[cities], times))]
