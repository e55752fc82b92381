"""Each kind of file that version 0.1.0 wrote, or that was written for it, opens whole."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from astropy.table import Table

import occulta

STORED = Path(__file__).parents[1] / "stored"
pytestmark = pytest.mark.filterwarnings("ignore::occulta.OccultaWarning")


@pytest.mark.parametrize("ending", ["h5", "csv", "ecsv"])
def test_a_simulation(ending):
    recording = occulta.read(STORED / f"recording-1.{ending}")
    written = np.loadtxt(STORED / "recording-1.csv", delimiter=",", skiprows=2)
    assert np.allclose([channel.flux[0, :] for channel in recording.channels], written[:, 1:].T, rtol=1e-7)
    assert recording.telescopes == ["T1", "T2", "T3", "T4"] and np.allclose(
        recording.channels[3].time[:], written[:, 0]
    )
    setup = occulta.Setup.from_dict(recording.setup)
    assert setup.array.name == "VERITAS" and recording.truth[0]["radius_m"] == 500
    assert (
        recording.channels[0].star_fraction[0] == pytest.approx(0.0339, rel=0.01) and not recording.channels[0].readout
    )


@pytest.mark.parametrize("ending", ["h5", "csv", "ecsv", "tsv", "txt", "dat"])
def test_a_dated_recording_with_errors_gaps_and_awkward_names(ending):
    recording = occulta.read(STORED / f"stars-1.{ending}")
    assert (recording.telescopes, recording.stars) == (["north dish", "=1+1", "X"], ("model", "sky", "Vega"))
    assert (recording.comparisons, recording.date) == (1, "2024-01-10")
    flux = 100 + np.arange(90.0).reshape(3, 3, 10)
    flux[1, 0, 4] = np.nan
    for channel, own in zip(recording.channels, flux, strict=True):
        assert np.array_equal(channel.flux[:], own, equal_nan=True) and np.array_equal(
            channel.error[:], np.full((3, 10), 2)
        )
        assert channel.time[:] == pytest.approx(86399 + np.arange(10) ** 1.5, abs=1e-8, rel=0)
        assert (channel.exposure, channel.star_fraction) == (0.5, (0.25, 0.5, 1.0))


def test_a_searchs_result_gives_the_limits_that_it_gave():
    then = json.loads((STORED / "limits-1.json").read_text())["limits"]
    now = occulta.limits(STORED / "search-1.json").radii
    for key in "radius_m", "upper_limit_per_deg2":
        assert [row[key] for row in now] == pytest.approx([row[key] for row in then], rel=1e-6)


def test_a_results_table():
    table = Table.read(STORED / "limits-1.ecsv")
    assert table.meta["format_version"] == 1
    assert set(table.colnames) <= set(occulta.limits(STORED / "search-1.json").to_table().colnames)


def test_a_journal(occulta_run):
    """Its results belong to the version that made them: they are kept, and the search is made again."""
    line = f"search {STORED / 'recording-1.h5'} --distance 40au --speed 25km/s --radius 400m..600m --slides 3 --json"

    def rows():
        with closing(sqlite3.connect("old.journal")) as journal:
            return set(journal.execute("SELECT * FROM occulta"))

    shutil.copy(STORED / "search-1.journal", "old.journal")
    before = rows()
    assert occulta_run(f"{line} --journal old.journal").json["candidates"] == occulta_run(line).json["candidates"]
    assert before and before < rows()


def test_a_setup_file(occulta_run):
    spelt = "--array hess --band 400nm..500nm --altitude 60deg --star F0V --vmag 11 --spot 0.3,0,0.2 --radius 400m"
    stored = occulta_run("forecast --json --setup", STORED / "setup-1.toml").json
    assert stored["snr"] == occulta_run(f"forecast --json {spelt}").json["snr"]
    assert stored["snr"] == pytest.approx(json.loads((STORED / "forecast-1.json").read_text())["snr"], rel=1e-3)
