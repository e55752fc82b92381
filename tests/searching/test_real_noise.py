"""Noise that telescopes share, slow channels, and a collaboration's own cuts, vetoes and readers."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from scipy import signal

import occulta
from occulta import Channel, Cuts, Event, OccultaError, Recording, Setup, Star
from occulta.searching.filter.coarse import coarse_snr
from occulta.searching.region import Region
from occulta.searching.survey.segmentation import Segmentation
from occulta.searching.survey.settings import Settings
from occulta.searching.vetoes.rounds import Searcher

pytestmark = pytest.mark.filterwarnings("ignore::occulta.OccultaWarning")
KUIPER = {"distance": "40au", "speed": "30km/s", "slides": 2}
BRIGHT = Setup(star=Star(vmag=11))


def simulated(*times, duration="20s", seed=1):
    return occulta.simulate(BRIGHT, [Event("200m", time=t) for t in times], duration=duration, rate="300Hz", seed=seed)


@pytest.mark.parametrize("memory", [0, 0.9], ids=["white", "slow"])
def test_snrs_and_their_slides_have_unit_scatter_in_shared_noise(memory):
    rng, time = np.random.default_rng(1), np.arange(60_000) / 300
    shared = signal.lfilter([(1 - memory**2) ** 0.5], [1, -memory], rng.standard_normal(time.size))
    channels = [
        Channel(f"T{n}", time, 100 + size * rng.standard_normal(time.size) + shared)
        for n, size in enumerate((1, 1, 1.3, 1.6), 1)
    ]
    chunk = next(
        Segmentation(
            Recording(channels), Settings(BRIGHT, Region.of("40au", "30km/s", "200m..400m", None, 0.97, False))
        ).chunks(set())
    )[1]
    searcher = Searcher(chunk)
    data, octave = searcher.search()[2], searcher.bank.octaves[0]
    for own in data, data.independent().slid(chunk.core, rng):
        snr = coarse_snr(own, octave.with_coarse(octave.table[:1]))[0]
        assert snr[500 : (time.size >> octave.level) - 500].std() == pytest.approx(1, abs=0.06)


def test_a_slow_channel_shows_and_vetoes_the_glitches_that_are_tied_to_it(tmp_path):
    recording, rng = simulated("30.5s", duration="60s"), np.random.default_rng(1)
    glitches, slow = np.array([4.2, 11.7, 19.1, 25.4, 41.3, 47.9, 55.6]), np.arange(0, 60, 0.25)
    for channel in recording.channels:
        dips = np.exp(-np.abs(channel.time[:] - glitches[:, None]) / 0.03).sum(axis=0)
        channel.flux[0] -= 0.08 * dips * channel.median() * channel.star_fraction[0]
    voltage = 900 + rng.normal(0, 0.1, slow.size) - 3 * (np.abs(slow - glitches[:, None]) < 0.2).any(axis=0)
    np.savetxt(
        tmp_path / "slow.csv",
        np.c_[slow, voltage, rng.normal(5, 1, slow.size)],
        "%.3f",
        ",",
        header="time,voltage,wind",
        comments="",
    )
    shown = occulta.search(recording, auxiliary=tmp_path / "slow.csv", **KUIPER)
    tied, unrelated = shown.auxiliary
    assert tied["on_excursions"] >= 7 and tied["p_value"] < 1e-4 and unrelated["p_value"] > 0.1
    vetoed = occulta.search(recording, auxiliary=tmp_path / "slow.csv", veto_channel="voltage", **KUIPER)
    assert [round(one.time_s) for one in vetoed.candidates + vetoed.vetoed if one.snr > 6] in ([30], [31])
    assert vetoed.time.lost_s["auxiliary channel"] == pytest.approx(tied["excursions_s"], abs=0.1)
    with pytest.raises(OccultaError, match="no channel 'current'; it has voltage, wind"):
        occulta.search(recording, auxiliary=tmp_path / "slow.csv", veto_channel="current", **KUIPER)


def test_a_veto_of_ones_own_acts_on_events_slides_and_injections_and_on_the_journal(tmp_path):
    def before(time):
        return lambda event: "too early" if event.time_s < time else None

    options = KUIPER | {"threshold": 4, "slides": 6, "injections": 8, "radius": "200m..400m", "journal": tmp_path / "j"}
    none, half, every = (occulta.search(simulated("4s", "15s"), vetoes=before(time), **options) for time in (0, 10, 30))
    assert [len(found.detections) for found in (none, half, every)] == [2, 1, 0] and half.vetoed[
        0
    ].reason == "too early"
    assert none.background.count[-1] > half.background.count[-1] > 0 and not every.background.count
    assert all((one.reason == "too early") == (one.time_s < 10) for one in half.injections if (one.snr or 0) > 10)
    with pytest.raises(OccultaError, match="the veto '<lambda>' failed"):
        occulta.search(simulated("4s"), vetoes=lambda event: 1 / 0, **KUIPER)


def test_a_setup_file_changes_the_cuts(occulta_run, tmp_path):
    simulated("4s", duration="8s").write(tmp_path / "a.h5")
    (tmp_path / "own.toml").write_text(
        'distance = "40au"\nspeed = "30km/s"\nslides = 2\n[cuts]\nconfirming_odds = 1e20\n'
    )
    found = occulta_run("search a.h5 --setup own.toml --json --verbose")
    assert found.json["provenance"]["settings"]["cuts"]["confirming_odds"] == 1e20 and "a shadow (round)" in found.err
    assert [one["confirmed"] for one in found.json["detections"]] == [False]
    for wrong, words in ({"lone": 1}, "unknown cut 'lone'"), ({"lone_ratio": 2}, "from 0 to 1"):
        with pytest.raises(OccultaError, match=words):
            Cuts.of(wrong)


PACKAGE = """
import numpy as np
import occulta


class Reader:
    def recognise(self, path, head):
        return path.suffix == ".npy"

    def read(self, path):
        time, *rows = np.load(path)
        return occulta.Recording([occulta.Channel(f"T{n}", time, row) for n, row in enumerate(rows, 1)])


def early(event):
    return event.time_s < 10
"""


@pytest.mark.long
def test_another_package_adds_a_reader_and_a_veto(tmp_path, monkeypatch):
    from distributed import LocalCluster

    (tmp_path / "site/ours-1.0.dist-info").mkdir(parents=True)
    (tmp_path / "site/ours.py").write_text(PACKAGE)
    (tmp_path / "site/ours-1.0.dist-info/METADATA").write_text("Metadata-Version: 2.1\nName: ours\nVersion: 1.0\n")
    points = "[occulta.readers]\nnpy = ours:Reader\n[occulta.vetoes]\nearly = ours:early\n"
    (tmp_path / "site/ours-1.0.dist-info/entry_points.txt").write_text(points)
    for seed in 1, 2:
        channels = simulated("4s", "15s", seed=seed).channels
        np.save(tmp_path / f"{seed}.npy", [channels[0].time[:], *(one.flux[0] for one in channels)])
    (tmp_path / "runs.csv").write_text("files\n1.npy\n2.npy\n")
    monkeypatch.syspath_prepend(tmp_path / "site")
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(tmp_path / "site"), os.environ.get("PYTHONPATH", "")]))

    def search(*more):
        line = "-m occulta search --array veritas --distance 40au --speed 30km/s --slides 2 --vetoes early --json"
        found = json.loads(
            subprocess.run([sys.executable, *line.split(), *more], cwd=tmp_path, check=True, capture_output=True).stdout
        )
        assert [one["reason"] for one in found["vetoed"] if one["snr"] > 10] == ["early"] * len(found["recordings"])
        return [(one["run"], round(one["time_s"]), one["snr"]) for one in found["detections"]]

    local = search("--log", "runs.csv")
    quiet = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None, "silence_logs": 60}
    with LocalCluster(n_workers=1, threads_per_worker=1, **quiet) as cluster:
        assert search("--log", "runs.csv", "--scheduler", cluster.scheduler_address) == local
        assert search("1.npy", "--scheduler", cluster.scheduler_address) == [one for one in local if one[0] == "1.npy"]
    assert [time for _, time, _ in local] == [15, 15]
