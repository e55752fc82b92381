"""The library's own exceptions and warnings."""

import warnings


class OccultaError(ValueError):
    """Bad input, or a request outside a model's range. The message names the cause."""


class OccultaWarning(UserWarning):
    """Something was dropped, substituted or assumed, and the result rests on it."""


def warn(message: str) -> None:
    warnings.warn(message, OccultaWarning, stacklevel=3)
