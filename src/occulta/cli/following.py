"""What `occulta search --follow` does."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import occulta

from ..common.errors import OccultaError
from ..common.results import Row
from .given import OUTPUTS, Given, Option

FOLLOW = [
    Option("follow", "FILE is a folder: search its files as they arrive, and keep -o and --report up to date.", bool),
    Option("idle", "With --follow: stop when no file has come for this long [at Ctrl-C]."),
]
_OUTPUT = "night.json"
_OF_THE_RUN = (*OUTPUTS, "files", "idle", "json", "scheduler", "setup")  # a night resumes whatever these are


@contextmanager
def _until_stopped() -> Iterator[None]:
    """Ctrl-C and a request to terminate both end the block quietly."""
    main = threading.current_thread() is threading.main_thread()
    before = signal.signal(signal.SIGTERM, signal.default_int_handler) if main else None
    try:
        with suppress(KeyboardInterrupt):
            yield
    finally:
        if before is not None:
            signal.signal(signal.SIGTERM, before)


def follow(given: Given, options: Row) -> Any:
    from ..report.verdicts import verdict
    from ..report.words import counted
    from .output import write

    if len(given["files"]) != 1 or "journal" in given:
        raise OccultaError("--follow takes one folder, and keeps its own journals")
    state, found = given.setdefault("output", _OUTPUT) + ".parts", None
    identity = {key: value for key, value in given.items() if key not in _OF_THE_RUN}
    written = tuple(given[key] for key in OUTPUTS if key in given)
    print(f"occulta: following {given['files'][0]}; {' and '.join(written)} will be kept up to date", file=sys.stderr)
    with _until_stopped():
        for found in occulta.follow(
            given["files"][0], state, ignored=written, identity=identity, **given.some("idle"), **options
        ):
            write(found, given, "search")
            print(f"occulta: {counted(len(found.recordings), 'recording')}. {verdict(found)}", file=sys.stderr)
    if found is None:
        raise OccultaError(f"no file in {given['files'][0]} was searched")
    return found
