"""Banks that are kept, in memory and on disk, so that each is placed once."""

import hashlib
import itertools
import os
import threading
import zipfile
import zlib
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import numpy as np

from ... import __version__
from ...common.errors import OccultaError
from ...common.files import atomic
from ...common.results import Row
from ...model.view import observe
from .bank import Bank
from .octave import BankConfig, Octave
from .placement import placed, templates_of

FORMAT_VERSION = 1
_ON_DISK = 300_000_000  # bytes of banks that are kept; the longest unused go first
_placing = threading.Lock()


def bank(config: BankConfig) -> Bank:
    with _placing:
        return _bank(config)


@lru_cache(maxsize=1)  # stars are searched bank by bank
def _bank(config: BankConfig) -> Bank:
    """A cache that cannot be read or written only costs time."""
    if config.setup.subclasses:  # the file's name could not tell when their code has changed
        return placed(config)
    with suppress(OSError, ValueError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error):
        return _read(path_of(config), config)
    made = placed(config)
    with suppress(OSError, RuntimeError, OccultaError):
        _write(path_of(config), made)
    return made


def path_of(config: BankConfig) -> Path:
    """Named for all that shapes a bank: its configuration, the light and places that follow from it, and the code."""
    view, package = observe(config.setup), Path(__file__).parents[2]
    digest = hashlib.sha256(
        repr((FORMAT_VERSION, __version__, {**vars(config), "setup": config.setup.to_dict()})).encode()
    )
    for values in view.positions, view.wavelength, view.photons:
        digest.update(values.tobytes())
    for pattern in "searching/bank/*.py", "searching/region.py", "optics/*.py", "model/profiles.py":
        for source in sorted(package.glob(pattern)):
            digest.update(source.read_bytes())
    home = (
        os.environ.get("OCCULTA_CACHE") or Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "occulta"
    )
    return Path(home) / "banks" / f"{digest.hexdigest()[:32]}.npz"


def _write(path: Path, made: Bank) -> None:
    arrays: Row = {"format_version": FORMAT_VERSION, "sizes": [(o.level, o.length, o.coarse) for o in made.octaves]}
    for n, octave in enumerate(made.octaves):
        arrays |= {
            f"table{n}": octave.table,
            f"norms{n}": octave.norms,
            f"counts{n}": list(map(len, octave.neighbours)),
        }
        arrays[f"neighbours{n}"] = np.concatenate(octave.neighbours).astype(np.int32)
    with atomic(path) as scratch:
        np.savez(scratch, **arrays)
    kept = sorted(
        ((one.stat().st_mtime, one.stat().st_size, one) for one in path.parent.glob("[!.]*.npz")), reverse=True
    )
    for (_, _, old), total in zip(kept[1:], itertools.accumulate(size for _, size, _ in kept), strict=False):
        if total > _ON_DISK:
            old.unlink()


def _read(path: Path, config: BankConfig) -> Bank:
    templates, octaves = templates_of(config), []
    with path.open("rb") as file, np.load(file) as stored:
        for n, (level, length, coarse) in enumerate(stored["sizes"].tolist()):
            octave = Octave(templates, config, level, length)
            octave.table, octave.coarse, octave.norms = stored[f"table{n}"], coarse, stored[f"norms{n}"]
            octave.neighbours = np.split(stored[f"neighbours{n}"], np.cumsum(stored[f"counts{n}"])[:-1])
            octaves.append(octave)
    with suppress(OSError):
        path.touch()
    return Bank(config, config.region.tempo(templates.view.star_radius), octaves)
