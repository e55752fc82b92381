"""Work spread over the local cores."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Answer = TypeVar("Answer")


def cores() -> int:
    """The cores that this process may use; `OCCULTA_THREADS` overrides them."""
    if (asked := os.environ.get("OCCULTA_THREADS", "")).isdigit():
        return max(1, int(asked))
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def each(function: Callable[[Item], Answer], items: Iterable[Item]) -> Iterator[Answer]:
    """Like `map`, on threads. Only a few items are taken ahead, so a long stream needs little memory."""
    if cores() < 2 or threading.current_thread() is not threading.main_thread():
        yield from map(function, items)
        return
    from threadpoolctl import threadpool_limits

    pool = ThreadPoolExecutor(cores(), thread_name_prefix="occulta")
    waiting: deque[Future[Answer]] = deque()
    try:
        with threadpool_limits(1):
            for item in items:
                waiting.append(pool.submit(function, item))
                if len(waiting) > 2 * cores():
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
