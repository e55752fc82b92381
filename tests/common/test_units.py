import pytest
from hypothesis import given
from hypothesis import strategies as st

from occulta import OccultaError
from occulta.common.units import known, quantity

SIZES = st.floats(1e-6, 1e9)


@given(SIZES, SIZES)
def test_values_ranges_and_measurements(a, b):
    low, high = sorted((a, b))
    assert quantity(f"{a!r}km", "m", "x").value == pytest.approx(1e3 * a)
    assert known(f"{low!r}m..{high!r}m", "m", "x").span == (low, high)
    measured = known(f"{a!r}+-{b!r}km", "m", "x")
    assert (measured.middle, measured.sigma) == pytest.approx((1e3 * a, 1e3 * b))


@given(st.text("0123456789.+-ekmau/s ±", max_size=12))
def test_any_text_is_read_or_refused(text):
    try:
        value = known(text, "m", "x")
    except OccultaError as error:
        assert "x" in str(error)
    else:
        assert value.low <= value.high


def test_a_bare_number_gets_an_example():
    with pytest.raises(OccultaError, match="316m"):
        quantity("316", "m", "radius")
