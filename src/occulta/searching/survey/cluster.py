"""Chunks on a Dask cluster. The data travel with the task, so workers need no shared disk."""

import pickle
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from ...common.errors import OccultaError, warn
from ...common.results import Row
from ..filter.chunk import Chunk
from .division import Key
from .job import search_chunk

_PATIENCE_S = 3600.0  # without any worker; a batch queue may take long to start one
_LOOK_S = 1.0  # between looks at the workers, while a result is awaited


def _portable() -> tuple[Callable[[], str], Callable[[str, bytes], Any]]:
    """Local functions are sent as code, not by name, so they run on a worker with any occulta, or with none."""

    def installed() -> str:
        import hashlib
        import pathlib

        try:
            import occulta
        except ImportError:
            return "no occulta"
        sources = sorted(pathlib.Path(occulta.__file__).parent.rglob("*.py"))
        code = hashlib.sha256("".join(path.read_text("utf-8") for path in sources).encode()).hexdigest()
        return f"occulta {occulta.__version__} (code {code[:8]})"

    def task(wanted: str, job: bytes) -> Any:
        import pickle

        if (own := installed()) != wanted:
            return own
        function, chunk = pickle.loads(job)
        return function(chunk)

    return installed, task


class Cluster:
    def __init__(self, client: Any, address: str) -> None:
        self.client, self.address = client, address
        installed, self.task = _portable()
        self.version = installed()
        for version in client.run(installed).values():
            self._same(version)

    def _same(self, version: str) -> None:
        if version != self.version:
            raise OccultaError(
                f"a worker at {self.address} has {version}, but this is {self.version}; install the same everywhere"
            )

    def run(self, chunks: Iterable[tuple[Key, Chunk]]) -> Iterator[tuple[Key, Row]]:
        """A dead worker's task runs again on another."""
        from concurrent.futures import CancelledError

        waiting: deque[tuple[Key, Any]] = deque()
        try:
            for key, chunk in chunks:
                job = pickle.dumps((search_chunk, chunk))
                waiting.append((key, self.client.submit(self.task, self.version, job, pure=False)))
                if len(waiting) > 2 * max(1, sum(self.client.nthreads().values())):
                    yield self._result(*waiting.popleft())
            while waiting:
                yield self._result(*waiting.popleft())
        except (CancelledError, OSError) as error:
            if self.client.status == "running" and not isinstance(error, CancelledError | ConnectionError):
                raise
            raise OccultaError(
                f"the scheduler at {self.address} was lost; with -o or --journal, the same command resumes"
            ) from None

    def _result(self, key: Key, future: Any) -> tuple[Key, Row]:
        from distributed import KilledWorker

        idle = 0.0
        while True:
            try:
                result = future.result(_LOOK_S)
            except TimeoutError:
                idle = 0.0 if self.client.nthreads() else idle + _LOOK_S
                if idle == _LOOK_S:
                    warn(f"the scheduler at {self.address} has no worker; waiting for one (dask worker {self.address})")
                if idle > _PATIENCE_S:
                    raise OccultaError(f"no worker has joined the scheduler at {self.address}") from None
                continue
            except KilledWorker:
                raise OccultaError(
                    f"part {key[1] + 1} of star {key[0] + 1} killed every worker that ran it, as when they run out of "
                    "memory; give each worker 1 GB for each thread, or narrow --distance and --speed"
                ) from None
            if isinstance(result, str):  # from a worker that joined later
                self._same(result)
            return key, result
