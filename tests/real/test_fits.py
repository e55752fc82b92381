"""VERITAS' edges of (13) Egeria, and light curves with known answers from another program."""

import os
from pathlib import Path

import pytest

DATA = Path(os.environ.get("OCCULTA_SAMPLES", Path(__file__).parents[3] / "shared" / "data")).resolve()
EGERIA = "--distance 1.4403au --band 360nm..510nm --time-constant 3ms --json"
BRIGHT = "--array veritas --star B5V --vmag 10 --dust 0 --at 1.5s --star-fraction 1"
VIDEO = "--band 400nm..800nm"
pytestmark = pytest.mark.skipif(not (DATA / "faults").is_dir(), reason=f"no samples in {DATA}")


@pytest.fixture
def fit(occulta_run):
    def run(name, options):
        found = occulta_run(f"fit --json {options}", DATA / "faults" / f"{name}.csv").json
        return found | {key: own["value"] for key, own in found["parameters"].items()}

    return run


@pytest.mark.parametrize(
    ("dish", "key", "time", "speed"),
    [
        ("T1", "immersion_s", 220.5675, 7.60),
        ("T2", "emersion_s", 232.3221, 11.62),
        ("T4", "emersion_s", 229.0416, 11.23),
    ],
)
def test_egerias_edges(occulta_run, dish, key, time, speed):
    found = occulta_run(f"fit --at {time:.1f}s {EGERIA}", DATA / "veritas" / f"egeria-{dish}.csv").json
    assert found["model"] == "edge" and found["parameters"][key]["value"] == pytest.approx(time, abs=1.5e-3)
    assert found["parameters"]["normal_speed_km_s"]["value"] == pytest.approx(speed, abs=0.7)


def test_egerias_star(occulta_run):
    found = occulta_run(f"diameter {EGERIA}", *sorted((DATA / "veritas").glob("egeria-*.csv"))).json
    assert len(found["edges"]) == 3 and found["agreement"]["p_value"] > 0.01
    assert found["star_diameter_mas"]["low_95"] < 0.035 < found["star_diameter_mas"]["high_95"]


def test_a_slow_readout(fit):
    assert fit("slow-readout", f"{BRIGHT} --time-constant 5ms")["time_s"] == pytest.approx(1.5, abs=4e-4)
    assert any("--time-constant" in note for note in fit("slow-readout", BRIGHT)["notes"])


def test_clocks_a_millisecond_apart(fit):
    distance = fit("clocks-1ms", f"{BRIGHT} --clock-error 1ms")["parameters"]["distance_au"]
    assert distance["low"] < 43 < distance["high"] and fit("clocks-1ms", BRIGHT)["clock_tolerance_s"] < 3e-4


def test_one_edge(fit):
    found = fit("one-edge", f"--at 7240s --distance 2.3au --speed 12km/s {VIDEO}")
    assert (found["model"], found["immersion_s"], found["emersion_s"]) == (
        "edge",
        pytest.approx(7240.03, abs=0.015),
        None,
    )


def test_a_shallow_chord(fit):
    found = fit("shallow-chord", "--at 7232s")
    for key, truth, allowed in ("immersion_s", 7230.03, 0.16), ("emersion_s", 7234.07, 0.16), ("drop", 0.3, 0.1):
        assert abs(found[key] - truth) < min(allowed, found["parameters"][key]["sigma"])


@pytest.mark.parametrize(("name", "radius"), [("wide-star", 1379), ("giant-star", 9500)])
def test_wide_stars(fit, name, radius):
    found = fit(name, f"--at 28s --distance 2.6au --speed 5km/s {VIDEO}")
    assert found["parameters"]["star_radius_uas"]["high_95"] == pytest.approx(radius, rel=0.03)
    assert found["chord_m"] == pytest.approx(1e5, rel=0.03)


def test_an_atmosphere_and_a_double_star(fit):
    gradual = fit("atmosphere", f"--at 29s --distance 37au --speed 24km/s {VIDEO}")
    double = fit("double-star", f"--at 19s --distance 2.4au --speed 9km/s {VIDEO}")
    assert (
        gradual["model"] == "gradual" and not gradual["double_star"]["detected"] and double["double_star"]["detected"]
    )
    assert (double["second_star_fraction"], double["immersion_delay_s"]) == pytest.approx((0.3, 0.9), abs=0.015)


def test_a_near_miss(fit):
    found = fit("near-miss", "--at 6s --distance 26.67au --speed 5km/s --band 470nm..530nm --star-radius 0uas")
    assert (found["radius_m"], found["impact_m"]) == pytest.approx((2000, 2300), abs=8) and found["star_fraction"] == 1
    assert not any("all of the light" in note for note in found["notes"])


def test_many_dishes(fit):
    found = fit("many-dishes", "--array cta-e --at 1s")
    assert (found["radius_m"], found["distance_au"]) == pytest.approx((560, 50), rel=0.03)
