"""The data and the cost of a quadratic assignment problem."""

from __future__ import annotations

import copy
import math
from collections.abc import Hashable, Iterable, Mapping, Sized
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eafix.core.errors import InputError
from eafix.core.guards import problem_of
from eafix.core.inputs import as_permutation, as_population, digest
from eafix.core.labels import order_by_name, same_names
from eafix.core.run import Run
from eafix.jit.arrays import Array, Population
from eafix.jit.decorators import kernel
from eafix.qap import inputs
from eafix.subclassing import KernelProblem


class QAPData(KernelProblem):
    """A QAP's data and cost, without its presets, so that the parts can import it."""

    read_only = frozenset({"flow", "distance", "linear", "pinned", "size", "facilities"})

    def __init__(
        self,
        flow: ArrayLike,
        distance: ArrayLike,
        *,
        linear: ArrayLike | None = None,
        pinned: inputs.Pins | None = None,
        labels: Iterable[Hashable] | None = None,
        facility_labels: Iterable[Hashable] | None = None,
    ) -> None:
        flows, self.facility_labels, facility_names = inputs.square_matrix(
            flow, "flow", facility_labels
        )
        distances, self.labels, location_names = inputs.square_matrix(distance, "distance", labels)
        self.facilities, self.size, tables = len(flows), len(distances), [flows, distances]
        if self.facilities > self.size:
            raise InputError(
                f"flow has {self.facilities} facilities, but distance only {self.size} locations"
            )
        if linear is not None:
            axes = (facility_names, self.facility_labels), (location_names, self.labels)
            tables.append(inputs.linear_matrix(linear, *axes))
        dtype = np.result_type(*tables)
        tables = [np.ascontiguousarray(table, dtype) for table in tables]
        for table in tables:
            table.flags.writeable = False
        self.flow, self.distance = tables[:2]
        self.linear = None if linear is None else tables[2]
        inputs.check_cost_range(self.flow, self.distance, self.linear)
        self.pinned = inputs.checked_pins(pinned, self.facility_labels, self.labels)

    def __repr__(self) -> str:
        pins = f", {len(self.pinned)} pinned" if self.pinned else ""
        return f"QAP({self.facilities} facilities, {self.size} locations{pins})"

    def cost(self, permutation: ArrayLike) -> float:
        """Price one assignment.

        Parameters
        ----------
        permutation
            The index of each facility's location. The empty locations may be left out.

        Returns
        -------
        int or float
            An exact integer if the data are integers; infinity if it breaks a pin.
        """
        permutation = self._completed(permutation, "permutation")
        if self._broken_pin(permutation) is not None:
            return math.inf
        cost: float = self._sums(permutation[None]).item()
        return cost

    def costs(self, population: Population) -> Array:
        population = as_population(population, self.size, "the caller of QAP.costs")
        sums = self._sums(population)
        kept = (population[:, list(self.pinned)] == list(self.pinned.values())).all(axis=1)
        return sums if kept.all() else np.where(kept, sums, math.inf)

    def _sums(self, population: Population) -> Array:
        sums = np.zeros(len(population), self.flow.dtype)
        _add_products(self.flow, self.distance, population, sums)
        if self.linear is not None:
            sums += self.linear[range(self.facilities), population[:, : self.facilities]].sum(1)
        return sums

    def _completed(self, locations: Any, what: str) -> Array:
        """A checked permutation from the locations of all the facilities, or of the real ones."""
        if isinstance(locations, Sized) and np.iterable(locations):
            given: list[Any] = list(locations)
            if len(given) == self.facilities < self.size and not np.ndim(given[0]):
                empty = [location for location in range(self.size) if location not in given]
                locations = (given + empty)[: self.size]
        return as_permutation(locations, self.size, what)

    def _broken_pin(self, permutation: Array) -> int | None:
        return next((f for f, place in self.pinned.items() if permutation[f] != place), None)

    def keeps_constraints(self, permutation: Array) -> bool:
        return self._broken_pin(permutation) is None

    def warm_start(self, initial: Any) -> Array:
        """Check a caller's `initial=`, which must keep the pins.

        Parameters
        ----------
        initial
            A location for each facility, by label or index: a list, a pandas series or a dict.

        Returns
        -------
        integer array of shape (n,)
            The permutation to start from.
        """
        names = self.facility_labels.names or range(self.facilities)
        if hasattr(initial, "iloc") and same_names(list(initial.index), names):
            initial = initial.iloc[order_by_name(list(initial.index), "initial", names)]
        if isinstance(initial, Mapping):
            places = inputs.checked_pins(initial, self.facility_labels, self.labels, "initial")
            for facility in range(self.facilities):
                if facility not in places:
                    name = self.facility_labels.name(facility)
                    raise InputError(f"initial has no location for facility {name!r}")
            initial = list(places.values())
        elif self.labels.names is not None and np.iterable(initial):
            indices = isinstance(initial, np.ndarray) and initial.dtype.kind in "iu"
            if not (indices and np.isin(np.asarray(initial), range(self.size)).all()):
                initial = [self.labels.index(name, "initial") for name in initial]
        permutation = self._completed(initial, "initial")
        if (broken := self._broken_pin(permutation)) is not None:
            raise InputError(
                f"initial puts facility {self.facility_labels.name(broken)!r} at "
                f"{self.labels.name(permutation[broken])!r}, but it is pinned to "
                f"{self.labels.name(self.pinned[broken])!r}"
            )
        return permutation

    def canonical(self, permutation: Array) -> Array:
        return np.append(permutation[: self.facilities], np.sort(permutation[self.facilities :]))

    def label(self, permutation: Array) -> list[Hashable] | None:
        return self.labels.of(np.asarray(permutation))

    def assignment(self, permutation: ArrayLike) -> dict[Hashable, Hashable]:
        """Say where a permutation puts each facility.

        Parameters
        ----------
        permutation
            The index of each facility's location, such as `Result.permutation`.

        Returns
        -------
        dict
            `{facility: location}`, by label where there are any.
        """
        locations = self._completed(permutation, "permutation")[: self.facilities]
        return {
            self.facility_labels.name(f): self.labels.name(at) for f, at in enumerate(locations)
        }

    def fingerprint(self) -> str:
        return digest("QAP", self.flow, self.distance, self.linear, self.pinned)


def with_pins(problem: QAPData, facilities: Array, locations: Array) -> QAPData:
    """A copy that shares the problem's matrices, and has these pins in place of its own."""
    pinned, pins = copy.copy(problem), zip(facilities.tolist(), locations.tolist(), strict=True)
    vars(pinned)["pinned"] = inputs.FrozenPins(pins)
    return pinned


def qap_of(run: Run, part: object) -> QAPData:
    """The run's problem, for a part that needs a QAP."""
    return problem_of(run, QAPData, part, "QAP")


@kernel
def _add_products(flow: Array, distance: Array, population: Population, sums: Array) -> None:
    for member in range(len(population)):
        location = population[member]
        for source in range(len(flow)):
            total, from_here = flow.dtype.type(0), distance[location[source]]
            for sink in range(len(flow)):
                total += flow[source, sink] * from_here[np.uint32(location[sink])]
            sums[member] += total
