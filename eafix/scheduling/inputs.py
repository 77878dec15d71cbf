"""Taking a frame of jobs apart into the arguments of a flow shop."""

from __future__ import annotations

from typing import Any

from eafix.columns import frames
from eafix.columns.kinds.detect import arguments_of


def shop_arguments(
    times: Any, objective: str | None, columns: Any, **given: Any
) -> tuple[Any, ...]:
    """The times, then the `given` arguments in their order, with a frame's columns for any None."""
    if frames.is_frame(times) or columns is not None:
        times, found = arguments_of(times, "flowshop", given | {"columns": columns}, objective)
        given = {name: found.get(name) for name in given}
    return times, *given.values()
