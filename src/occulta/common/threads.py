"""Work spread over the local cores."""

import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from functools import lru_cache
from typing import Any, TypeVar

Item = TypeVar("Item")
Answer = TypeVar("Answer")


def cores() -> int:
    """The cores that this process may use; `OCCULTA_THREADS` overrides them."""
    if (asked := os.environ.get("OCCULTA_THREADS", "")).isdigit():
        return max(1, int(asked))
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@lru_cache(maxsize=1)
def _libraries(modules: int) -> Any:
    # Finding them takes milliseconds, and only an import can load another.
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def serial_algebra() -> Iterator[None]:
    """Hold BLAS to one thread. On small matrices its threads gain nothing, and they spin while they wait for each
    other: with one core busy, a fit would take up to twenty times as long.

    The limit is the whole process's, so only the main thread sets it.
    """
    main = threading.current_thread() is threading.main_thread()
    with _libraries(len(sys.modules)).limit(limits=1) if main else nullcontext():
        yield


def each(function: Callable[[Item], Answer], items: Iterable[Item]) -> Iterator[Answer]:
    """Like `map`, on threads. Only a few items are taken ahead, so a long stream needs little memory."""
    if cores() < 2 or threading.current_thread() is not threading.main_thread():
        yield from map(function, items)
        return
    pool = ThreadPoolExecutor(cores(), thread_name_prefix="occulta")
    waiting: deque[Future[Answer]] = deque()
    try:
        with serial_algebra():
            for item in items:
                waiting.append(pool.submit(function, item))
                if len(waiting) > 2 * cores():
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


_inherited: list[Callable[[Any], Any]] = []


def _adopt(function: Callable[[Any], Any]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends its workers
    os.environ["OCCULTA_THREADS"] = "1"
    _inherited[:] = [function]


def _call(item: Any) -> Any:
    return _inherited[0](item)


def forked(function: Callable[[Item], Answer], items: Iterable[Item]) -> Iterator[Answer]:
    """Like `each`, for thousands of steps that are too short to gain from threads. Only Linux forks safely."""
    if cores() < 2 or sys.platform != "linux" or multiprocessing.current_process().daemon:
        yield from each(function, items)
        return
    with serial_algebra(), multiprocessing.get_context("fork").Pool(cores(), _adopt, (function,)) as pool:
        yield from pool.imap(_call, items, 50)
