"""Commands as a user would type them."""

import shlex

from ..common.results import Row

_POSITIONAL = ("type", "camera", "files", "searches")


def typed(command: str, options: Row) -> str:
    words = ["occulta", command]
    for name in sorted(options, key=lambda name: name not in _POSITIONAL):
        flag = [] if name in _POSITIONAL else ["-o" if name == "output" else "--" + name.replace("_", "-")]
        for value in options[name] if isinstance(options[name], list | tuple) else [options[name]]:
            shown = f"{value:g}" if isinstance(value, float) and float(f"{value:g}") == value else str(value)
            words += flag if value is True else [] if value is False else [*flag, shown]
    return shlex.join(words)
