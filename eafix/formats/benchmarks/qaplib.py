"""QAPLIB's instances."""

from __future__ import annotations

from eafix.problem import Problem
from eafix.qap import QAP
from eafix.tables.source import MOST_MATRIX_ROWS
from eafix.tables.text.rows import Stream


def is_qaplib(stream: Stream, size: int, widths: list[int]) -> bool:
    """Whether it is in QAPLIB's layout, rather than points. `widths` are of the first lines."""
    may_be_points = widths[:3] in ([1, 1, 2], [1, 1, 3])
    if may_be_points and stream.count() == 2 + size * widths[2]:
        return False
    widths = widths[:3]
    if widths[0] == 1 and widths[1:] not in ([2, 2], [3, 3]):
        return True
    if len(widths) > 1 and len(set(widths)) == 1 and widths[0] <= 3:
        return False
    return stream.count() - (widths[0] if widths[0] <= 3 < size**2 else 1) == 2 * size**2


def read_qaplib(stream: Stream) -> Problem:
    """The size, two matrices, and perhaps a third for the linear term."""
    numbers = stream.numbers()
    size = numbers.count(0, "the size", MOST_MATRIX_ROWS)
    first_line = len(next(stream.lines())[1])  # some copies add the best cost to it
    body = numbers.after(first_line if first_line <= 3 < size * size else 1)
    if len(body) != 3 * size * size:
        hint = " (for one matrix of route costs, give --kind matrix)" * (len(body) == size * size)
        body.expect(2 * size * size, f"a QAP of size {size}{hint}")
    flow, distance, *linear = body.finite().reshape(-1, size, size)
    return QAP(flow, distance, linear=linear[0] if linear else None)
