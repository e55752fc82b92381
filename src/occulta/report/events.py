"""The page of one event, with all that a collaboration needs to review it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from ..common.results import Row
from ..common.threads import can_fork, forked
from ..fitting.result import Fit
from ..model.field import entry_of
from ..recording.recording import Recording
from ..searching.records import CONVOLVED, COUNTED, EXTRAPOLATED, Candidate
from ..searching.survey.result import Search
from . import cameras, charts, curves
from .commands import typed
from .contents import figures
from .style import embedded
from .verdicts import blend_notes, verdict
from .words import telling

ZOOM = "Drag a box to zoom; the boxes switch the curves off and on."
AGAINST = (
    "The rank is an event's SNR, corrected for how common shadows and noise are at its duration and on its star. The "
    "line is how many events noise alone would give at that rank or above. Where it lies below the 3σ mark, an event "
    "is a detection, if it is shaped like a shadow. It is confirmed if no disturbance of all telescopes fits as well."
)
_BINNED = (
    "Points are means over bins that widen away from the event. Residuals are whitened, so slow noise, which may "
    "shift a curve from its line, does not show in them."
)
_FAILS_IF = {
    "residuals": "the best shadow leaves much more χ² than noise does",
    "log10 odds of a disturbance": "a disturbance of all telescopes is far more probable",
}
_BASES = {
    COUNTED: "counted in time slides",
    CONVOLVED: "computed from each telescope's measured noise",
    EXTRAPOLATED: "extrapolated beyond the measured noise",
}


@dataclass(frozen=True)
class Review:
    """What is known of an event. A page shows the parts that there are."""

    fit: Fit | None = None
    recording: Recording | None = None
    star: str | None = None
    search: Search | None = None
    candidate: Candidate | None = None
    notes: tuple[str, ...] = ()
    drawn: list[Row] = field(default_factory=list)  # the fit's figures, which are slow to draw

    @classmethod
    def of(cls, search: Search, candidate: Candidate) -> "Review":
        """With the fit that has been kept beside the search's samples of the event, if there is one."""
        kept = search.curves.get(candidate.id, {})
        fit, notes = kept.get(
            "fit", (None, ("The search's result holds no samples of this event; fit it to see them.",))
        )
        return cls(fit, kept.get("excerpt"), candidate.star, search, candidate, notes, kept.setdefault("drawn", []))

    def light_curves(self) -> list[Row]:
        if self.fit and self.fit.window:
            title = "All telescopes" if len(self.fit.telescopes) > 1 else "The light curve"
            title, text = f"{title}, with the fit and its residuals", f"{ZOOM} {_BINNED}"
            return [{"title": title, "text": text, "plot": curves.fitted(self.fit)}]
        if self.search and self.candidate and (kept := self.search.curves.get(self.candidate.id)):
            return [{"title": "The light curves", "text": ZOOM, "plot": curves.candidate(self.candidate, kept)}]
        return []

    def sections(self, background: bool = True) -> list[Row]:
        """A night's page has the figure of the `background` already."""
        sections = self.light_curves()
        if fit := self.fit:
            sections.append({"title": "What was measured", "rows": telling(fit.rows()), "facts": fit.summary()})
        sections += self._tests(background) + self._field()
        if fit:
            draw([self])
            sections += self.drawn
            sections += [{"title": title, "rows": rows} for title, rows in fit.further().items() if rows]
        return sections

    def remarks(self) -> list[str]:
        blends = blend_notes(self.search, [self.candidate]) if self.search and self.candidate else []
        return [*self.notes, *blends, *(self.fit.remarks() if self.fit else ())]

    def words(self) -> str:
        return verdict(self.fit) if self.fit else ""

    def _tests(self, background: bool) -> list[Row]:
        if not (event := self.candidate) or not self.search:
            return []
        sections: list[Row] = []
        if shadow := event.shadow:
            rows = [
                {"test": test.name, "value": test.value, "limit": test.limit, "margin": test.margin}
                | {"result": "passed" if test.margin >= 0 else "failed", "fails if": _FAILS_IF.get(test.name)}
                for test in shadow.tests
            ]
            facts = {
                "verdict": shadow.verdict,
                "class": shadow.kind,
                "confirmed": event.confirmed,
                "log₁₀ of the odds against a shared disturbance": event.log10_odds,
                "the most probable disturbance": shadow.rival,
                "Δχ² over a smooth dip without fringes": shadow.evidence,
            }
            text = "A test passes while its value is below its limit."
            sections.append({"title": "Is it a shadow?", "text": text, "facts": facts, "rows": rows})
        odds = {key: event[key] for key in ("snr", "p_value", "significance_sigma")}
        against: Row = {
            "title": "The foreground against the background",
            "text": AGAINST * bool(self.search.odds and background),
        }
        against["facts"] = odds | {"p_value_basis": _BASES.get(event.p_value_basis or "")}
        return [*sections, against | {"image": background and embedded(charts.background(self.search))}]

    def _field(self) -> list[Row]:
        if not (recording := self.recording) or not (self.fit and self.fit.window or self.candidate):
            return []
        star, sections = recording.star_index(self.star), list[Row]()
        time, duration = self._span()
        if around := curves.surroundings(recording, star, time, duration):
            text = "A shadow falls on one star. A neighbour that shares its pixels may show a weaker copy."
            sections.append({"title": "Other stars and the sky at that moment", "text": text, "plot": around})
        if entry := entry_of(recording, star):
            facts = {"star": recording.stars[star]} | {key: entry[key] for key in entry if key != "share_error"}
            place = cameras.star_in_camera(recording, star, time)
            title = "The star, and its place in the camera" if place else "The star"
            sections.append({"title": title, "facts": facts, "image": place and embedded(place)})
        return sections

    def _span(self) -> tuple[float, float]:
        if self.candidate:
            return self.candidate.time_s, self.candidate.duration_s
        assert self.fit
        window = self.fit.window
        assert window
        return curves.middle_of(self.fit), float(window.time.max() - window.time.min()) / 3


def draw(reviews: Sequence[Review]) -> None:
    """Give each review the figures of its fit that it lacks, on all cores."""

    def images(number: int) -> list[Row]:
        others = (own for own in figures(wanting[number].fit) if own[0] != "curves")  # type: ignore[arg-type]
        return [{"title": caption, "image": embedded(figure)} for _, caption, figure in others]

    wanting = [review for review in reviews if review.fit and not review.drawn]
    apply = forked if len(wanting) > 1 and can_fork() else map  # Matplotlib is not safe in threads
    for review, drawn in zip(wanting, apply(images, range(len(wanting))), strict=True):
        review.drawn.extend(drawn)


def fit_command(made: Row, event: Candidate, number: int) -> str:
    """The command that fits a search's detection, and writes its page."""
    options, page = made.get("options", {}), {"posterior": True, "report": f"detection-{number}.html"}
    stored = str(options.get("output", "")).lower().endswith(".json")
    if stored or made.get("command") != "search":
        return typed("fit", {"files": options["output"] if stored else "found.json", "detection": number} | page)
    again = {key: value for key, value in options.items() if key not in ("report", "plot")} | {"output": "found.json"}
    return typed("search", again) + "\n" + typed("fit", {"files": "found.json", "detection": number} | page)
