import json
import sqlite3
import subprocess
import sys
import time
from contextlib import closing

import pytest

import occulta
from occulta import Event

OPTIONS = {"distance": "30au..50au", "speed": "20km/s..35km/s", "slides": 20}


def listed(candidates):
    return [
        (row["star"], round(row["time_s"], 3), round(row["snr"], 2), round(row["false_alarms_per_hour"], 2))
        for row in candidates
    ]


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    recording = occulta.simulate(
        events=[Event(time="20s"), Event("200m", time="70s")], duration="100s", rate="500Hz", stars=16, seed=1
    )
    path = recording.write(tmp_path_factory.mktemp("survey") / "camera.h5")
    return path, listed(occulta.search(path, **OPTIONS).candidates)


@pytest.mark.long
def test_a_cluster_that_loses_a_worker_gives_the_same_candidates(survey):
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address=None,
        silence_logs=60,
    ) as cluster:
        killed = []

        def kill_one(done, total):
            if not killed and done > total / 4:
                killed.append(cluster.workers[0].process.process)
                cluster.sync(killed[0].kill)

        found = occulta.search(survey[0], scheduler=cluster.scheduler_address, progress=kill_one, **OPTIONS)
    assert killed[0].exitcode == -9 and listed(found.candidates) == survey[1] and len(survey[1]) >= 2


@pytest.mark.long
def test_a_killed_search_resumes(survey, tmp_path):
    output = tmp_path / "found.json"
    journal = tmp_path / "found.json.journal"
    command = [
        sys.executable,
        "-m",
        "occulta",
        "search",
        survey[0],
        "-o",
        output,
        *(f"--{key}={value}" for key, value in OPTIONS.items()),
    ]

    def kept():
        try:
            with closing(sqlite3.connect(f"file:{journal}?mode=ro", uri=True)) as database:
                return database.execute("SELECT count(*) FROM occulta").fetchone()[0]
        except sqlite3.Error:
            return 0

    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None and kept() < 3:
            time.sleep(0.02)
        process.kill()
    assert not output.exists()
    steps = []
    resumed = occulta.search(survey[0], journal=journal, progress=lambda done, total: steps.append(done), **OPTIONS)
    assert listed(resumed.candidates) == survey[1] and 0 < len(steps) <= 13
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    assert listed(json.loads(output.read_text())["candidates"]) == survey[1] and not journal.exists()
