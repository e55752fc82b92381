import numpy as np
import pytest

from occulta.paper import figures, tables


def test_stellar_radii_differ_only_where_the_paper_is_off():
    off = [row["name"] for row in tables.stellar_radii() if "D_max" not in row["name"] and abs(row["ratio"] - 1) > 0.09]
    assert off and all(name.startswith("B5V") for name in off)


@pytest.mark.long
def test_rates_agree_once_the_tables_own_choices_are_made():
    rows = {row["name"]: row for row in tables.event_rates()}
    ratios = [
        row["ratio"]
        for name, row in rows.items()
        if "hills" not in name and not any(other.startswith(name + ",") for other in rows)
    ]
    assert len(ratios) == 96 and 0.4 < min(ratios) < max(ratios) < 1.6


@pytest.mark.parametrize(
    "name", ["star-distances", "fiducial-profile", "simulated-curves", "array-scaling", "ellipses-cta"]
)
def test_figures_give_their_data(name):
    figure, rows = figures.FIGURES[name][1]()
    assert (
        any(axes.lines for axes in figure.axes)
        and np.isfinite([x for x in rows[0].values() if isinstance(x, float)]).all()
    )
