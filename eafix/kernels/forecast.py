"""Predicts the kernels that a run will need, from the recorded runs that resemble it.

`tests/record_runs.py` writes the record from the cases of `eafix warmup`. Where it is out of date,
compiling takes longer; no result depends on it.
"""

from __future__ import annotations

import ast
import functools
import importlib
import json
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types

RECORD = Path(__file__).with_name("recorded_runs.json")


class Job(NamedTuple):
    """A kernel for some types of argument, in a form that can be stored or sent."""

    kernel: str
    signature: str

    @classmethod
    def of(cls, dispatcher: Any, signature: Any) -> Job:
        arguments = getattr(signature, "args", signature)
        return cls(
            _path(dispatcher.py_func), json.dumps([_encode_type(kind) for kind in arguments])
        )

    def resolve(self) -> tuple[Any, tuple[Any, ...]]:
        """The dispatcher and numba's types. Raises if the source no longer has them."""
        return _find(self.kernel), tuple(map(_decode_type, json.loads(self.signature)))


class RecordedRun(NamedTuple):
    kind: str
    facts: frozenset[str | Job]  # the names of its problem's and parts' classes, and its jobs


@functools.cache
def recorded() -> tuple[dict[Job, int], list[RecordedRun]]:
    """All jobs with the sizes of their bytecode, and the runs."""
    try:
        record = json.loads(RECORD.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}, []
    sizes = {Job(kernel, json.dumps(signature)): size for kernel, size, signature in record["jobs"]}
    jobs = list(sizes)
    return sizes, [
        RecordedRun(kind, frozenset([*classes, *(jobs[index] for index in indices)]))
        for kind, classes, indices in record["runs"]
    ]


def jobs_of_kernel(dispatcher: Any) -> set[Job]:
    """A kernel with each of its recorded signatures."""
    return {job for job in recorded()[0] if job.kernel == _path(dispatcher.py_func)}


def likely_jobs(needed: set[Job], evidence: Sequence[str | Job]) -> list[Job]:
    """The jobs common to the recorded runs that had one of those `needed`, the largest first.

    Each piece of evidence in turn narrows those runs down, unless none would be left.
    """
    runs = [run.facts for run in recorded()[1] if needed & run.facts]
    for fact in evidence:
        runs = [facts for facts in runs if fact in facts] or runs
    return _largest_first(frozenset.intersection(*runs) if runs else ())


def jobs_of_kinds(kinds: Collection[str]) -> list[Job]:
    """What any run of these kinds needed, the largest first."""
    return _largest_first({f for run in recorded()[1] if run.kind in kinds for f in run.facts})


def _largest_first(facts: Iterable[str | Job]) -> list[Job]:
    sizes = recorded()[0]
    return sorted((job for job in facts if isinstance(job, Job)), key=lambda j: (-sizes[j], j))


def _encode_type(kind: Any) -> Any:
    if isinstance(kind, types.BaseTuple):
        members = [_encode_type(member) for member in kind]
        return {_path(kind.instance_class): members} if hasattr(kind, "instance_class") else members
    if isinstance(kind, types.Array):
        access = "w" if kind.mutable else "r"
        return f"{getattr(kind.dtype, 'dtype', kind.dtype)}/{kind.ndim}{kind.layout}{access}"
    return str(kind.dtype if isinstance(kind, types.Record) else kind)


def _decode_type(written: Any) -> Any:
    if isinstance(written, dict):
        [(record, members)] = written.items()
        return types.BaseTuple.from_types(list(map(_decode_type, members)), _find(record))
    if isinstance(written, list):
        return types.BaseTuple.from_types(list(map(_decode_type, written)))
    if written == "none":
        return types.none
    element, _, array = written.partition("/")
    kind = numba.from_dtype(np.dtype(ast.literal_eval(element) if element[0] in "[{" else element))
    return types.Array(kind, int(array[:-2]), array[-2], array[-1] == "r") if array else kind


def _path(definition: Any) -> str:
    return f"{definition.__module__}:{definition.__qualname__}"


def _find(path: str) -> Any:
    module, _, name = path.partition(":")
    return getattr(importlib.import_module(module), name)
