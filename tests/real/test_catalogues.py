"""A catalogue whose stars have known sizes."""

import os
from pathlib import Path

import pytest

DATA = Path(os.environ.get("OCCULTA_SAMPLES", Path(__file__).parents[3] / "shared" / "data")).resolve() / "faults"
pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason=f"no samples in {DATA}")


def test_aldebaran_and_alphard_ten_magnitudes_fainter(occulta_run):
    line = "plan --ra 190deg --dec 27deg --date 2027-04-05 --faintest 13 --population kbo --json --catalogue"
    stars = sorted(occulta_run(line, DATA / "giants.csv").json["stars"], key=lambda star: star["vmag"])
    for star, radius in zip(stars, [103, 47], strict=True):
        assert star["type"].endswith("III") and star["radius_uas"] == pytest.approx(radius, rel=0.1)
        assert abs(star["radius_uas"] - radius) < star["radius_error_uas"]
