"""What a fit gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..common.errors import OccultaError
from ..common.files import PathLike, atomic
from ..common.results import Record, Result, Row, plain, to_the_millisecond
from ..common.tables import Array
from ..forecasting.fisher import Errors
from ..model.scene import Scene
from .data.window import Window
from .estimate import Estimate
from .quality import Quality, TelescopeFit

_WORDS = {
    "round": "A small round body",
    "ellipse": "A small elliptical body",
    "binary": "A small binary body",
    "chord": "A chord of a large body",
    "edge": "One edge of a large body",
    "ring": "A partly transparent band, such as a ring,",
    "gradual": "A body with gradual edges, as of an atmosphere,",
    "partial": "A body that hides only part of a wide star",
}


@dataclass(frozen=True, eq=False)
class Family(Record):
    """One family of models at its best."""

    family: str
    chi2: float
    parameters: float  # as many as the data measure
    score: float  # χ² and the price of the parameters, above the lowest such sum
    chosen: bool


@dataclass(frozen=True, repr=False)
class Fit(Result):
    model: str
    parameters: dict[str, Estimate]
    quality: Quality
    telescopes: list[TelescopeFit]
    notes: list[str]
    window: Window
    curves: Array  # the best model, at the window's samples
    details: Row = field(default_factory=dict)
    scene: Scene | None = None
    errors: Errors | None = None  # Fisher's, at the best fit
    samples: dict[str, Array] | None = None  # of the posterior, with their weights
    families: Sequence[Family] = ()

    def verdict(self) -> str:
        """The answer, in a sentence or two."""
        if self.model == "none":
            return "No event stands out from the noise near this time."
        if not self.quality.fits:
            return f"No model fits this dip of SNR {self.quality.snr:.0f}, so nothing is measured."
        shown = {key: own for key, own in self.parameters.items() if own.value is not None and own.sigma}
        edges = [(f"{name}_s", f"{name} at", "s") for name in ("immersion", "emersion") if f"{name}_s" in shown]
        wanted = [
            *(edges or [("time_s", "closest at", "s")]),
            *([("radius_m", "radius", "m"), ("distance_au", "distance", "au")] if self.scene else []),
            ("chord_m", "chord", "m"),
            ("star_diameter_mas", "star's diameter", "mas"),
        ]
        parts = [f"{words} {shown[key].words(unit)}{self._clock(key)}" for key, words, unit in wanted if key in shown]
        second = " The star is double." if (self.details.get("double_star") or {}).get("detected") else ""
        return f"{_WORDS.get(self.model, 'A small body')} at SNR {self.quality.snr:.0f}: {', '.join(parts)}.{second}"

    def _clock(self, key: str) -> str:
        """The time of day that goes with a key in seconds."""
        name = key.removesuffix("_s")
        if utc := self.details.get(f"{name}_utc"):
            return f" ({to_the_millisecond(utc)} UTC)"
        clock = self.details.get(f"{name}_by_the_clock")
        return f" ({to_the_millisecond(clock)} by the file's clock)" if clock else ""

    def rows(self) -> list[Row]:
        return [
            {"parameter": key} | {k: row[k] for k in ("value", "sigma", "low", "high", "note")}
            for key, row in self.parameters.items()
        ]

    def summary(self) -> Row:
        single = {key: value for key, value in self.details.items() if not isinstance(value, dict | list)}
        return {"model": self.model} | single | self.quality

    def further(self) -> dict[str, list[Row]]:
        details: Mapping[str, Any] = self.details
        priors = [{"parameter": key, "prior": words} for key, words in details.get("priors", {}).items()]
        titles = {"posterior": "Sampling"} if self.samples else {}
        if (details.get("double_star") or {}).get("detected"):
            titles["double_star"] = "Double star"
        return {
            "Families of models": [self._listed(one) for one in self.families],
            "Telescopes": list(self.telescopes),
            "Alternatives": details.get("alternatives", []),
            "Shapes": [{"shape": name} | row for name, row in details.get("shapes", {}).items()],
            "Clock offsets that were taken off": details.get("clocks", []),
            "Priors": priors if self.samples else [],
        } | {title: [details[key]] for key, title in titles.items() if details.get(key)}

    def _listed(self, family: Family) -> Row:
        """One that lags far behind in coarse bins is not fitted to the end, and may then do no better than no event."""
        if family.family != "none" and family.chi2 >= self.window.empty:
            return {"family": family.family, "note": "ruled out early"}
        return family

    def remarks(self) -> list[str]:
        return self.notes

    def to_dict(self) -> Row:
        head = {"model": self.model, "parameters": self.parameters}
        tail = {"families": self.families, "telescopes": self.telescopes, "notes": self.notes}
        return plain(head | self.quality | self.details | tail)

    def write_samples(self, path: PathLike) -> Path:
        """Save the posterior's weighted samples as ECSV."""
        from astropy.table import Table

        if self.samples is None:
            raise OccultaError("this fit has no samples; ask for the posterior")
        with atomic(path) as scratch:
            meta = {"format_version": 1, "priors": self.details["priors"]}
            Table(self.samples, meta=meta).write(scratch, format="ascii.ecsv")
        return Path(path)
