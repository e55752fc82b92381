"""A file that keeps the chunks' results through a kill."""

import json
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from ...common.errors import CannotWrite, OccultaError, warn
from ...common.files import PathLike
from ...common.results import Row
from .segmentation import Key

FORMAT_VERSION = 1


class Journal:
    """Results by a digest of the recording and the settings, so that a changed search never takes old ones."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def recall(self, digest: str) -> Iterator[tuple[Key, Row]]:
        """Without the rows that are damaged, whose chunks are searched again."""
        for star, part, text in self._database.execute(
            "SELECT star, part, CAST(result AS BLOB) FROM occulta WHERE digest = ?", (digest,)
        ).fetchall():
            sealed, _, result = (text or b"").partition(b" ")
            if sealed == _seal((star, part), result):
                yield (star, part), json.loads(result)
            else:
                warn("a row of the journal is damaged, so its part of the data is searched again")

    def keep(self, digest: str, key: Key, result: Row) -> None:
        text = json.dumps(result)
        with self._database:
            row = digest, *key, f"{_seal(key, text.encode()).decode()} {text}"
            self._database.execute("INSERT OR REPLACE INTO occulta VALUES (?, ?, ?, ?)", row)


def _seal(key: Key, result: bytes) -> bytes:
    return b"%08x" % zlib.crc32(result, zlib.crc32(repr(key).encode()))


def _is_sound(path: PathLike) -> bool:
    try:
        with closing(sqlite3.connect(path)) as database:
            return database.execute("PRAGMA quick_check").fetchone() == ("ok",)
    except sqlite3.DatabaseError:
        return False


@contextmanager
def open_journal(path: PathLike | None, scratch: bool = False) -> Iterator[Journal | None]:
    """A `scratch` journal is one that occulta has named itself. If it is damaged, it is begun again."""
    if path is None:
        yield None
        return
    unused = False
    try:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        if scratch and Path(path).is_file() and not _is_sound(path):
            warn(f"{path} is damaged, so its data are searched again")
            Path(path).unlink()
        with closing(sqlite3.connect(path)) as database:
            tables = [name for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
            if (
                tables not in ([], ["occulta"])
                or database.execute("PRAGMA user_version").fetchone()[0] > FORMAT_VERSION
            ):
                raise OccultaError(f"{path} is not a journal of this version of occulta; choose another name")
            # A scratch journal that a power cut damages is begun again, so its rows do not wait for the disk.
            database.execute("PRAGMA synchronous = OFF" if scratch else "PRAGMA synchronous = NORMAL")
            database.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
            database.execute(
                "CREATE TABLE IF NOT EXISTS occulta (digest, star, part, result, PRIMARY KEY (digest, star, part))"
            )
            try:
                yield Journal(database)
            finally:
                unused = not tables and not database.execute("SELECT 1 FROM occulta").fetchone()
    except sqlite3.OperationalError as error:
        raise CannotWrite(f"cannot use {path} as a journal: {error}") from None
    except sqlite3.Error as error:
        raise OccultaError(f"cannot use {path} as a journal: {error}; if it is one, delete it to start again") from None
    finally:
        if unused:  # it is new, and holds nothing to resume from; Windows deletes no file that is open
            Path(path).unlink(missing_ok=True)
