import numpy as np
import pytest
from scipy import linalg, signal, stats

from occulta.signal.boxes import Box, snr_of
from occulta.signal.whitening import Whitener, binned_covariance
from occulta.signal.whittle import coherence_sigmas, fit_noise

FREQUENCY = np.linspace(0, 0.5, 2001)
RED = 1 / (1 + 0.8**2 - 1.6 * np.cos(2 * np.pi * FREQUENCY))  # of x[n] = 0.8 x[n - 1] + unit noise


def red(shape, seed=0):
    return signal.lfilter([1], [1, -0.8], np.random.default_rng(seed).standard_normal(shape))


def test_the_fitted_spectrum_is_the_true_one_and_keeps_a_line():
    noise = fit_noise(red(40_000) + 0.3 * np.sin(2 * np.pi * 0.2 * np.arange(40_000)))
    at = np.array([0.003, 0.02, 0.1, 0.4])
    assert noise.at(at) == pytest.approx(np.interp(at, FREQUENCY, RED), rel=0.15) and noise.at(np.array(0.2)) > 50


def test_the_covariance_of_bins_is_that_of_their_samples():
    ticks, counts = np.array([0, 1, 4, 20, 30]), np.array([1, 3, 10, 2, 25])
    means = np.array([(np.arange(55) >= t) * (np.arange(55) < t + n) / n for t, n in zip(ticks, counts, strict=True)])
    wanted = means @ linalg.toeplitz(0.8 ** np.arange(55) / (1 - 0.64)) @ means.T
    assert binned_covariance(FREQUENCY, RED, ticks, counts) == pytest.approx(wanted, abs=1e-4)


def test_a_whitener_with_terms_of_low_rank_gives_the_gaussian_density():
    rng = np.random.default_rng(1)
    blocks, terms, values = (
        [np.cov(rng.standard_normal((5, 30))) for _ in range(2)],
        rng.standard_normal((3, 2, 5)),
        rng.standard_normal((1, 2, 5)),
    )
    whitener = Whitener.of(blocks, 5).marginalising(terms[:1]).marginalising(terms[1:])
    whole = linalg.block_diag(*blocks) + terms.reshape(3, -1).T @ terms.reshape(3, -1)
    ours = -(np.sum(whitener(values) ** 2) + whitener.log_determinant + 10 * np.log(2 * np.pi)) / 2
    assert ours == pytest.approx(stats.multivariate_normal(cov=whole).logpdf(values.ravel()))


@pytest.mark.parametrize("box", [Box(200, 230, 0), Box(0, 100, 0), Box(20, 480, 0)])
def test_a_dips_snr_has_unit_scatter_wherever_it_lies(box):
    snrs = [snr_of(row[50:], lambda f: np.interp(f, FREQUENCY, RED), box) for row in red((600, 550))]
    assert np.std(snrs) == pytest.approx(1, abs=0.1)


def test_shared_noise_is_told_from_independent_noise():
    own = red((100, 4, 2000)) * np.array([1, 1, 2, 3])[:, None]
    assert np.mean([coherence_sigmas(rows) > 3.5 for rows in own]) <= 0.03
    assert coherence_sigmas(own[0] + 0.7 * red(2000, 1)) > 6
