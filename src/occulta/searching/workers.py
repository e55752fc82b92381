"""Chunks run on the local cores or on a Dask cluster, and a journal that keeps their results through a kill."""

import json
import sqlite3
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from ..common.errors import OccultaError
from ..common.files import PathLike
from ..common.results import Row
from ..common.threads import each
from .chunk import Chunk, search_chunk

Key = tuple[int, int]  # star and part
Runner = Callable[[Iterable[tuple[Key, Chunk]]], Iterator[tuple[Key, Row]]]
FORMAT_VERSION = 1


@contextmanager
def runner(scheduler: str | None) -> Iterator[Runner]:
    if scheduler is None:
        yield lambda chunks: each(lambda item: (item[0], search_chunk(item[1])), chunks)
        return
    try:
        from distributed import Client
    except ImportError:
        raise OccultaError("--scheduler needs Dask: install occulta with its extra, occulta[cluster]") from None
    try:
        client = Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OccultaError(f"no Dask scheduler answers at {scheduler} ({error})") from None

    def run(chunks: Iterable[tuple[Key, Chunk]]) -> Iterator[tuple[Key, Row]]:
        # The data travel with the task, so workers need no shared disk, and a dead worker's task runs again.
        waiting: deque[tuple[Key, Any]] = deque()
        for key, chunk in chunks:
            waiting.append((key, client.submit(search_chunk, chunk, pure=False)))
            if len(waiting) > 2 * max(1, sum(client.nthreads().values())):
                key, future = waiting.popleft()
                yield key, future.result()
        yield from ((key, future.result()) for key, future in waiting)

    with client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        yield run


class Journal:
    """Results by a digest of the recording and the settings, so that a changed search never takes old ones."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def recall(self, digest: str) -> dict[Key, Row]:
        rows = self._database.execute("SELECT star, part, result FROM occulta WHERE digest = ?", (digest,))
        return {(star, part): json.loads(result) for star, part, result in rows}

    def keep(self, digest: str, key: Key, result: Row) -> None:
        with self._database:
            self._database.execute(
                "INSERT OR REPLACE INTO occulta VALUES (?, ?, ?, ?)", (digest, *key, json.dumps(result))
            )


@contextmanager
def journal(path: PathLike | None) -> Iterator[Journal | None]:
    if path is None:
        yield None
        return
    try:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        with closing(sqlite3.connect(path)) as database:
            tables = [name for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
            if (
                tables not in ([], ["occulta"])
                or database.execute("PRAGMA user_version").fetchone()[0] > FORMAT_VERSION
            ):
                raise OccultaError(f"{path} is not a journal of this version of occulta; choose another name")
            database.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
            database.execute(
                "CREATE TABLE IF NOT EXISTS occulta (digest, star, part, result, PRIMARY KEY (digest, star, part))"
            )
            yield Journal(database)
    except sqlite3.Error as error:
        raise OccultaError(f"cannot use {path} as a journal: {error}") from None
