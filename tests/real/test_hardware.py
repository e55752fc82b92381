"""The shipped curves against the teams' own tables."""

import os
from pathlib import Path

import numpy as np
import pytest

from occulta import TelescopeArray
from occulta.instrument.hardware import hardware_of

DATA = Path(os.environ.get("OCCULTA_SAMPLES", Path(__file__).parents[3] / "shared" / "data")).resolve() / "instruments"
NM = np.arange(300, 661.0)
pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason=f"no samples in {DATA}")


def product(name, *columns):
    table = np.genfromtxt(DATA / f"{name}.csv", delimiter=",", names=True)
    nodes, *rest = table.dtype.names
    return np.prod([np.interp(NM, table[nodes], table[column]) for column in columns or rest], axis=0)


@pytest.mark.parametrize(
    ("array", "index", "theirs"),
    [
        *(
            ("veritas", n, lambda n=n: 0.765 * product("veritas-pmt") * product("veritas-mirrors", f"T{n + 1}"))
            for n in range(4)
        ),
        ("hess", 0, lambda: product("hess-ct1")),
        ("magic-lst1", 0, lambda: 0.9 * 0.9 * 0.8 * product("magic-pmt") / 100),
        ("magic-lst1", 2, lambda: product("lst")),
        ("ctao-north", -1, lambda: product("mst")),
    ],
)
def test_the_efficiency_is_the_measured_one(array, index, theirs):
    ours = hardware_of(TelescopeArray.load(array).telescopes[index]).efficiency(NM)
    assert ours.sum() == pytest.approx(theirs().sum(), rel=0.015)
    assert ours == pytest.approx(theirs(), abs=0.02)
