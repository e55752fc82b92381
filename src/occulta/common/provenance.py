"""What made a result."""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

from .. import __version__
from .files import checksum
from .results import Row, plain


@lru_cache(maxsize=4096)
def _checksum(path: Path, size: int, changed: int) -> str:
    return checksum(path)


def checksums(paths: Iterable[Any]) -> dict[str, str]:
    """The SHA-256 of those of `paths` that are files."""
    found = {}
    for name in paths:
        try:
            if isinstance(name, str | Path) and (path := Path(name)).is_file():
                found[str(name)] = _checksum(path.resolve(), path.stat().st_size, path.stat().st_mtime_ns)
        except OSError:  # a name too long to be a file's, or a file that cannot be read
            continue
    return found


def provenance(options: Mapping[str, Any], inputs: Iterable[Any] = ()) -> Row:
    given = {name: value for name, value in options.items() if value is not None and not callable(value)}
    return plain(
        {"version": __version__, "options": given, "seed": options.get("seed"), "input_sha256": checksums(inputs)}
    )
