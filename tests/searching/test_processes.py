"""A search of many chunks, which forked processes share."""

import gc
import logging
import os
import sys

import pytest

import occulta
from occulta.searching.filter.whitened import Noise, Whitened
from occulta.searching.survey import workers

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
RANGES = {"distance": "40au", "speed": "25km/s", "radius": "300m..600m", "slides": 1}


@pytest.fixture(scope="module")
def recording():
    event = occulta.Event("500m", "40au", "25km/s", time="5s")
    whole = occulta.simulate(occulta.Setup(noise="realistic"), event, duration="10s", rate="250Hz", stars=30, seed=1)
    for channel in whole.channels:  # the first star is searched before any process starts
        channel.flux[[0, 7]] = channel.flux[[7, 0]]
    return whole


def test_the_result_does_not_depend_on_the_number_of_cores(recording, monkeypatch, caplog):
    results, forks, forked = [], [], workers.forked
    monkeypatch.setattr(workers, "forked", lambda *given: forks.append(1) or forked(*given))
    caplog.set_level(logging.INFO, "occulta")
    for cores in "1", "3":
        caplog.clear()
        monkeypatch.setenv("OCCULTA_THREADS", cores)
        found = occulta.search(recording, injections=20, **RANGES).to_dict()
        results.append(([found[key] for key in ("candidates", "vetoed", "injections")], sorted(caplog.messages)))
    assert forks == [1] and results[0] == results[1] and results[0][0][0][0]["star"] == recording.stars[7]


def test_a_worker_that_is_killed_is_a_clear_error(recording, monkeypatch):
    search_chunk, parent = workers.search_chunk, os.getpid()
    monkeypatch.setenv("OCCULTA_THREADS", "2")
    monkeypatch.setattr(
        workers, "search_chunk", lambda one: search_chunk(one) if os.getpid() == parent else os._exit(9)
    )
    with pytest.raises(occulta.OccultaError, match="killed"):
        occulta.search(recording, **RANGES)


def test_a_searched_chunk_frees_its_memory_at_once(recording, monkeypatch):
    monkeypatch.setenv("OCCULTA_THREADS", "1")

    def held():
        return sum(type(one) in (Noise, Whitened) for one in gc.get_objects())

    gc.collect()
    gc.disable()
    try:
        before = held()  # other tests' fixtures may have some
        occulta.search(recording, **RANGES)
        assert held() == before
    finally:
        gc.enable()
