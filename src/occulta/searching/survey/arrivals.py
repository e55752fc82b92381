"""The files of a folder that are whole, as a night's recordings arrive in it."""

import os
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from ...camera.file import is_camera
from ...common.errors import OccultaError
from ...recording.files import outline_of, read_one
from ...recording.joining import group
from ...recording.options import ReadOptions
from ...recording.recording import Recording

Stamp = tuple[int, int]  # a file's size, and when it was changed
_NO_RECORDINGS = (".json", ".html", ".htm", ".png", ".pdf", ".svg", ".toml", ".md", ".log", ".journal")
_UNFINISHED = (".part", ".partial", ".tmp", ".temp", ".crdownload", ".filepart")


def _open_for_writing(paths: set[Path]) -> set[Path]:
    """Those that a process of this machine is writing, where the system tells: a writer may pause for long."""
    real, found = {str(path.resolve()): path for path in paths}, set()
    for folder in Path("/proc").glob("[0-9]*") if paths else ():
        with suppress(OSError):
            for link in (folder / "fd").iterdir():
                with suppress(OSError):
                    if (path := real.get(str(link.readlink()))) and link.lstat().st_mode & 0o200:
                        found.add(path)
    return found


class Arrivals:
    """A file is taken to be whole once it has not changed for `settle` seconds, is not open, and can be read."""

    def __init__(self, folder: Path, options: ReadOptions, settle: float, ignored: Iterable[Path]) -> None:
        if not folder.is_dir():
            raise OccultaError(f"{folder} is not a folder; --follow watches one for new files")
        self._folder, self._options, self._settle = folder, options, settle
        self._ignored = {path.resolve() for path in ignored}
        self._seen: dict[Path, tuple[Stamp, float]] = {}
        self._read: dict[
            Path, tuple[Stamp, Recording | str | None]
        ] = {}  # an outline, an error, or None if it is alone
        self.changed = time.monotonic()  # when a file last came or grew
        self.unsettled = False

    @property
    def unreadable(self) -> dict[Path, str]:
        return {path: own for path, (_, own) in self._read.items() if isinstance(own, str)}

    def _stamps(self) -> dict[Path, Stamp]:
        stamps = {}
        for entry in sorted(os.scandir(self._folder), key=lambda entry: entry.name):
            path, name = self._folder / entry.name, entry.name.lower()
            wanted = not name.startswith(".") and not name.endswith(("~", *_NO_RECORDINGS, *_UNFINISHED))
            with suppress(OSError):  # it may have been moved since
                if wanted and entry.is_file() and path.resolve() not in self._ignored:
                    stamps[path] = entry.stat().st_size, entry.stat().st_mtime_ns
        return stamps

    def _outline(self, path: Path) -> Recording | str | None:
        try:
            recording = None if is_camera(path) else read_one(path, self._options)
        except OccultaError as error:
            return str(error)
        return outline_of(recording) if recording and len(recording.channels) == 1 else None

    def recordings(self) -> list[dict[Path, Stamp]]:
        """The files of each recording that is whole now. Those of one telescope each are joined by their times."""
        stamps, now = self._stamps(), time.monotonic()
        for path, stamp in stamps.items():
            if self._seen.get(path, (None,))[0] != stamp:
                self._seen[path], self.changed = (stamp, now), now
        self._read = {path: own for path, own in self._read.items() if stamps.get(path) == own[0]}
        quiet = {path for path in stamps.keys() - self._read.keys() if now - self._seen[path][1] >= self._settle}
        for path in sorted(quiet - _open_for_writing(quiet)):
            self._read[path] = stamps[path], self._outline(path)
        self.unsettled = len(self._read) < len(stamps)
        alone = [[path] for path, (_, own) in self._read.items() if own is None]
        singles = [own for _, own in self._read.values() if isinstance(own, Recording)]
        joined = [list(map(Path, one.sources)) for one in group(singles, self._options.separate)]
        return [{path: stamps[path] for path in paths} for paths in sorted(alone + joined)]
