"""Light curves that are too long for memory."""

import tempfile
import threading
import weakref
from typing import Any

import numpy as np

from ..common.errors import OccultaError

_IN_MEMORY = 1 << 22  # values


class Spool:
    """An array shaped (star, sample) in a scratch file, which has no name and so outlives no process.

    A memory map would do the same, but its pages count as the process's memory.
    """

    dtype = np.dtype(np.float32)

    def __init__(self, shape: tuple[int, int]) -> None:
        self.shape = shape
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as the array)
        self._lock = threading.Lock()
        weakref.finalize(self, self._file.close)

    def __len__(self) -> int:
        return self.shape[0]

    def _seek(self, star: int, sample: int) -> None:
        self._file.seek((star * self.shape[1] + sample) * self.dtype.itemsize)

    def __setitem__(self, index: tuple[slice, slice], values: np.ndarray) -> None:
        try:
            with self._lock:
                for star, row in zip(range(len(self))[index[0]], values, strict=True):
                    self._seek(star, index[1].start)
                    self._file.write(np.ascontiguousarray(row, self.dtype).data)
                self._file.flush()
        except OSError as error:
            raise OccultaError(
                f"cannot keep the light curves in {tempfile.gettempdir()}: {error.strerror}; TMPDIR names another disk"
            ) from None

    def __getitem__(self, index: Any) -> np.ndarray:
        stars, samples = index if isinstance(index, tuple) else (index, slice(None))
        if isinstance(stars, slice):
            return np.array([self[star, samples] for star in range(len(self))[stars]])
        wanted = range(self.shape[1])[samples]
        if isinstance(wanted, int):
            return self[stars, wanted : wanted + 1][0]
        row = np.empty(max(wanted.stop - wanted.start, 0), self.dtype)
        with self._lock:
            self._seek(range(len(self))[stars], wanted.start)
            self._file.readinto(row.data)
        return row[:: wanted.step]

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return self[:]


def storage(shape: tuple[int, int], arrays: int) -> Spool | np.ndarray:
    """Room for one of so many `arrays` of this shape."""
    return np.empty(shape, np.float32) if shape[0] * shape[1] * arrays <= _IN_MEMORY else Spool(shape)
