"""Everything that is forecast for one event."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import astropy.units as u

from ..common.results import Result, Row, plain
from ..common.threads import serial_algebra
from ..common.units import Value, quantity
from ..model.event import Event
from ..model.scene import Scene
from ..model.setup import Setup
from ..model.view import observe
from . import detection
from .clocks import forecast_tolerance, tolerance_note, with_clocks
from .fisher import Errors, errors
from .signal import information_by_telescope
from .widths import cross_section

_NOISES = {"white": "the paper's", "realistic": "realistic"}
_COMPARED = ("snr", "smallest_radius_m", "farthest_distance_au", "faintest_vmag")
_LOOSE = 0.3  # of the distance: beyond this error its likelihood is far from Gaussian


@dataclass(frozen=True, repr=False)
class Forecast(Result):
    setup: Setup
    event: Event
    snr: float
    threshold: float
    values: dict[str, float]
    errors: Errors
    details: Row

    @property
    def detectable(self) -> bool:
        return self.snr >= self.threshold

    @property
    def sigma(self) -> dict[str, float | None]:
        """Fisher errors; None for what this setup cannot measure."""
        return plain(self.errors.sigma)

    def rows(self) -> list[Row]:
        notes = {None: "unconstrained", 0.0: "fixed"}
        return [
            {"parameter": k, "value": self.values[k], "sigma": s, "note": notes.get(s, "")}
            for k, s in self.sigma.items()
        ]

    def summary(self) -> Row:
        beside = {f"{key}_{name}" for key in _COMPARED for name in _NOISES}
        return {key: value for key, value in super().summary().items() if key not in beside}

    def further(self) -> dict[str, list[Row]]:
        rows = [
            {"noise": words} | {key: self.details[f"{key}_{name}"] for key in _COMPARED}
            for name, words in _NOISES.items()
        ]
        return {"In the paper's noise and in realistic noise": rows}

    def remarks(self) -> list[str]:
        notes = []
        if (self.sigma["distance_au"] or 0) > _LOOSE * self.values["distance_au"]:
            notes.append(
                "The distance is so loosely measured that Fisher errors understate how far off it can be; "
                "`occulta grid` gives the true likelihood."
            )
        if seconds := self.details["clock_tolerance_s"]:
            notes.append(f"T{tolerance_note(seconds)[1:]}.")
        if any(observe(self.setup).readouts) and not self.setup.noise.measured:
            notes.append(
                "The readout filters the signal and the noise alike, so an analysis that knows it loses nothing. "
                "Noise that enters after it is not modelled; --noise-from takes it from a recording."
            )
        return notes

    def to_dict(self) -> Row:
        head = {
            "setup": repr(self.setup),
            "snr": self.snr,
            "threshold_snr": self.threshold,
            "detectable": self.detectable,
        }
        return plain(head | self.details | {"values": self.values, "sigma": self.sigma})


def _reach(setup: Setup, event: Event, false_alarm: float | None) -> Row:
    radius = detection.smallest_radius(setup, event, false_alarm=false_alarm)
    distance = detection.farthest_distance(setup, event, false_alarm=false_alarm)
    return {
        "smallest_radius_m": None if radius is None else radius.to_value(u.m),
        "farthest_distance_au": None if distance is None else distance.to_value(u.au),
        "faintest_vmag": detection.faintest_star(setup, event, false_alarm=false_alarm),
    }


@serial_algebra()
def forecast(
    setup: Setup | None = None,
    event: Event | None = None,
    *,
    known_star: bool = False,
    fixed: Iterable[str] = (),
    priors: Mapping[str, float] | None = None,
    false_alarm: float | None = None,
    exposure: Value = "0s",
) -> Forecast:
    """Forecast whether an event can be detected, and how well it can be measured.

    Parameters
    ----------
    setup
        The array, star, passband, pointing and noise. The default is the paper's.
    event
        The body and its motion. The default is the paper's fiducial event.
    known_star
        Whether the star's angular radius is known, so that it is not a free parameter.
    fixed
        The keys of parameters that are known, such as `speed_km_s`.
    priors
        Standard deviations that are known for other parameters, by their keys and in their units.
    false_alarm
        The probability that noise passes the threshold in one trial. The default is the paper's 1e-20.
    exposure
        The time over which each sample is averaged, as in `"1ms"`. Zero gives the instantaneous flux.

    Returns
    -------
    Forecast
        The SNR, the reach in size and distance, the cross-section, and the Fisher errors.
    """
    setup, event = setup or Setup(), event or Event()
    view, limit = observe(setup), detection.threshold(false_alarm)
    scene = Scene.of(view, event)
    seconds = float(quantity(exposure, "s", "exposure", signed=False).value)
    by_telescope = information_by_telescope(view, scene, scene.extras, seconds)
    products = with_clocks(by_telescope, view.clock_errors)
    snr = math.sqrt(products[0, 0])
    held = [*([fixed] if isinstance(fixed, str) else fixed), *["star_radius_uas"] * known_star]
    spread = errors(products[1:, 1:], scene, scene.extras, held, priors)
    reach = _reach(setup, event, false_alarm)
    details: Row = {
        "detectable_nihei": detection.nihei_margin(view, scene) >= 1,
        "fresnel_scale_m": scene.p.scale,
        "cross_section_m": cross_section(view, scene, snr, limit),
        "nihei_width_m": detection.nihei_width(scene.p),
        **reach,
        "clock_tolerance_s": forecast_tolerance(by_telescope, spread, view.clock_errors),
    }
    for name in _NOISES:
        other = setup.in_noise(name)
        figures = reach if other == setup else _reach(other, event, false_alarm)
        details[f"snr_{name}"] = detection.snr(other, event, exposure)
        details |= {f"{key}_{name}": value for key, value in figures.items()}
    values = scene.p.reported() | {key: scene.get(key) for key in scene.extras}
    return Forecast(setup, event, snr, limit, values, spread, details)
