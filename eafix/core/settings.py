"""What all parts share: they show their settings, and a misspelt one does not go unnoticed."""

from __future__ import annotations

import inspect
import unicodedata
import warnings
from typing import Protocol


class Part(Protocol):
    """A part's repr is its constructor call, from the attributes named as its parameters."""

    def __repr__(self) -> str:
        shown: list[str] = []
        held = getattr(self, "__dict__", {})
        constructor = inspect.signature(type(self).__init__).parameters.values()
        for parameter in constructor:
            for name in held.keys() & {parameter.name, f"_{parameter.name}"}:
                if parameter.kind is parameter.VAR_POSITIONAL:
                    shown += map(_short, held[name])
                else:
                    shown.append(f"{parameter.name}={_short(held[name])}")
        return f"{type(self).__name__}({', '.join(shown)})"


def _short(value: object) -> str:
    return value.__name__ if inspect.isroutine(value) else repr(value)


def warn_of_misspelling(part: object, protocol: type) -> None:
    """A name such as `Phi` or `Γ` overrides nothing: say so, unless the real one is set too."""
    members = {_spelling(name): name for name in dir(protocol) if not name.startswith("_")}
    owners = [getattr(part, "__dict__", {}), *map(vars, type(part).__mro__)]
    for nearness, owner in enumerate(owners):
        for name in owner:
            meant = members.get(_spelling(name), name)
            if name[0] != "_" and not any(meant in nearer for nearer in owners[: nearness + 1]):
                if _is_relied_on(name, part):
                    continue
                warnings.warn(
                    f"{type(part).__name__}.{name} is ignored: a {protocol.__name__} calls it "
                    f"{meant!r}",
                    stacklevel=4,
                )


def _is_relied_on(name: str, part: object) -> bool:
    """Whether one of the part's own methods reads the attribute."""
    methods = [member for owner in type(part).__mro__ for member in vars(owner).values()]
    readers = [m for m in methods if inspect.isfunction(m) and m.__name__ != "__init__"]
    return any(name in reader.__code__.co_names for reader in readers)


def _spelling(name: str) -> str:
    """Without case or underscores, and with a Greek letter written out."""
    written_out = unicodedata.name(name, "").rpartition(" ")[2] if len(name) == 1 else name
    return written_out.casefold().replace("_", "")
