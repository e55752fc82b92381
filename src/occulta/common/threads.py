"""Work spread over the local cores."""

import itertools
import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from functools import lru_cache
from typing import Any, TypeVar

from .errors import OccultaError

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


def _in_order(pool: Executor, function: Callable[[Item], Answer], items: Iterable[Item]) -> Iterator[Answer]:
    """Only a few items are taken ahead, so a long stream needs little memory."""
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


def _has_cores() -> bool:
    """A worker thread has its share of them already."""
    return cores() > 1 and threading.current_thread() is threading.main_thread()


def each(function: Callable[[Item], Answer], items: Iterable[Item]) -> Iterator[Answer]:
    """Like `map`, on threads."""
    if not _has_cores():
        return map(function, items)
    return _in_order(ThreadPoolExecutor(cores(), thread_name_prefix="occulta"), function, items)


def can_fork() -> bool:
    """Only Linux forks safely, and a daemon may have no children."""
    return _has_cores() and sys.platform == "linux" and not multiprocessing.current_process().daemon


_inherited: list[Callable[[Any], Any]] = []


def _adopt(function: Callable[[Any], Any]) -> None:
    def end_with_parent() -> None:
        parent = multiprocessing.parent_process()
        assert parent
        parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends its workers
    threading.Thread(target=end_with_parent, daemon=True).start()
    sys.stdout, sys.stderr = sys.__stdout__, sys.__stderr__  # a progress bar may have held its streams' lock
    os.environ["OCCULTA_THREADS"] = "1"
    _inherited[:] = [function]


def _call(items: list[Any]) -> list[Any]:
    return list(map(_inherited[0], items))


def forked(function: Callable[[Item], Answer], items: Iterable[Item], batch: int = 1) -> Iterator[Answer]:
    """Like `each`, on processes, for steps that spend too much of their time in Python to gain from threads."""
    if not can_fork():
        yield from each(function, items)
        return
    source = iter(items)
    pool = ProcessPoolExecutor(cores(), multiprocessing.get_context("fork"), _adopt, (function,))
    try:
        for answers in _in_order(pool, _call, iter(lambda: list(itertools.islice(source, batch)), [])):
            yield from answers
    except BrokenExecutor:
        raise OccultaError(
            "a worker process was killed, perhaps for lack of memory; OCCULTA_THREADS sets how many there are"
        ) from None
