"""Files in the layouts of real instruments and programs, with known answers."""

import re

import pytest
from real.test_light_curves import DATA

FAULTS = DATA / "faults"
BRIGHT = "--star B5V --vmag 10 --dust 0 --distance 30au..60au --speed 20km/s..30km/s --json"
pytestmark = pytest.mark.skipif(not FAULTS.is_dir(), reason=f"no samples in {DATA}")


@pytest.mark.parametrize(
    ("name", "median", "more"),
    [
        ("counter-column.csv", 1002, {}),
        ("photometry-table.tsv", 0.25, {"telescopes": ["rel_flux_T1"]}),
        ("mission-time.fits", 1000, {"start_utc": "2024-03-04T02:00:00.000000"}),
        ("day-first.csv", 1000, {"samples": 200, "start_s": 11470, "start_utc": "2024-01-23T03:11:10.000000"}),
        ("tangra-second-object.csv", 5000, {"stars": ["Signal (2)"]}),
    ],
)
def test_one_telescope(occulta_run, name, median, more):
    run = occulta_run("inspect --json", FAULTS / name)
    assert run.json["median_flux"] == pytest.approx([median], rel=0.005) and more.items() <= run.json.items()
    assert ("totals" in run.err) == (name == "day-first.csv")


def test_a_model_column_does_not_veto_its_target(occulta_run):
    found = occulta_run("search --distance 2.4au --speed 9km/s --band 400nm..800nm --json", FAULTS / "model-column.csv")
    assert found.json["candidates"][0]["time_s"] == pytest.approx(18.2, abs=0.1)


def test_the_current_monitor(occulta_run):
    line = "fit --rate 1200Hz --flux-column 2 --at 1.2s --distance 2.1au --band 360nm..510nm --time-constant 3ms --json"
    fit = occulta_run(line, FAULTS / "current-monitor.csv").json["parameters"]
    for key, truth, most in ("immersion_s", 1.2345, 1.5e-3), ("normal_speed_km_s", 9, 0.5):
        assert fit[key]["value"] == pytest.approx(truth, abs=min(3 * fit[key]["sigma"], most))
    note = occulta_run("inspect --rate 1200Hz --json", FAULTS / "current-monitor.csv").json["notes"][0]
    assert float(re.search(r"about ([\d.]+)ms", note)[1]) == pytest.approx(3, rel=1 / 3)  # from 2 s of one telescope


def test_magic_with_an_unplugged_input(occulta_run):
    path = FAULTS / "magic-open-input.bin"
    run, start = occulta_run(f"search --array magic-lst1 {BRIGHT}", path), occulta_run("inspect --json", path).json
    assert run.json["candidates"][0]["time_s"] - start["start_s"] == pytest.approx(2.1, abs=0.01)
    assert "dropped LST-1" in run.err and start["cadence_s"] == 524.288e-6


def test_clocks_that_are_seconds_apart(occulta_run):
    found = occulta_run(f"search --array veritas {BRIGHT} --clock-offset auto", FAULTS / "clocks-seconds.csv").json
    assert found["candidates"][0]["time_s"] == pytest.approx(12.4, abs=0.01)
    clocks = occulta_run("inspect --clock-offset auto --json", FAULTS / "clocks-seconds.csv").json["clocks"]
    assert [clock["offset_s"] for clock in clocks] == pytest.approx([0, -1.757, 0.164, 2.403], abs=1e-3)
    assert {clock["flashes"] for clock in clocks} == {4}


@pytest.mark.parametrize(("name", "unit", "truth"), [("slow-readout.csv", "ms", 5), ("ac-coupled.csv", "Hz", 3)])
def test_an_unstated_readout_is_estimated(occulta_run, name, unit, truth):
    note = occulta_run("inspect --json", FAULTS / name).json["notes"][-1]
    assert float(re.search(rf"about ([\d.]+){unit}", note)[1]) == pytest.approx(truth, rel=0.25)
