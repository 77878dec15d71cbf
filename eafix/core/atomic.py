"""Writing a file safely: it is either the old one or the new one, and has one writer."""

from __future__ import annotations

import contextlib
import hashlib
import os
import secrets
import shutil
import sys
from collections.abc import Callable
from pathlib import Path

from eafix.core.errors import InputError


def write_atomically(path: Path, content: bytes) -> None:
    """Replace a file in one step, keeping its permissions and any link to it. Raises OSError."""
    target = Path(os.path.realpath(path))
    draft = _draft_beside(target)
    try:
        with draft.open("xb") as file:
            with contextlib.suppress(OSError):
                shutil.copymode(target, draft)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except BaseException:
        with contextlib.suppress(OSError):
            draft.unlink()
        raise
    with contextlib.suppress(OSError):  # not every system can sync a folder
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def check_writable(path: Path) -> None:
    """Raise InputError now if `write_atomically` would fail later. Changes nothing."""
    target = Path(os.path.realpath(path))
    try:
        if not target.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {path.parent}")
        with contextlib.suppress(FileNotFoundError):
            target.stat()
            if not target.is_file():
                raise InputError(f"cannot write {path}: it is a folder or a device, not a file")
            if not os.access(target, os.W_OK):
                raise InputError(f"cannot write {path}: it is read-only")
            target.open("r+b").close()  # on Windows, only this finds a file that Excel has open
        draft = _draft_beside(target)
        draft.touch(exist_ok=False)
        draft.unlink()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def remove_drafts(path: Path) -> None:
    """Clear away what a process that was killed while writing this file left behind."""
    target = Path(os.path.realpath(path))
    with contextlib.suppress(OSError):
        for draft in target.parent.glob(f".{_draft_stem(target)}.*.tmp"):
            draft.unlink()


class FileLock:
    """Keeps other processes from a file. Within this process, the latest to ask for it has it.

    That is so that a notebook cell can be run again. The earlier holder is told to `let_go`.
    """

    def __init__(self, path: Path, let_go: Callable[[], object]) -> None:
        target = Path(os.path.realpath(path))
        self._path, self._process = target.with_name(f".{_draft_stem(target)}.lock"), os.getpid()
        self._descriptor: int | None = None
        if earlier := _lock_holders.get((self._path, self._process)):
            earlier()
        while sys.platform != "win32" and self._descriptor is None:
            self._descriptor = self._locked(path)
        _lock_holders[self._path, self._process] = let_go

    def release(self) -> None:
        if self._descriptor is not None and self._process == os.getpid():
            del _lock_holders[self._path, self._process]
            self._path.unlink(missing_ok=True)
            os.close(self._descriptor)
            self._descriptor = None

    def _locked(self, path: Path) -> int | None:
        """None if the holder removed the lock file just as it was opened."""
        try:
            descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from None
        try:
            os.lockf(descriptor, os.F_TLOCK, 0)
        except (BlockingIOError, PermissionError):
            os.close(descriptor)
            raise InputError(
                f"checkpoint {path} is in use by another process; wait for that to end, or give "
                "each its own file"
            ) from None
        except OSError:  # this file system has no locks
            return descriptor
        if os.fstat(descriptor).st_nlink:
            return descriptor
        os.close(descriptor)
        return None


_lock_holders: dict[tuple[Path, int], Callable[[], object]] = {}


def _draft_stem(target: Path) -> str:
    return hashlib.sha256(os.fsencode(target.name)).hexdigest()[:16]


def _draft_beside(target: Path) -> Path:
    return target.with_name(f".{_draft_stem(target)}.{secrets.token_hex(4)}.tmp")
