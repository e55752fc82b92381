import os
import threading

import pytest
from distributed import LocalCluster

import occulta
from occulta import Event, OccultaError, OccultaWarning
from occulta.searching.survey import cluster as clusters

OPTIONS = {"distance": "40au", "speed": "30km/s", "slides": 1}
QUIET = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None, "silence_logs": 60}


@pytest.fixture(scope="module")
def recording():
    return occulta.simulate(events=Event(time="3s"), duration="6s", rate="500Hz", seed=1)


def test_a_search_says_that_it_waits_for_a_worker_and_then_goes_on(recording):
    with LocalCluster(n_workers=0, threads_per_worker=1, processes=False, protocol="tcp://", **QUIET) as cluster:
        later = threading.Timer(3, cluster.scale, [1])
        later.start()
        with pytest.warns(OccultaWarning, match="no worker"):
            found = occulta.search(recording, scheduler=cluster.scheduler_address, **OPTIONS)
    assert len(found.detections) == 1


def test_another_version_and_a_task_that_kills_its_workers_are_clear_errors(recording, monkeypatch):
    def set_version(version):
        import occulta

        occulta.__version__ = version

    fragile = {"allowed_failures": 0}
    with LocalCluster(n_workers=1, threads_per_worker=1, scheduler_kwargs=fragile, **QUIET) as cluster:
        with cluster.get_client() as client:
            client.run(set_version, "0.0.1")
            with pytest.raises(OccultaError, match="has occulta 0.0.1"):
                occulta.search(recording, scheduler=cluster.scheduler_address, **OPTIONS)
            client.run(set_version, occulta.__version__)
        installed, _ = clusters._portable()
        monkeypatch.setattr(clusters, "_portable", lambda: (installed, lambda *_: os._exit(1)))
        with pytest.raises(OccultaError, match="killed every worker"):
            occulta.search(recording, scheduler=cluster.scheduler_address, **OPTIONS)
