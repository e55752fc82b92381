"""A camera file from a simulator that shares no code with occulta."""

import pytest
from real.test_light_curves import DATA

FAULTS = DATA / "faults"
pytestmark = pytest.mark.skipif(not FAULTS.is_dir(), reason=f"no samples in {FAULTS}")


def test_the_event_is_found_on_its_star_and_fitted_from_the_result(occulta_run):
    line = "search --distance 30au..60au --speed 20km/s..30km/s -o found.json --json --catalogue"
    (found,) = occulta_run(line, FAULTS / "camera-stars.csv", FAULTS / "camera.h5").json["detections"]
    assert found["star"] == "star2" and found["time_s"] == pytest.approx(20403.3, abs=0.01)
    fitted = occulta_run("fit found.json --json").json["parameters"]
    for key, truth in ("radius_m", 330), ("distance_au", 43):
        assert abs(fitted[key]["value"] - truth) < 3 * fitted[key]["sigma"]
