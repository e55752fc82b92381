"""The paper's computed tables: each printed value beside ours, with the reason for any difference."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..common.results import Row
from ..forecasting import detection
from ..forecasting.rates import rates
from ..forecasting.summary import forecast
from ..instrument.array import TelescopeArray
from ..model.event import Event
from ..sky.populations import SWARM_DEG, presets
from ..sky.star import Star
from .cases import printed, setups

_ROUNDING = "agrees, within the rounding and the input data"
_HIGHER_SNR = (
    "our SNRs are 8 to 26 % above the paper's throughout, as are those of an independent implementation; the "
    "cause is not known"
)
_STAND_IN = "; the positions of CTA's layout E are a stand-in"


def _row(name: str, paper: float, ours: float | None, reason: str, close: float = 0.1) -> Row:
    ratio = ours / paper if ours and paper > 0 else None
    return {
        "name": name,
        "paper": paper,
        "ours": ours,
        "ratio": ratio,
        "reason": _ROUNDING if ratio and abs(math.log(ratio)) < close else reason,
    }


def instruments() -> Iterator[Row]:
    for name, values in printed()["instruments"].items():
        array = TelescopeArray.load(name)
        places = array.column("east_m") + 1j * array.column("north_m")
        baselines = np.abs(places - places[:, None])[np.triu_indices(len(array), 1)]
        ours = (
            len(array),
            np.sum(np.pi / 4 * array.column("diameter_m") ** 2),
            *(np.sort(baselines)[[0, -1]] if baselines.size else ()),
        )
        for what, paper, value in zip(
            ("telescopes", "area (m²)", "shortest baseline (m)", "longest baseline (m)"), values, ours, strict=False
        ):
            yield _row(f"{array.name}, {what}", paper, float(value), "our positions are nominal, or a stand-in")


def stellar_radii() -> Iterator[Row]:
    for kind, values in printed()["stars"].items():
        for n, vmag in enumerate((8, 10, 12, 14)):
            star = Star("B57V" if kind == "B5V" else kind, vmag)
            ours = {
                "distance (pc)": star.distance,
                "angular radius (µas)": star.angular_radius,
                "D_max (au)": star.blur_distance,
            }
            for (what, value), paper in zip(ours.items(), values[3 * n :], strict=False):
                reason = "the printed values have two figures, and D_max goes as the inverse square of the radius"
                if kind == "B5V":
                    reason = "the printed row follows from M_bol = −1.0, where Pickles' catalogue has −2.7 for B57V"
                elif (kind, vmag, what[0]) == ("K0V", 8, "D"):
                    reason = "a misprint: the printed radius gives 3.8 au"
                yield _row(f"{kind}, V = {vmag}, {what}", paper, value.value, reason)


def reach() -> Iterator[Row]:
    for n, (case, setup) in enumerate(setups().items()):
        radius = detection.smallest_radius(setup, Event(distance="40au"))
        distance = detection.farthest_distance(setup, Event(radius="1km"))
        ours = {
            "snr": ("SNR of the fiducial event", detection.snr(setup)),
            "snr_hubble_event": ("SNR of 500 m at 45 au", detection.snr(setup, Event("500m", "45au"))),
            "smallest_radius_m": ("smallest radius at 40 au (m)", None if radius is None else radius.value),
            "farthest_distance_au": ("farthest 1 km body (au)", None if distance is None else distance.value),
        }
        for key, (what, value) in ours.items():
            yield _row(
                f"{case}, {what}",
                printed()["reach"][key][n],
                value,
                _HIGHER_SNR + "; the reach is read off a figure" * ("snr" not in key),
            )


def fisher_errors() -> Iterator[Row]:
    for table, known in ("errors", False), ("errors_known_star", True):
        for n, (case, setup) in enumerate(setups().items()):
            wanted = {key: values[n] for key, values in printed()[table].items() if values[n] > 0}
            sigma = forecast(setup, known_star=known).sigma if wanted else {}
            for key, paper in wanted.items():
                reason = _HIGHER_SNR
                if "bright" in case:
                    reason = (
                        "the printed errors are too small: they follow from the bright star's signal with the "
                        "fiducial star's noise"
                    )
                elif key == "impact_m":
                    reason = (
                        "the paper's disc average of the derivative leaves out a direction cosine; its own "
                        "likelihood gives an error 1.6 times larger"
                    )
                yield _row(
                    f"{case}{' of known size' * known}, error of {key}",
                    paper,
                    sigma[key],
                    reason + _STAND_IN * case.startswith("CTA"),
                )


def event_rates() -> Iterator[Row]:
    """Where the paper's text and table disagree, the physical choice comes first, and the table's after it."""
    as_printed = [replace(p, radius="150km") for name, p in presets().items() if name.startswith("oort-core")]  # type: ignore[arg-type]
    for n, (case, setup) in enumerate(setups().items()):
        rows = rates(
            setup, [*presets().values(), *as_printed], stars_per_deg2=2 / 15 if "bright" in case else 10
        ).populations
        usual = "the paper prints one figure, and our SNRs are higher"
        for row in rows[: len(presets())]:
            name, ours = row["population"], row["hours_per_event"]
            title = f"{case}, hours per event of {name}"
            paper = printed()["hours_per_event"][name][n]
            if name.startswith("oort-core"):
                yield _row(
                    title,
                    paper,
                    ours,
                    "the text normalises the population at 20 km, as we do, but the table follows from 150 km",
                )
                other = next(r["hours_per_event"] for r in rows[len(presets()) :] if r["population"] == name)
                yield _row(f"{title}, normalised at 150 km", paper, other, usual)
            elif presets()[name].swarm:
                yield _row(
                    title, paper, ours, "only the stars behind the swarm count; the paper counts the whole 5° field"
                )
                yield _row(f"{title}, counting the whole field", paper, ours * (SWARM_DEG / 2.5) ** 2, usual)
            else:
                steep = "bodies under 1 km lie at the threshold, so the rate depends steeply on the SNR"
                yield _row(title, paper, ours, steep if name.startswith("hills") else usual)


TABLES = {
    "instruments": ("Instruments", instruments),
    "stellar-radii": ("Stellar distances and angular radii", stellar_radii),
    "reach": ("Signal-to-noise ratios and reach", reach),
    "fisher-errors": ("Fisher errors", fisher_errors),
    "event-rates": ("Event rates", event_rates),
}
