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
from .octave import Octave, Recipe
from .placement import placed, templates_of

FORMAT_VERSION = 1
_ON_DISK = 300_000_000  # bytes of banks that are kept; the longest unused go first
_placing = threading.Lock()


def bank(recipe: Recipe) -> Bank:
    with _placing:
        return _bank(recipe)


@lru_cache(maxsize=1)  # stars are searched bank by bank
def _bank(recipe: Recipe) -> Bank:
    """A cache that cannot be read or written only costs time."""
    if recipe.setup.subclasses:  # the file's name could not tell when their code has changed
        return placed(recipe)
    with suppress(OSError, ValueError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error):
        return _read(path_of(recipe), recipe)
    made = placed(recipe)
    with suppress(OSError, RuntimeError, OccultaError):
        _write(path_of(recipe), made)
    return made


def path_of(recipe: Recipe) -> Path:
    """Named for all that shapes a bank: its recipe, the light and the places that follow from it, and the code."""
    view, package = observe(recipe.setup), Path(__file__).parents[2]
    digest = hashlib.sha256(
        repr((FORMAT_VERSION, __version__, {**vars(recipe), "setup": recipe.setup.to_dict()})).encode()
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
    arrays: Row = {"format_version": FORMAT_VERSION, "sizes": [(o.level, o.length, o.scouts) for o in made.octaves]}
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


def _read(path: Path, recipe: Recipe) -> Bank:
    templates, octaves = templates_of(recipe), []
    with path.open("rb") as file, np.load(file) as stored:
        for n, (level, length, scouts) in enumerate(stored["sizes"].tolist()):
            octave = Octave(templates, recipe, level, length)
            octave.table, octave.scouts, octave.norms = stored[f"table{n}"], scouts, stored[f"norms{n}"]
            octave.neighbours = np.split(stored[f"neighbours{n}"], np.cumsum(stored[f"counts{n}"])[:-1])
            octaves.append(octave)
    with suppress(OSError):
        path.touch()
    return Bank(recipe, recipe.region.tempo(templates.view.star_radius), octaves)
