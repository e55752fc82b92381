"""A first occultation: simulated, found blind, and measured."""

from dataclasses import dataclass
from pathlib import Path

from ..common.errors import OccultaError
from ..common.files import PathLike
from ..common.results import Result, Row, plain
from ..fitting.measure import fit
from ..fitting.result import Fit
from ..model.event import Event
from ..model.setup import Setup
from ..model.simulate import simulate
from ..report.pages import write_report
from ..report.shadows import overview
from ..report.style import save
from ..searching.survey.run import search
from ..sky.star import Star


@dataclass(frozen=True, repr=False)
class Demo(Result):
    truth: Row
    candidate: Row
    fit: Fit
    files: list[Path]

    def rows(self) -> list[Row]:
        shown = [(key, row) for key, row in self.fit.parameters.items() if key in self.truth]
        return [
            {"parameter": key, "truth": self.truth[key], "fitted": row["value"], "sigma": row["sigma"]}
            for key, row in shown
        ]

    def summary(self) -> Row:
        found = self.candidate
        rate = f"{'under ' * found['false_alarms_is_bound']}{found['false_alarms_per_hour']:.2g}"
        return {
            "simulated": "VERITAS, 60 s of an A0V star of V = 10.5, with one Kuiper belt body",
            "found blind": f"at {found['time_s']:.3f} s, with SNR {found['snr']:.0f} ({rate} false alarms an hour)",
            "wrote": ", ".join(map(str, self.files)),
        }

    def to_dict(self) -> Row:
        return plain(
            {"truth": self.truth, "candidate": self.candidate, "parameters": self.fit.parameters, "files": self.files}
        )


def demo(folder: PathLike = "occulta-demo") -> Demo:
    """Write a simulated run, a figure of its event, and the reports of its search and fit."""
    event = Event("400m", "43au", "25km/s", "450m", "30deg", "37.2s")
    recording = simulate(Setup(star=Star("A0V", 10.5)), event, seed=2014)
    files = [recording.write(Path(folder) / "run.h5")]
    found = search(recording)
    if not found.candidates:
        raise OccultaError("the demo's event was not found")
    measured = fit(recording, f"{found.candidates[0]['time_s']}s")
    files.append(save(overview(measured), Path(folder) / "event.png"))
    files += [write_report(found, Path(folder) / "search.html"), write_report(measured, Path(folder) / "fit.html")]
    return Demo(recording.truth[0], found.candidates[0], measured, files)
