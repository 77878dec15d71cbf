"""Small operations on arrays, for use inside kernels."""

from __future__ import annotations

from eafix.kernels.jit import inline, unsigned, widen
from eafix.kernels.types import Array


@inline
def copy_into(target: Array, source: Array) -> None:
    """Copy to the front of `target`. Slice assignment would allocate."""
    for place in range(source.size):
        target.flat[place] = source.flat[place]


@inline
def find_sorted(values: Array, wanted: int) -> int:
    """The place of `wanted` in ascending `values`, or -1."""
    low, high = 0, len(values)
    while low < high:
        middle = (low + high) // 2
        if values[middle] == wanted:
            return middle
        low, high = (middle + 1, high) if values[middle] < wanted else (low, middle)
    return -1


@inline
def find_root(parents: Array, node: int) -> int:
    """The root of a node's tree in a union-find forest. Halves the path on the way."""
    root = widen(node)
    while parents[unsigned(root)] != root:
        parents[unsigned(root)] = parents[unsigned(parents[unsigned(root)])]
        root = widen(parents[unsigned(root)])
    return root
