"""Keeps the linear algebra of numpy and scipy on one thread for a while.

On small matrices more threads are several times slower, take cores from the workers, and round
differently, so that a run would not repeat. A library that is not found is left as it is.
"""

from __future__ import annotations

import contextlib
import ctypes
import functools
import importlib
from collections.abc import Callable, Iterator

# Each is linked to its package's library, whose functions can therefore be found through it.
_MODULES = ("numpy.linalg.lapack_lite", "scipy.linalg.cython_lapack")
_FUNCTIONS = [("MKL_Get_Max_Threads", "MKL_Set_Num_Threads")] + [
    (f"{prefix}openblas_get_num_threads{suffix}", f"{prefix}openblas_set_num_threads{suffix}")
    for prefix in ("scipy_", "")
    for suffix in ("64_", "")
]


@functools.cache
def thread_controls() -> list[tuple[Callable[[], int], Callable[[int], None]]]:
    """For each library, the functions that get and set its number of threads."""
    controls = []
    for module in _MODULES:
        with contextlib.suppress(ImportError, OSError):
            library = ctypes.CDLL(importlib.import_module(module).__file__)
            found = [names for names in _FUNCTIONS if all(hasattr(library, n) for n in names)]
            controls += [(getattr(library, get), getattr(library, put)) for get, put in found[:1]]
    return controls


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """It holds for the whole process, so keep it short."""
    with contextlib.ExitStack() as stack:
        for get, put in thread_controls():
            if (threads := get()) > 1:
                stack.callback(put, threads)
                put(1)
        yield
