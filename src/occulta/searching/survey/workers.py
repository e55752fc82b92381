"""Chunks, or whole runs, on the local cores or on a Dask cluster."""

import itertools
import logging
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from logging.handlers import BufferingHandler
from typing import Any, Final

from ...common.errors import OccultaError
from ...common.results import Row
from ...common.threads import can_fork, each, forked
from ..bank.cache import bank
from ..filter.chunk import Chunk
from .cluster import Cluster
from .job import search_chunk
from .segmentation import Key, Segmentation

MANY_CHUNKS: Final = 24  # from which processes make up for the time that they take to start
# Values in a chunk. A longer one is mostly FFTs, which threads share well, and each process needs its own tables.
SHORT_CHUNK: Final = 300_000


def _locally(chunks: Iterable[tuple[Key, Chunk]]) -> Iterator[tuple[Key, Row]]:
    """Each thread reads its chunk when it is ready for it, so that none waits in memory."""
    source, reading, ended = iter(chunks), threading.Lock(), threading.Event()
    ahead = list(itertools.islice(source, 1))  # the first places the bank, which takes all cores

    def work(_: bool) -> tuple[Key, Row] | None:
        with reading:
            item = ahead.pop() if ahead else next(source, None)
        if item is None:
            ended.set()
        return item and (item[0], search_chunk(item[1]))

    return filter(None, each(work, iter(ended.is_set, True)))


def _logged(item: tuple[Key, Chunk]) -> tuple[Key, Row, list[logging.LogRecord]]:
    """In a worker process, whose log only its parent can deliver."""
    logger, kept = logging.getLogger("occulta"), BufferingHandler(sys.maxsize)
    logger.handlers, logger.propagate = [kept], False
    return item[0], search_chunk(item[1]), kept.buffer


def _in_processes(chunks: Iterable[tuple[Key, Chunk]]) -> Iterator[tuple[Key, Row]]:
    """The first chunk is searched here, so that the workers inherit the kernels. Each bank is placed here too."""
    source = (item for item in chunks if bank(item[1].config))
    yield from ((key, search_chunk(chunk)) for key, chunk in itertools.islice(source, 1))
    for key, result, records in forked(_logged, source):
        for record in records:
            logging.getLogger(record.name).handle(record)
        yield key, result


@dataclass(frozen=True)
class Workers:
    cluster: Cluster | None = None

    def chunks(self, segmentation: Segmentation, done: set[Key], thorough: bool) -> Iterator[tuple[Key, Row]]:
        """All that are not `done`. A user's plug-ins stay in the user's process."""
        chunks, plugins = segmentation.chunks(done, thorough), segmentation.settings.plugins
        if self.cluster is None:
            short = segmentation.length * len(segmentation.view) < SHORT_CHUNK
            many = short and len(segmentation) - len(done) > MANY_CHUNKS
            own = plugins.vetoes or plugins.disturbances
            return _in_processes(chunks) if many and not own and can_fork() else _locally(chunks)
        return self.cluster.run(search_chunk, ((key, (chunk,)) for key, chunk in chunks))

    def reach(self, paths: Sequence[str]) -> bool:
        """Whether there is a cluster, all of whose workers see these files."""
        return self.cluster is not None and self.cluster.reaches(paths)

    def tasks(
        self, function: Callable[..., Any], jobs: Iterable[tuple[int, tuple[Any, ...]]]
    ) -> Iterator[tuple[int, Any]]:
        assert self.cluster is not None
        return self.cluster.run(function, jobs)


@contextmanager
def workers_at(scheduler: str | None) -> Iterator[Workers]:
    if scheduler is None:
        yield Workers()
        return
    try:
        from distributed import Client
    except ImportError:
        raise OccultaError("--scheduler needs Dask: install occulta with its extra, occulta[cluster]") from None
    try:
        client = Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OccultaError(f"no Dask scheduler answers at {scheduler} ({error})") from None
    with client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        yield Workers(Cluster(client, scheduler))
