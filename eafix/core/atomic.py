"""Writing a file so that it is either the old one or the new one, whatever happens."""

from __future__ import annotations

import contextlib
import hashlib
import os
import secrets
import shutil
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


def _draft_stem(target: Path) -> str:
    return hashlib.sha256(os.fsencode(target.name)).hexdigest()[:16]


def _draft_beside(target: Path) -> Path:
    return target.with_name(f".{_draft_stem(target)}.{secrets.token_hex(4)}.tmp")
