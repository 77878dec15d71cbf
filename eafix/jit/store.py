"""The cache on disk: one file for each entry, which appears whole or not at all."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
import sys
import zlib
from pathlib import Path

import numba

_MOST_BYTES = 128 * 2**20  # several versions' worth of all kernels
_SUFFIX = ".kernel"
_CHECKSUM_BYTES = 32


class Store:
    """Reads from each of its folders, and writes to the last. It never raises an OSError."""

    def __init__(self, *folders: Path) -> None:
        self.folders = folders
        self.claimed: set[str] = set()
        self._pruned = False
        self._locks: int | None = None

    @property
    def writable(self) -> bool:
        return _is_writable(self.folders[-1])

    def names(self) -> set[str]:
        files = (file for folder in self.folders for file in _listing(folder))
        return {file.removesuffix(_SUFFIX) for file in files if file.endswith(_SUFFIX)}

    def read(self, name: str) -> bytes | None:
        for folder in self.folders:
            path = folder / (name + _SUFFIX)
            with contextlib.suppress(OSError):
                stored = path.read_bytes()
                content = stored[_CHECKSUM_BYTES:]
                if stored[:_CHECKSUM_BYTES] == _checksum(name, content):
                    with contextlib.suppress(OSError):
                        path.touch()  # pruning deletes the longest unused first
                    return content
        return None

    def write(self, name: str, content: bytes) -> None:
        folder = self.folders[-1]
        draft = _draft_in(folder)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(_checksum(name, content) + content)
            draft.replace(folder / (name + _SUFFIX))
            self._prune(folder)
        except OSError:  # a full disk must not cost the run
            with contextlib.suppress(OSError):
                draft.unlink()

    def _prune(self, folder: Path) -> None:
        if self._pruned:  # once in a process is enough
            return
        self._pruned = True
        ours = (folder / file for file in _listing(folder) if file.endswith((_SUFFIX, ".draft")))
        files = sorted(((path.stat(), path) for path in ours), key=lambda f: -f[0].st_mtime)
        room = _MOST_BYTES
        for status, path in files:
            room -= status.st_size
            if room < 0:
                path.unlink()

    def claim(self, name: str) -> bool:
        """Tell other processes that this one is making an entry. False if another is.

        A claim only spares work: nothing is lost where locks fail. It ends with its process.
        """
        taken = self._lock(name, take=True)
        if taken:
            self.claimed.add(name)
        return taken

    def release(self, name: str) -> None:
        self.claimed.discard(name)
        self._lock(name, take=False)

    def _lock(self, name: str, take: bool) -> bool:
        """Each name has a byte of one file, which stays open: closing it would drop every lock."""
        if sys.platform == "win32":
            return True
        import fcntl

        with contextlib.suppress(OSError):
            if self._locks is None:
                self._locks = os.open(self.folders[-1] / "claims", os.O_RDWR | os.O_CREAT, 0o666)
            action = fcntl.LOCK_EX | fcntl.LOCK_NB if take else fcntl.LOCK_UN
            try:
                fcntl.lockf(self._locks, action, 1, zlib.crc32(name.encode()) >> 1)
            except (BlockingIOError, PermissionError):
                return False
        return True


@functools.cache
def store() -> Store:
    """In NUMBA_CACHE_DIR or else the package; where that is read-only, in the user's cache too."""
    chosen = numba.config.CACHE_DIR
    first = Path(chosen, "eafix") if chosen else Path(__file__).parents[1] / "__pycache__/kernels"
    first = first.absolute()
    if _is_writable(first):
        return Store(first)
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or "~/.cache"
    own = Path(os.path.expanduser(home), "eafix")  # noqa: PTH111, as a user may have no home
    return Store(first, own) if own.is_absolute() and _is_writable(own) else Store(first)


def _is_writable(folder: Path) -> bool:
    """Tries it: on Windows, `os.access` calls every folder writable."""
    draft = _draft_in(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        draft.touch()
        draft.unlink(missing_ok=True)  # another process may have pruned it
    except OSError:
        return False
    return True


def _draft_in(folder: Path) -> Path:
    return folder / f"{os.urandom(8).hex()}.draft"


def _listing(folder: Path) -> list[str]:
    try:
        return os.listdir(folder)  # noqa: PTH208, which takes five times as long
    except OSError:
        return []


def _checksum(name: str, content: bytes) -> bytes:
    """The name is covered too, so that a renamed entry is rejected."""
    return hashlib.sha256(name.encode() + b"\0" + content).digest()
