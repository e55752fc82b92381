"""A file that keeps the chunks' results through a kill."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from ...common.errors import OccultaError
from ...common.files import PathLike
from ...common.results import Row
from .division import Key

FORMAT_VERSION = 1


class Journal:
    """Results by a digest of the recording and the settings, so that a changed search never takes old ones."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def recall(self, digest: str) -> Iterator[tuple[Key, Row]]:
        rows = self._database.execute("SELECT star, part, result FROM occulta WHERE digest = ?", (digest,))
        return (((star, part), json.loads(result)) for star, part, result in rows)

    def keep(self, digest: str, key: Key, result: Row) -> None:
        with self._database:
            self._database.execute(
                "INSERT OR REPLACE INTO occulta VALUES (?, ?, ?, ?)", (digest, *key, json.dumps(result))
            )


@contextmanager
def open_journal(path: PathLike | None) -> Iterator[Journal | None]:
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
            try:
                yield Journal(database)
            except OccultaError:
                if not tables and not database.execute("SELECT 1 FROM occulta").fetchone():
                    Path(path).unlink()  # it is new, and holds nothing to resume from
                raise
    except sqlite3.Error as error:
        raise OccultaError(f"cannot use {path} as a journal: {error}") from None
