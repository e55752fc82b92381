import numpy as np
import pytest
from scipy import fft

from occulta.signal.filter_bank import strongest


@pytest.mark.parametrize(
    ("channels", "templates", "length", "size", "samples"),
    [(1, 1, 3, 8, 5), (4, 7, 161, 1024, 30_000), (13, 9, 40, 128, 3001), (2, 5, 100, 256, 60)],
)
def test_the_strongest_output_is_that_of_plain_correlations(channels, templates, length, size, samples):
    rng = np.random.default_rng(size)
    rows, curves = rng.standard_normal((channels, samples)), rng.standard_normal((templates, channels, length))
    factors = rng.uniform(0.5, 2, templates)
    padded = np.pad(rows, ((0, 0), (length // 2, length - 1 - length // 2)))
    outputs = np.array([sum(map(np.correlate, padded, curve)) for curve in curves]) * factors[:, None]

    filters = np.ascontiguousarray(fft.rfft(curves, size).conj().transpose(2, 0, 1), np.complex64)
    best, which = strongest(rows, filters, factors, length)
    for side, wanted in enumerate((outputs, -outputs)):
        np.testing.assert_allclose(best[side], wanted.max(axis=0), atol=1e-3)
        np.testing.assert_allclose(wanted[which[side], np.arange(samples)], best[side], atol=1e-3)
