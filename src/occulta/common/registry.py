"""Functions that a lower package may call by name, although a higher package provides them.

The package root registers each one. Its module is imported on first use, so that registering costs nothing.
"""

from collections.abc import Callable
from importlib import import_module
from typing import Any

_TARGETS: dict[str, str] = {}


def register(name: str, target: str) -> None:
    """Let `target`, written as `"module:attribute"`, provide `name`. It replaces an earlier provider of that name."""
    module, _, attribute = target.partition(":")
    if not (module and attribute):
        raise ValueError(f"a provider is written as 'module:attribute'; got '{target}'")
    _TARGETS[name] = target


def provider(name: str) -> Callable[..., Any]:
    """The function that is registered under `name`."""
    if name not in _TARGETS:
        raise LookupError(f"no provider of '{name}' is registered")
    module, _, attribute = _TARGETS[name].partition(":")
    return getattr(import_module(module), attribute)
