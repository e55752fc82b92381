"""The `occulta` command: it parses, calls the library and prints. Commands import what they need when they run."""

import atexit
import gc
import os
import sys
import warnings

from ..common.errors import OccultaError, OccultaWarning
from ..common.terminal import spell_out_streams

_BETWEEN_COLLECTIONS = 50_000  # new objects; with Python's 700, collecting takes a fifth of a short command's time


def _say(kind: str, message: object) -> None:
    print(f"occulta: {kind}{''.join(c if c.isprintable() else ' ' for c in str(message))}", file=sys.stderr)


def main(arguments: list[str] | None = None) -> int:
    if arguments is None:  # the process is ours. Its imports make many objects that last, and little garbage
        gc.set_threshold(_BETWEEN_COLLECTIONS)
        atexit.register(gc.freeze)
    from .app import app, offer

    spell_out_streams()
    words = sys.argv[1:] if arguments is None else arguments
    if words not in (["--help"], ["-h"]):  # which needs no command's options; these modules register them
        from . import fits, forecasts, limits, planning, predictions, reading, simulation, surveys  # noqa: F401

        offer(words[0] if words else None)

    said = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in said:
            said.add(str(message))
            _say("warning: ", message)

    with warnings.catch_warnings():
        warnings.simplefilter("always", OccultaWarning)
        warnings.showwarning = show
        try:
            return app(arguments, prog_name="occulta", standalone_mode=False) or 0
        except OccultaError as error:
            _say("error: ", error)
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 0
        except OSError as error:
            _say("error: ", f"{error.filename}: {error.strerror}" if error.filename else error)
        except MemoryError:
            _say("error: ", "out of memory; ask for less at a time")
        except Exception as error:
            if type(error).__name__ == "Abort":
                return 130
            if not hasattr(error, "format_message"):  # Typer's usage errors have it
                raise
            if type(error).__name__ == "NoArgsIsHelpError":
                print(error.format_message())
                return 0
            _say("error: ", error.format_message())
    return 2
