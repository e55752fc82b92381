"""Are shapes recovered, and are round bodies left round?"""

import astropy.units as u
import numpy as np

import occulta
from occulta import Ellipse, Event, Setup, Star

from . import many

BRIGHT = Star("B57V", 10, 0)


def _fit(array, ratio, seed):
    rng = np.random.default_rng(seed)
    turn = rng.uniform(-90, 90)
    event = Event(
        "500m",
        impact=rng.uniform(-800, 800) * u.m,
        angle=rng.uniform(0, 360) * u.deg,
        time="10s",
        shape=Ellipse(ratio, turn * u.deg) if ratio > 1 else None,
    )
    fit = occulta.fit(
        occulta.simulate(Setup(array, BRIGHT), event, duration="20s", rate="500Hz", seed=rng), "10s", shape="compare"
    )
    if fit.model != "ellipse":
        return fit.model, np.nan, np.nan, fit.details["shapes"]["ellipse"]["delta_chi2"]
    size = fit.parameters["axis_ratio"]
    angle = fit.parameters["shape_angle_deg"]
    return (
        fit.model,
        (size["value"] - ratio) / size["sigma"],
        ((angle["value"] - turn + 90) % 180 - 90) / angle["sigma"],
        fit.details["shapes"]["ellipse"]["delta_chi2"],
    )


def ellipses():
    models, *pulls, _ = map(np.array, zip(*many(_fit, (("ctao-south", 2, seed) for seed in range(20))), strict=True))
    yield (
        "of 20 ellipses at CTAO South, those preferred as ellipses",
        int(np.sum(models == "ellipse")),
        (models == "ellipse").all(),
    )
    for name, pull in zip(("axis ratio", "orientation"), pulls, strict=True):
        rms = np.sqrt(np.nanmean(pull**2))
        yield f"{name}, root mean square error over the quoted one", f"{rms:.2f}", rms < 1.5


def round_bodies():
    for array, count in ("veritas", 200), ("ctao-south", 30):
        models, _, _, gains = map(np.array, zip(*many(_fit, ((array, 1, seed) for seed in range(count))), strict=True))
        wrong = int(np.sum(models != "round"))
        measured = f"{wrong}; an ellipse lowers χ² by {gains.mean():.2f} on average, where 2 is expected"
        yield (
            f"of {count} round bodies at {array}, those given a shape at a stated 1 %",
            measured,
            wrong <= 0.01 * count + 2 * np.sqrt(0.01 * count),
        )


CHECKS = {"ellipses": ellipses, "round-bodies": round_bodies}
