"""Arithmetic on arrays that may lie on disk, done as they are sliced."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..common.tables import Array


@dataclass(frozen=True, eq=False)
class Lazy:
    source: Any
    change: Callable[[Any, Any], Array]  # of the values, and of the row or rows that they come from

    @property
    def shape(self) -> tuple[int, ...]:
        return self.source.shape

    @property
    def dtype(self) -> np.dtype:
        return np.result_type(self.source.dtype, np.float32)

    def __len__(self) -> int:
        return len(self.source)

    def __getitem__(self, index: Any) -> Array:
        return self.change(np.asarray(self.source[index], self.dtype), index[0] if isinstance(index, tuple) else index)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return self[:]


def changed(array: Any, change: Callable[[Any, Any], Array]) -> Any:
    """`array` after `change`: at once if it is in memory, else whenever it is sliced."""
    lazy = Lazy(array, change)
    return lazy[:] if isinstance(array, np.ndarray) else lazy


def linear(scale: float, offset: float, values: Array, rows: Any) -> Array:
    return values * scale + offset
