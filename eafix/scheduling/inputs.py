"""Taking a frame of jobs apart into the arguments of a flow shop."""

from __future__ import annotations

from typing import Any


def stated_shop(times: Any, objective: str, columns: Any, **given: Any) -> tuple[Any, ...]:
    """The times, then the `given` arguments in their order, with a frame's columns for any None."""
    return times, *given.values()
