import numpy as np
import pytest

from occulta import Setup, optics
from occulta.model.discs import discs
from occulta.model.view import observe


@pytest.mark.parametrize(("snr", "allowed"), [(10, 0.015), (1000, 0.005)])
def test_the_table_of_round_bodies_is_the_kernel(snr, allowed):
    view, rng = observe(Setup()), np.random.default_rng(0)
    for _ in range(12):
        rho, star, width = np.exp(rng.uniform(np.log([0.1, 0.02, 0.02]), np.log([30, 3, 0.5])))
        across, along = rng.uniform(0, rho + 1), np.arange(-rho - 9, rho + 9, width)
        instants = along[:, None] + width * ((np.arange(30) + 0.5) / 30 - 0.5)
        exact = optics.profile(np.hypot(across, instants), rho, star, view.light).mean(axis=1) - 1
        one = np.ones(1)
        found = discs(view, snr).change(
            rho * one, star * one, across * one[None], 0 * one[None], one, along[None, None], width + 0 * along[None]
        )
        assert np.linalg.norm(found[0, 0] - exact) < allowed * np.linalg.norm(exact)
