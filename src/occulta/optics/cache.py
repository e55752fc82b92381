"""A cache of machine code that is never stale, and whose damage costs only time.

Numba's own watches one source file, though a kernel also holds the functions and constants that it takes from others.
"""

import contextlib
import hashlib
import inspect
import pickle
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.serialize import dumps


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(inner) for inner in code.co_consts if isinstance(inner, CodeType)))


def _ingredients(thing: Any, names: set[str], seen: set[Any]) -> Iterator[bytes]:
    """All that is compiled in with `thing`, which was reached by code that mentions `names`."""
    if isinstance(thing, np.ndarray):
        yield thing.tobytes()
    elif isinstance(thing, tuple):
        for item in thing:
            yield from _ingredients(item, names, seen)
    elif isinstance(thing, int | float | complex | str | np.generic):
        yield repr(thing).encode()
    elif isinstance(thing, ModuleType) and (visit := (thing, frozenset(names))) not in seen:
        seen.add(visit)
        for name in sorted(names & vars(thing).keys()):
            yield from _ingredients(vars(thing)[name], names, seen)
    elif hasattr(thing, "py_func") and thing not in seen:
        seen.add(thing)
        yield Path(inspect.getfile(thing.py_func)).read_bytes()
        yield repr(sorted((k, sorted(v) if isinstance(v, set) else v) for k, v in thing.targetoptions.items())).encode()
        yield from _ingredients(inspect.getmodule(thing.py_func), _names(thing.py_func.__code__), seen)


class _CheckedFiles(IndexDataCacheFile):
    """Each entry carries its key and a checksum, since a crash or a race can leave an index beside another's code."""

    def _load_index(self) -> dict:
        try:
            return super()._load_index()
        except Exception:  # unpickling damaged bytes can raise anything
            return {}

    def load(self, key: Any) -> Any:
        with contextlib.suppress(Exception):
            own, checksum, code = super().load(key)
            if own == key and hashlib.sha256(code).digest() == checksum:
                return pickle.loads(code)
        return None

    def save(self, key: Any, data: Any) -> None:
        code = dumps(data)
        super().save(key, (key, hashlib.sha256(code).digest(), code))


class KernelCache(FunctionCache):
    def __init__(self, kernel: Any) -> None:
        super().__init__(kernel.py_func)
        self._kernel = kernel
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, self._cache_file._source_stamp)

    def _index_key(self, sig: Any, codegen: Any) -> tuple:
        fields = tuple(getattr(argument, "fields", None) for argument in sig)  # of named tuples, whose order matters
        digest = hashlib.sha256(b"\0".join([*_ingredients(self._kernel, set(), set()), repr(fields).encode()]))
        return super()._index_key(sig, codegen), digest.hexdigest()

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):  # a full or read-only disk only means compiling again
            super().save_overload(sig, data)
