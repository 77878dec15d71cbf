"""The checkpoint format: a ZIP of `header.json` and `.npy` arrays. See docs/long-runs.md."""

from __future__ import annotations

import io
import json
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from eafix.core.errors import InputError
from eafix.kernels.types import Array

FORMAT, VERSION = "eafix checkpoint", 1


class Archive(NamedTuple):
    header: dict[str, Any]
    arrays: dict[str, Array]


def encode(archive: Archive) -> bytes:
    """Raises TypeError or ValueError for what only pickle could store."""
    content = io.BytesIO()
    header = {"format": FORMAT, "version": VERSION, "arrays": list(archive.arrays)}
    with zipfile.ZipFile(content, "w") as bundle:
        bundle.writestr("header.json", json.dumps(header | archive.header, default=_plain))
        for name, array in archive.arrays.items():
            with bundle.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)
    return content.getvalue()


def _plain(value: object) -> object:
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(
        f"run.state holds a {type(value).__name__}; keep to arrays, numbers and strings"
    )


def load(path: Path) -> Archive:
    """Every member is read whole, so that its checksum is tested."""
    try:
        with zipfile.ZipFile(path) as bundle:
            header = json.loads(bundle.read("header.json"))
            if header["format"] != FORMAT:
                raise ValueError("another program wrote it")
            if header["version"] > VERSION:
                raise InputError(
                    f"checkpoint {path} has format version {header['version']}, but this eafix "
                    f"reads up to {VERSION}; upgrade eafix"
                )
            members = {name: io.BytesIO(bundle.read(f"{name}.npy")) for name in header["arrays"]}
        return Archive(header, {k: np.load(v, allow_pickle=False) for k, v in members.items()})
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"cannot read checkpoint {path}: {error.strerror}") from None
    except Exception as error:  # zipfile, json and numpy each have several for damaged input
        raise damaged(path, error) from None


def damaged(path: Path, cause: Exception) -> InputError:
    return InputError(
        f"checkpoint {path} is damaged or is not a checkpoint ({type(cause).__name__}: {cause}); "
        "move it away to start afresh"
    )
