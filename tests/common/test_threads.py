import threading

import pytest
import scipy.linalg  # noqa: F401 (it brings a BLAS of its own)
from threadpoolctl import threadpool_info, threadpool_limits

import occulta
from occulta.common.threads import serial_algebra


def blas_threads():
    return {one["num_threads"] for one in threadpool_info() if one["user_api"] == "blas"}


@pytest.fixture(autouse=True)
def two_threads():
    with threadpool_limits(2):
        if blas_threads() != {2}:
            pytest.skip("this BLAS has no threads to hold back")
        yield


def test_a_search_runs_on_one_blas_thread_and_gives_the_rest_back_after_an_error():
    seen = []

    def setup(_):
        seen.append(blas_threads())
        raise occulta.OccultaError("enough")

    with pytest.raises(occulta.OccultaError, match="enough"):
        occulta.search(occulta.simulate(duration="2s", seed=1), setup)
    assert seen == [{1}]
    assert blas_threads() == {2}


def test_a_fit_runs_on_one_blas_thread():
    seen = []

    class Watched(occulta.Recording):
        def star_index(self, name):
            seen.append(blas_threads())
            raise occulta.OccultaError("enough")

    with pytest.raises(occulta.OccultaError, match="enough"):
        occulta.fit(Watched(occulta.simulate(duration="2s", seed=1).channels), "1s")
    assert seen == [{1}]


def test_calls_that_overlap_in_two_threads_leave_blas_as_they_found_it():
    entered, leave = threading.Event(), threading.Event()

    @serial_algebra()
    def other():
        entered.set()
        leave.wait()

    thread = threading.Thread(target=other)
    with serial_algebra():
        thread.start()
        entered.wait()
    leave.set()
    thread.join()
    assert blas_threads() == {2}
