"""A user's subclasses among values that are stored as dictionaries.

A subclass's methods are code, which no file may hold or name. So a dictionary keeps such a value only while it is in
memory, and is refused when it is to be written.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from .errors import OccultaError

KEY = "subclasses"  # of the dictionary's entry; there is none if every part is of occulta's own class


class InMemory(str):
    """The names of the subclasses, as text that also carries the value to which they belong.

    It survives when the dictionary is copied or pickled. JSON keeps only the text, which shows that something was lost.
    """

    value: Any
    stored: Mapping[str, Any]  # the dictionary's other entries, as they were made


def subclass_names(value: Any, known: Collection[type]) -> Iterator[str]:
    """The classes, at any depth of `value`, that are neither plain data nor exactly one of the dataclasses `known`."""
    if type(value) in known:
        for part in fields(value):
            yield from subclass_names(getattr(value, part.name), known)
    elif isinstance(value, tuple | list):
        for item in value:
            if type(item) is not float:  # a spectrum has thousands of them
                yield from subclass_names(item, known)
    elif not (value is None or isinstance(value, str | int | float | np.ndarray | np.generic)):
        yield type(value).__name__


def refuse_subclasses(stored: Mapping[str, Any] | None, place: str, advice: str) -> None:
    """Raise if the dictionary of a setup, which is about to be written to `place`, has subclasses."""
    if names := (stored or {}).get(KEY):
        raise OccultaError(
            f"the setup uses your own class ({names}), which {place} cannot hold, since a file stores no code; {advice}"
        )
