"""Compilation and threading for the hot loops."""

import contextlib
import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numpy.typing import NDArray

from ..common.threads import cores
from .cache import KernelCache

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

# No "nnan" or "ninf": the loops must still see a NaN for what it is.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc", "arcp", "nsz"}}


class _Notice(event.Listener):
    """Says once why the first call is slow."""

    told = False

    def on_start(self, event: Any) -> None:
        if not self.told and event.data["dispatcher"].py_func.__module__.startswith("occulta"):
            self.told = True
            print("occulta: compiling its kernels for this machine, once; please wait.", file=sys.stderr)

    def on_end(self, event: Any) -> None:
        pass


event.register("numba:compile", _Notice())


def compiled(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk where there is a place for it."""
    kernel = numba.njit(**_OPTIONS)(function)  # type: ignore[call-overload]
    if hasattr(kernel, "py_func"):  # it has none under NUMBA_DISABLE_JIT
        with contextlib.suppress(RuntimeError):
            kernel._cache = KernelCache(kernel)
    return cast(Function, kernel)


def inlined(function: Function) -> Function:
    """Compile into each caller, which spares the call and the reference counts of its arrays. It cannot allocate."""
    return cast(Function, numba.njit(forceinline=True, _nrt=False, **_OPTIONS)(function))  # type: ignore[call-overload]


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    # Keyed by process, because threads do not survive a fork.
    return ThreadPoolExecutor(cores(), thread_name_prefix="occulta")


def spread(loop: Callable[..., None], count: int, cost: float, *arguments: Any) -> None:
    """Run `loop(first, stride, *arguments)` over `count` items of about `cost` microseconds each.

    Plain threads are used, not Numba's, which cannot be entered from two threads or after a fork.
    A caller that is itself a worker thread has its own share of the cores already.
    """
    threads = min(cores(), count, int(count * cost / 500)) if count * cost > 1000 else 1
    if threads < 2 or threading.current_thread() is not threading.main_thread():
        loop(0, 1, *arguments)
        return
    jobs = [_pool(os.getpid()).submit(loop, first, threads, *arguments) for first in range(1, threads)]
    loop(0, threads, *arguments)
    for job in jobs:
        job.result()
