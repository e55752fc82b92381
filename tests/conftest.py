import json
import os
import warnings
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from occulta.cli import main

if os.environ.get("PYTEST_XDIST_WORKER"):  # the workers share the cores
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile(
    "quick", derandomize=True, max_examples=40, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


class Run(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)

    def refused(self, *words):
        last = [line for line in self.err.splitlines() if "warning" not in line and "compiling" not in line]
        return self.status == 2 and not self.out and len(last) == 1 and all(word in last[0] for word in words)


@pytest.fixture
def occulta_run(capsys, tmp_path, monkeypatch):
    """Runs the command in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more):
        with warnings.catch_warnings():
            status = main([*line.split(), *map(str, more)])
        return Run(status, *capsys.readouterr())

    return run


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    """Tests neither read nor fill the user's cache."""
    os.environ["OCCULTA_CACHE"] = str(tmp_path_factory.mktemp("cache"))
