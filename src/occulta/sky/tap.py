"""One asynchronous query of the IVOA's Table Access Protocol.

Astroquery's client waits without end, and drops the marks by which an archive says that an answer is not whole.
"""

import io
import time
import warnings
from urllib.error import URLError
from urllib.parse import urlencode
from urllib.request import urlopen

from astropy.io import votable
from astropy.table import Table

_WAITING = ("PENDING", "QUEUED", "EXECUTING")
_POLL = 0.5  # seconds between looks at the job
_SILENCE = 60  # seconds: a connection that says nothing for so long is dead


class QueryError(Exception):
    pass


def _fetch(url: str, deadline: float, form: dict[str, str] | None = None) -> tuple[str, bytes]:
    """The address after any redirection, and the body."""

    def left() -> float:
        if (seconds := deadline - time.monotonic()) <= 0:
            raise TimeoutError
        return seconds

    try:
        with urlopen(url, urlencode(form).encode() if form else None, min(left(), _SILENCE)) as response:
            parts = []
            while left() and (part := response.read1(1 << 20)):
                parts.append(part)
            return response.url, b"".join(parts)
    except URLError as error:
        raise error.reason if isinstance(error.reason, TimeoutError) else error from None


def _whole(answer: bytes) -> Table:
    with warnings.catch_warnings(action="ignore"):
        document = votable.parse(io.BytesIO(answer))
    for info in document.iter_info():  # one that follows the table overrules an OK before it
        if info.name == "QUERY_STATUS" and info.value != "OK":
            cause = "it left stars out" if info.value == "OVERFLOW" else info.content or "no reason given"
            raise QueryError(f"it marked its answer {info.value}: {cause}")
    return document.get_first_table().to_table(use_names_over_ids=True)


def ask(url: str, query: str, seconds: float) -> Table:
    """The whole answer, or an error; a `TimeoutError` once `seconds` have passed."""
    deadline = time.monotonic() + seconds
    form = {"REQUEST": "doQuery", "LANG": "ADQL", "FORMAT": "votable", "PHASE": "RUN", "QUERY": query}
    job = _fetch(f"{url.rstrip('/')}/async", deadline, form)[0]
    while (phase := _fetch(f"{job}/phase", deadline)[1].decode().strip().upper()) in _WAITING:
        time.sleep(_POLL)
    if phase != "COMPLETED":
        raise QueryError(f"its job ended as {phase}")
    return _whole(_fetch(f"{job}/results/result", deadline)[1])
