"""Public light curves of Chariklo, from the SORA team's examples."""

import os
from pathlib import Path

import pytest

DATA = Path(os.environ.get("OCCULTA_SAMPLES", Path(__file__).parents[3] / "shared" / "data")).resolve()
CURVES = DATA / "light-curves"
KNOWN = "--distance 14.66au --speed 22km/s --band 550nm..850nm --json"
pytestmark = pytest.mark.skipif(not CURVES.is_dir(), reason=f"no samples in {DATA}")


def significant(found):
    return [row["time_s"] for row in found["candidates"] if row["false_alarms_per_hour"] < 1]


@pytest.mark.parametrize(
    ("name", "options"),
    [("outeniqua", ""), ("outeniqua-trend", ""), ("outeniqua-columns", "--time-column 3 --flux-column 5")],
)
def test_the_chord_has_soras_times(occulta_run, name, options):
    path = CURVES / f"chariklo-{name}.dat"
    fit = occulta_run(f"fit --at 76885s {KNOWN} {options}", path).json["parameters"]
    assert (fit["immersion_s"]["value"], fit["emersion_s"]["value"]) == pytest.approx((76880.324, 76890.348), abs=0.03)
    assert (fit["immersion_s"]["sigma"], fit["emersion_s"]["sigma"]) == pytest.approx((0.035, 0.035), abs=0.02)
    assert significant(occulta_run(f"search {KNOWN} {options}", path).json) == pytest.approx([76885.3], abs=0.1)


def test_the_body_and_both_rings_are_all_that_is_found(occulta_run):
    found = occulta_run(f"search {KNOWN}", CURVES / "chariklo-rings.dat").json
    assert sorted(significant(found)) == pytest.approx([76873.8, 76888.0, 76902.3], abs=0.1) and found["candidates"][0][
        "duration_s"
    ] == pytest.approx(11.6, abs=0.1)


@pytest.mark.parametrize("model", ["auto", "ring"])
def test_the_first_ring_crossing(occulta_run, model):
    fit = occulta_run(f"fit --at 76873.8s --model {model} {KNOWN}", CURVES / "chariklo-rings.dat").json["parameters"]
    assert (fit["immersion_s"]["value"], fit["emersion_s"]["value"]) == pytest.approx((76873.67, 76873.89), abs=0.04)


def test_gaps_and_a_constant(occulta_run):
    assert occulta_run("inspect --json", CURVES / "iso-times-with-gaps.csv").json["gaps"] > 0
    assert occulta_run("search", CURVES / "constant.dat").refused("no noise")


@pytest.mark.parametrize("name", ["veritas", "hess", "cta-e", "ctao-north", "ctao-south", "magic-lst1"])
def test_the_built_in_arrays_are_the_published_tables(occulta_run, name):
    built_in, table = (
        occulta_run("forecast --angle 30deg --json --array", array).json
        for array in (name, DATA / "arrays" / f"{name}.csv")
    )
    assert table["sigma"] == pytest.approx(built_in["sigma"], rel=1e-6)
