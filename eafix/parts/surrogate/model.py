"""A Gaussian process over orders, which learns from the calls what kind of cost it faces.

The covariance of two orders is exp(-Σ θ·d) over the kinds of distance d. The θ, the noise, and a
weight for each element and each place are fitted to the marginal likelihood, a step at a time.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eafix.jit.arrays import Array, Population
from eafix.jit.simd import WIDTH, aligned_zeros
from eafix.parts.surrogate import distances
from eafix.parts.surrogate.distances import CYCLE, KINDS, PAIRS, PATH, Columns
from eafix.parts.surrogate.moves import Tables

MOST_FITTED, MOST_ADDED = 352, 96
"""How many orders a fit keeps, and how many more may be added before the next."""

_USUAL = np.log([0.15] * KINDS + [0.01])  # each θ, and the noise as a share of the variance
_LEAST, _MOST = np.log([1e-5] * KINDS + [1e-6]), 3.0
# How firmly the logarithms are held to their usual values, as one over a variance.
_PRIOR, _ELEMENT_PRIOR, _PLACE_PRIOR = 0.1, 0.3, 0.02
_PLACE_BLUR = 0.1  # as a share of the size: near places have similar weights
_WIDEST = 2.5  # the most that a weight's logarithm differs from their mean
_LEAST_FOR_WEIGHTS, _PROBES = 16, 6
_INFEASIBLE_QUANTILE = 0.9
_PENALTY_JUMP = 100
_VECTOR = 2 * WIDTH  # the kernels take so many columns at a time


class Parameters(NamedTuple):
    """All that is learnt, as logarithms."""

    kinds: Array  # the θ of each kind of distance, and last the noise
    elements: Array
    places: Array

    @classmethod
    def usual(cls, size: int) -> Parameters:
        return cls(_USUAL, np.zeros(size), np.zeros(size))


class Model:
    """The process given some orders, which `solve` then gives their costs.

    It depends on nothing but its arguments and the orders added since, so that a resumed run
    builds the very same one. Distances are measured from the order in the row `base`.
    """

    def __init__(self, orders: Population, base: int, parameters: Parameters) -> None:
        self.count, self.size = count, size = orders.shape
        room = _padded(count + MOST_ADDED)
        self.parameters, self._base = parameters, orders[base]
        self._orders = np.zeros((room, size), np.int32)
        widths, weights = _weights(parameters.places), _weights(parameters.elements)
        places, ruler = np.full((size + 1, room), size, np.int16), widths.cumsum() - widths / 2
        # The spare vector keeps the rows from falling on the same lines of the cache.
        coordinates = aligned_zeros((size, room + WIDTH), np.float32)
        self._columns = Columns(places, coordinates, ruler, widths, weights)
        self._store(slice(count), orders)
        # An order is at no distance from itself, so the diagonal is minus the base's distances.
        self._by_kind = self._changes(self._base, orders)
        self._by_kind -= self._by_kind[np.arange(count), :, np.arange(count)].T.copy()
        self._base_row, self._from_base = base, np.zeros(room, np.float32)
        self._whitener = np.zeros((room, room))  # the inverse of the Cholesky factor
        self._factorise()
        self.votes, self.variance, self.levels = np.zeros(count), 1.0, np.zeros(count)

    @property
    def orders(self) -> Population:
        return self._orders[: self.count]

    @property
    def share_of_links(self) -> float:
        """How much of the cost the model puts down to neighbours, from 0 to 1."""
        theta = np.exp(self.parameters.kinds[:KINDS])
        return float(theta[PATH:].sum() / theta.sum())

    def add(self, order: Array) -> None:
        """Take in an order if there is room. Until `solve` has its cost, it only lessens doubt."""
        if self.count == len(self._orders):
            return
        count, apart = self.count, self.distances(order[None])[0]
        whitener = self._whitener[:count, :count]
        shared = whitener @ np.exp(-apart.astype(np.float64))
        own = np.sqrt(max(1 + self._noise - shared @ shared, self._noise))
        row = np.append(-shared @ whitener, 1) / own
        self._whitener[count, : count + 1] = self._rounded_whitener[count, : count + 1] = row
        self._store(slice(count, count + 1), order[None])
        self.count += 1
        self._from_base[count] = -self._theta @ self._changes(self._base, order[None])[0, :, count]

    def forget_unsolved(self) -> None:
        """Drop the orders that were added after the last `solve`."""
        self.count = len(self.votes)

    def solve(self, costs: Array) -> None:
        """Set each order's vote, and its level: the cost without noise, in units of the spread."""
        whitener, scores = self._whitener[: self.count, : self.count], _standardised(costs)
        surprises, ones = whitener @ scores, whitener.sum(axis=1)
        surprises -= ones * (ones @ surprises) / (ones @ ones)  # takes out the likeliest mean
        self.variance = max(surprises @ surprises / self.count, 1e-12)
        self.votes = surprises @ whitener
        self.levels = scores - self._noise * self.votes

    def distances(self, orders: Population, parent: tuple[Array, Array] | None = None) -> Array:
        """From each order to the model's. It is quicker from a near parent and its distances."""
        order, known = parent or (self._base, self._from_base[: self.count])
        apart: Array = known + self._theta @ self._changes(order, orders)
        return apart

    def predict(self, apart: Array) -> tuple[Array, Array]:
        """The expected levels, up to a constant, and their deviations, at these distances."""
        similar = np.exp(-apart)
        shared = similar @ self._rounded_whitener[: self.count, : self.count].T
        doubt = np.maximum(1 - np.einsum("ij,ij->i", shared, shared), 1e-9)
        return similar[:, : len(self.votes)] @ self.votes, np.sqrt(doubt * self.variance)

    def tables(self, apart: Array) -> Tables:
        """The slope of the expected level at the order that has these distances."""
        pairs, seats, links = self._tally(self.votes * np.exp(-apart[: len(self.votes)]))
        weights, theta = self._columns.element_weights[:, None], self._theta
        undirected = (theta[PATH + 1] + theta[CYCLE + 1]) * (links + links.T)
        return Tables(
            theta[PAIRS] * weights * pairs * weights.T,
            -weights * (seats @ self._place_distances),
            (theta[PATH] + theta[CYCLE]) * links + undirected,
        )

    def improve_kinds(self, costs: Array) -> None:
        """One Newton step, by the average information (Gilmour, Thompson and Cullis 1995).

        No order must have been added yet.
        """
        self.solve(costs)
        count, logarithms = self.count, self.parameters.kinds
        whitener, votes = self._rounded_whitener[:count, :count], self.votes.astype(np.float32)
        inverse = whitener.T @ whitener
        pulls = (self._by_kind @ (self._covariance * votes)[:, :, None])[:, :, 0] * -self._theta
        traces = (self._by_kind @ (self._covariance * inverse)[:, :, None]).sum(axis=0)[:, 0]
        pulls = np.column_stack([pulls, self._noise * self.votes]) / np.sqrt(self.variance)
        fits, whitened = self.votes @ pulls / np.sqrt(self.variance), whitener @ pulls
        slope = (fits - np.append(-self._theta * traces, self._noise * inverse.trace())) / 2
        curvature = (whitened.T @ whitened - np.outer(fits, fits) / count) / 2
        curvature += (1 + _PRIOR) * np.eye(KINDS + 1)
        step = np.linalg.solve(curvature, slope - _PRIOR * (logarithms - _USUAL)).clip(-1, 1)
        self.parameters = self.parameters._replace(kinds=(logarithms + step).clip(_LEAST, _MOST))
        self._factorise()

    def with_better_weights(self, apart: Array, rng: np.random.Generator) -> Parameters:
        """Raise the weights of the elements and places that got stronger votes than by chance.

        This is MacKay's rule for relevance, near the order that has these distances. What chance
        gives is estimated from random costs, drawn from the process itself.
        """
        if self.count < _LEAST_FOR_WEIGHTS or not self.votes.any():
            return self.parameters
        whitener = self._whitener[: self.count, : self.count]
        surprises, ones = rng.standard_normal((_PROBES, self.count)), whitener.sum(axis=1)
        surprises -= np.outer(surprises @ ones, ones) / (ones @ ones)
        found = self._strengths(self.votes / np.sqrt(self.variance), apart)
        chance = np.mean([self._strengths(votes, apart) for votes in surprises @ whitener], axis=0)
        places = np.arange(self.size)
        blur = np.exp(-abs(places[:, None] - places) / (_PLACE_BLUR * self.size))
        blur /= blur.sum(axis=1, keepdims=True)
        kinds, elements, widths = self.parameters
        elements = elements + _step(elements, found[0], chance[0], _ELEMENT_PRIOR)
        widths = widths + _step(widths, blur @ found[1], blur @ chance[1], _PLACE_PRIOR) / 2
        return Parameters(
            kinds, *((own - own.mean()).clip(-_WIDEST, _WIDEST) for own in (elements, widths))
        )

    def _strengths(self, votes: Array, apart: Array) -> Array:
        """The squared size of the slope that belongs to each element, and to each place."""
        votes = votes * np.exp(-apart)
        votes[apart.argmin()] -= votes.sum()
        pairs, seats, _ = self._tally(votes)
        weights = self._columns.element_weights
        slopes = weights[:, None] * (seats @ self._place_distances)
        of_elements = self._theta[PAIRS] * weights * (pairs**2 @ weights) / 2
        of_borders = (seats.cumsum(axis=1)[:, :-1] * np.diff(slopes)).sum(axis=0)
        of_places = np.append(of_borders, 0) + np.append(0, of_borders)
        return abs(np.array([of_elements - (slopes * seats).sum(axis=1), of_places / 2]))

    def _tally(self, votes: Array) -> Array:
        unit = max(abs(votes).sum(), 1e-20) / 2**30
        tables = np.zeros((3, self.size, self.size), np.int32)
        whole = np.zeros(_padded(len(votes)), np.int32)
        whole[: len(votes)] = np.rint(votes / unit)
        distances.tally(self._columns.places, self._orders, whole, *tables)
        return tables.astype(np.float32) * np.float32(unit)

    def _store(self, rows: slice, orders: Population) -> None:
        self._orders[rows], places = orders, np.argsort(orders, axis=1).T
        self._columns.places[:-1, rows] = places
        self._columns.coordinates[:, rows] = self._columns.ruler[places]

    def _changes(self, parent: Array, orders: Population) -> Array:
        changes = np.zeros((len(orders), KINDS, _padded(self.count)), np.float32)
        places, pairs = (
            np.empty((2, self.size + 1), np.int64),
            np.empty((self.size**2 // 2, 2), np.int16),
        )
        distances.measure_changes(self._columns, parent, orders, places, pairs, changes)
        return changes[:, :, : self.count]

    def _between_places(self) -> Array:
        """What the distance of two orders gains from one element being at these two places."""
        _, _, ruler, widths, _ = self._columns
        shift, cap = abs(ruler[:, None] - ruler), (distances.CAP_SHARE * self.size) ** 2
        moved = (shift > 0) * (widths[:, None] + widths) / 2
        terms = shift, shift**2, shift**2 / (shift**2 + cap), moved
        return np.tensordot(self._theta[distances.SHIFT : distances.PLACES + 1], terms, 1)

    def _factorise(self) -> None:
        from scipy.linalg import lapack  # slow to import, and most runs never need it

        count, size, kinds = self.count, self.size, np.exp(self.parameters.kinds)
        # So scaled, each distance is about 1 between random orders.
        scales = np.array([4 / size, 3 / size, 6 / size**2, 2, 1, 1, 1, 1, 1]) / size
        self._theta, self._noise = (kinds[:-1] * scales).astype(np.float32), float(kinds[-1])
        apart = self._theta @ self._by_kind
        self._from_base[:count], self._covariance = apart[self._base_row], np.exp(-apart)
        while True:
            matrix = self._covariance + self._noise * np.eye(count)
            factor, failed = lapack.dpotrf(matrix.T, overwrite_a=True)
            if not failed:
                break
            self._noise *= 4  # rounding has made the covariance indefinite
        self._whitener[:count, :count] = lapack.dtrtri(factor, overwrite_c=True)[0].T
        self._rounded_whitener = self._whitener.astype(np.float32)
        self._place_distances = self._between_places()


def _padded(count: int) -> int:
    return -(-count // _VECTOR) * _VECTOR


def _weights(logarithms: Array) -> Array:
    weights = np.exp(logarithms)
    return np.asarray(weights / weights.mean(), np.float32)


def _step(logarithms: Array, found: Array, chance: Array, prior: float) -> Array:
    """Only the shares count here: the θ take care of the overall size."""
    found = found * chance.sum() / max(found.sum(), 1e-20)
    step: Array = (found - chance - prior * logarithms) / (np.maximum(found, chance) + prior)
    return step.clip(-0.7, 0.7)


def _with_penalties_shrunk(excess: Array) -> Array:
    """Costs beyond a vast gap, such as 10⁹ for a broken rule, would drown all other differences."""
    values = np.unique(excess)
    values = values[max(3, len(values) // 20) :]  # the first few may be close by chance
    below_gaps = values[:-1][values[1:] > _PENALTY_JUMP * values[:-1]]
    if not len(below_gaps):
        return excess
    return np.where(excess > below_gaps[0], below_gaps[0] * (1 + excess / values[-1]), excess)


def _standardised(costs: Array) -> Array:
    """From 0 up, with a deviation of 1. An infeasible or failed order counts as a poor one."""
    is_finite = np.isfinite(costs)
    finite = costs[is_finite] / (abs(costs[is_finite]).max(initial=0) or 1)
    scores = 1.0 - is_finite
    if len(finite) and np.ptp(finite):
        scores[is_finite] = finite = _with_penalties_shrunk(finite - finite.min())
        if not is_finite.all():
            scores[~is_finite] = np.quantile(finite[finite > 0], _INFEASIBLE_QUANTILE)
    return scores / (scores.std() or 1)
