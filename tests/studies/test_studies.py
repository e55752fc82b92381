import pytest

import occulta


@pytest.mark.long
def test_the_demo_finds_and_measures_its_event(occulta_run):
    demo = occulta_run("demo -o out --json").json
    assert (
        demo["candidate"]["time_s"] == pytest.approx(demo["truth"]["time_s"], abs=0.01)
        and "out/event.png" in demo["files"]
    )
    radius = demo["parameters"]["radius_m"]
    assert abs(radius["value"] - demo["truth"]["radius_m"]) < 3 * radius["sigma"]


@pytest.mark.long
def test_the_shape_study_agrees_with_fisher_errors(tmp_path):
    from occulta.studies.shapes import EVENT

    study = occulta.shape_study(tmp_path, quick=True)
    (row,) = [row for row in study.features if (row["vmag"], row["feature"]) == (10, "limb darkening")]
    star = occulta.Star("A0V", 10, surface=occulta.Surface((0.3,)))
    sigma = occulta.forecast(occulta.Setup(star=star), EVENT.replace(radius="400m")).sigma["limb_darkening"]
    assert row["smallest"] == pytest.approx(3 * sigma, rel=0.25) and study.page.is_file()
    assert all(row["median_loss"] < 0.05 for row in study.bank if row["bank"] == "with shapes")
