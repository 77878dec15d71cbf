"""Taking a frame of jobs apart into the arguments of a flow shop."""

from __future__ import annotations

from typing import Any

from eafix.columns import frames
from eafix.columns.kinds.detect import arguments_of


def shop_arguments(
    times: Any, objective: str | None, columns: Any, **given: Any
) -> tuple[Any, ...]:
    """The times, the source table, then the `given` arguments, with a frame's for any None."""
    found = given
    if frames.is_frame(times) or columns is not None:
        times, found = arguments_of(times, "flowshop", given | {"columns": columns}, objective)
    return times, *map(found.get, ["source_table", *given])
