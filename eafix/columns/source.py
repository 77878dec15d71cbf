"""The source of some input, and the errors and warnings that name it."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from eafix.core.errors import InputError

MOST_ELEMENTS = 10_000_000
MOST_MATRIX_ROWS = 20_000

Fault = Callable[[int, str], InputError]
"""Makes the error for a cell, from its index and the cause."""


class InputWarning(UserWarning):
    """Input was read on an assumption that may be wrong. The message says how to overrule it.

    Examples
    --------
    To stop at such an assumption, make the warning an error:

    >>> import eafix, pathlib, warnings
    >>> _ = pathlib.Path("stops.csv").write_text("name,x,y,priority\\nA,0,0,low\\nB,3,4,high\\n")
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", eafix.InputWarning)
    ...     try:
    ...         eafix.read("stops.csv")
    ...     except eafix.InputWarning as warning:
    ...         print("priority" in str(warning))
    True
    """


@dataclass(frozen=True)
class Source:
    """A file or a frame. `notes` gather what was taken from it, for the command to print."""

    name: str
    decimal: str | None = field(default=None, kw_only=True)
    encoding_guessed: bool = field(default=False, kw_only=True)
    notes: list[str] = field(default_factory=list, kw_only=True)

    def error(self, cause: str, line: int | None = None, column: object = None) -> InputError:
        place = [f"{word} {at}" for word, at in (("line", line), ("column", column)) if at]
        return InputError(f"{', '.join([self.name, *place])}: {cause}")

    def warn(self, message: str) -> None:
        warnings.warn(f"{self.name}: {message}", InputWarning, stacklevel=2)

    def check_size(self, size: int, most: int, line: int | None = None) -> None:
        """Refuse a number of elements before anything is allocated for it."""
        if not 1 <= size <= most:
            raise self.error(f"a size of {size:,} is outside the limit of 1 to {most:,}", line)


def shown(value: object) -> str:
    """A piece of the input, short and harmless enough for a message."""
    if isinstance(value, str) and len(value) > 40:
        value = value[:37] + "..."
    return repr(value)


def listed(items: Sequence[object], last: str = ",", most: int = 30) -> str:
    """Such as "a, b or c", for `last` = " or"."""
    words = [str(item) for item in items[:most]]
    if len(items) > most:
        return f"{', '.join(words)} and {len(items) - most:,} more"
    return f"{', '.join(words[:-1])}{last} {words[-1]}" if len(words) > 1 else "".join(words)
