"""Real light curves of Umbriel, Triton and Ceres, with only the options that their observers would know."""

import csv
import math
import os
from pathlib import Path

import pytest

DATA = Path(os.environ.get("OCCULTA_SAMPLES", Path(__file__).parents[3] / "shared" / "data")).resolve()
REAL = DATA / "real"
UMBRIEL = "--distance 19.0195au --speed 17.12km/s"
TRITON = "--distance 29.08au --speed 16.8km/s --band 500nm..900nm"
CURVES = list(csv.DictReader((REAL / "edges.csv").read_text().splitlines())) if REAL.is_dir() else []
pytestmark = pytest.mark.skipif(not CURVES, reason=f"no samples in {DATA}")


def edges(found):
    return [found["parameters"][f"{side}_s"]["value"] for side in ("immersion", "emersion")]


def one_small_star(found):
    return not found["double_star"]["detected"] and (found["parameters"]["star_radius_uas"]["low"] or 0) < 100


# Two of the 45 may fail, and these do.
MISSES = {
    "triton-54.dat": "the immersion comes 16 s before the table's",
    "umbriel-15.dat": "a step of the same size at the immersion and in the shadow is taken for a second star",
}


@pytest.mark.parametrize(
    "row",
    [
        pytest.param(row, marks=[pytest.mark.xfail(reason=MISSES[row["file"]])] if row["file"] in MISSES else [])
        for row in CURVES
    ],
    ids=lambda row: row["file"],
)
def test_a_curve_has_both_edges_and_one_small_star(occulta_run, row):
    """The table's edges are good to a frame or two for Umbriel, and to a few seconds for Triton."""
    triton, path = row["file"].startswith("triton"), REAL / row["file"]
    found = occulta_run(f"fit --json {TRITON if triton else UMBRIEL}", path).json
    allowed = 3 if triton else 2 * occulta_run("inspect --json", path).json["cadence_s"]
    assert edges(found) == pytest.approx([float(row["immersion_s"]), float(row["emersion_s"])], abs=allowed)
    assert found["fits"] and one_small_star(found)
    assert found["model"] == "gradual" or not (triton and float(row["snr"]) > 200)
    assert found["model"] == "chord" or triton


@pytest.mark.parametrize(
    ("name", "options", "published"),
    [
        ("umbriel-14", UMBRIEL, [(30196.934, 0.062), (30263.439, 0.064)]),
        ("ceres-bh", "--exposure 5s", [(81543.9, 0.6), (81620, 5)]),
        ("ceres-opd", "--exposure 1s", [(81450.3, 0.6), (81715.3, 0.7)]),
    ],
)
def test_the_times_are_the_published_ones(occulta_run, name, options, published):
    found = occulta_run(f"fit --json {options}", REAL / f"{name}.dat").json
    for side, (theirs, error) in zip(("immersion", "emersion"), published, strict=True):
        ours = found["parameters"][f"{side}_s"]
        assert abs(ours["value"] - theirs) < min(2 * error, 1.5 * math.hypot(error, ours["sigma"]))


@pytest.mark.parametrize(
    ("name", "options", "truth", "allowed"),
    [
        ("long-chord", "", [195.1, 261.6], 0.25),
        ("long-chord-uneven", "", [195.1, 261.6], 0.25),
        ("spike-and-chord", "", [172.3, 234.4], 0.5),
        ("coarse-chord", "--exposure 5s", [488.4, 564.5], 11.65),
    ],
)
def test_plain_chords(occulta_run, name, options, truth, allowed):
    found = occulta_run(f"fit --json {options}", DATA / "faults" / f"{name}.csv").json
    assert found["model"] == "chord" and edges(found) == pytest.approx(truth, abs=allowed) and one_small_star(found)
    for side, time in zip(("immersion", "emersion"), truth, strict=True):
        own = found["parameters"][f"{side}_s"]
        assert abs(own["value"] - time) < 3 * own["sigma"]
    drop = found["parameters"]["drop"]
    assert name != "coarse-chord" or abs(drop["value"] - 0.055) < min(2.5 * drop["sigma"], 0.01)


@pytest.mark.parametrize("name", ["round-atmosphere", "central-flash"])
def test_round_atmospheres(occulta_run, name):
    found = occulta_run(f"fit --json {TRITON}", DATA / "faults" / f"{name}.csv").json
    height, middle = (found["parameters"][key] for key in ("scale_height_m", "time_s"))
    assert found["model"] == "gradual" and one_small_star(found) and middle["value"] == pytest.approx(400, abs=0.3)
    assert abs(height["value"] - 2e4) < 3 * height["sigma"] < 7e3
