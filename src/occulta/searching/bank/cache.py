"""Banks that are kept, so that each is placed once."""

import threading
from functools import lru_cache

from .bank import Bank
from .octave import Recipe
from .placement import placed

_placing = threading.Lock()
_kept = lru_cache(maxsize=2)(placed)


def bank(recipe: Recipe) -> Bank:
    with _placing:
        return _kept(recipe)
