"""The global fit of a round body: a scan in coarse bins, and then its best modes in fine ones."""

import math
from dataclasses import replace

import numpy as np

from ...common.errors import OccultaError
from ...common.units import Known
from ...model.curves import extent
from ...model.event import Parameters
from ...model.scene import Scene
from ..data.observation import Observation
from ..data.window import window
from ..inference.descent import Point
from . import modes, scan
from .likelihood import Likelihood
from .space import Space


def no_fit() -> OccultaError:
    return OccultaError(
        "no small body fits within these constraints; for a large one, or long exposures, use --model chord"
    )


def _plain(likelihood: Likelihood) -> Likelihood:
    """With a uniform star. Any other is slow to draw and changes the pattern little, so searches leave it out."""
    return replace(likelihood, space=replace(likelihood.space, template=Scene(likelihood.space.template.p)))


def _roughly(observation: Observation) -> tuple[Likelihood, list[Point]]:
    """The peaks in coarse bins around the dip."""
    dip, view = observation.dip, observation.view
    slack = 0.0 if dip.snr > 6 else observation.within / 2
    if slack and not 0.02 < dip.length < 0.5:  # the dip may be noise, so its length says little
        dip = replace(dip, start=dip.middle - 0.05, end=dip.middle + 0.05)
    deep = dip.depth > 0.6 and not slack
    cadence = max(channel.cadence for channel in observation.recording.channels)
    crossing = float(np.abs(view.positions - view.positions @ view.weights).max()) / 2e4
    half = max((2 if deep else 4) * dip.length, 12 * cadence) + crossing + slack
    span = (dip.middle - half, dip.middle + half)
    traces = observation.traces((dip.middle - 2 * half, dip.middle + 2 * half))
    coarse = window(view, traces, [span], dip.length / (50 if deep else 14), 250 if slack or deep else 130)
    space = Space(
        {"share": Known(1.0, 1.0)} | dict(observation.known), span, Scene(Parameters(*[1.0] * 7)), (), observation.orbit
    )
    trials = [Likelihood(coarse, space, observation.shares)]
    if (
        not observation.share_stated
    ):  # the share may be any; and unlike telescopes may have the unlike shares of the model
        loose = replace(space, known=dict(observation.known))
        modelled = view.star_fraction / view.star_fraction[0]
        trials += [
            Likelihood(coarse, loose, shares) for shares in (observation.shares, modelled)[: 1 + (np.ptp(modelled) > 0)]
        ]
    tried = [
        (one, modes.peaks(one, scan.starts(one, dip, slack, observation.rng, 8000 if slack else 3000), 60))
        for one in trials
    ]
    if not (tried := [(one, found) for one, found in tried if found]):
        raise no_fit()
    return min(tried, key=lambda pair: pair[1][0].chi2 + modes.RIVAL * (pair[0] is not trials[0]))


def round_body(observation: Observation) -> tuple[Likelihood, list[Point]]:
    """The likelihood in a window that suits the event, and its peaks."""
    (rough, found), view = _roughly(observation), observation.view
    scene = Scene(rough.space.scene(found[0].x).p, None, view.setup.star.surface)
    p = scene.p
    snr = math.sqrt(max(np.sum(rough.window.whitened**2) - found[0].chi2, 1))
    passing = p.time + (view.positions * np.exp(-1j * p.angle)).imag / p.speed
    reach = min(extent(view, scene, min(0.3 / snr, 0.005)), p.rho + p.rho_star + 10)
    half = 1.2 * reach / p.rate + 4 * max(channel.cadence for channel in observation.recording.channels)
    span = passing.min() - half, passing.max() + half
    step = (0.05 if snr > 60 else 0.08) * max(1, p.rho_star / 1.5) / p.rate
    fine = window(
        view, observation.traces((span[0] - half / 2, span[1] + half / 2)), [span], step, 700 if len(view) < 10 else 400
    )
    space = replace(rough.space, span=(min(span[0], p.time - half), max(span[1], p.time + half)), template=scene)
    likelihood = Likelihood(fine, space, rough.shares)
    plain = _plain(likelihood)
    if found := modes.peaks(plain, [point.x for point in found[:3]]):
        found = modes.peaks(plain, [*(point.x for point in found), *modes.mirrors(plain, found[0].x)])
    if found and not scene.surface.uniform:
        found = modes.peaks(likelihood, [point.x for point in found[:2]])
    if not found:
        raise no_fit()
    return likelihood, found
