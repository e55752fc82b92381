"""The page of a search: its detections, where the night's time went, its noise and its limit."""

import warnings
from collections.abc import Sequence

import numpy as np

from ..common.errors import OccultaError, OccultaWarning
from ..common.results import Row, to_the_millisecond
from ..recording.options import telescope_in
from ..searching.limits.densities import limits
from ..searching.records import Candidate
from ..searching.survey.result import NOISE_BAND_HZ, Search
from . import cameras, charts, curves
from .events import AGAINST, ZOOM, Review, draw, fit_command
from .style import embedded
from .verdicts import described, verdict

REVIEWED = 6  # detections have their pages within the night's, which keeps it under 5 MB
_LISTED = 200  # candidates, and as many vetoed events
_DRAWN = 10  # of each have light curves
_RUNS = "Runs", "Runs that the log excludes", "Files that failed"


def sections(search: Search, made: Row) -> list[Row]:
    found = search.detections
    reviews = [Review.of(search, one) for one in found[:REVIEWED]]
    draw(reviews)
    shown = [] if found else _best(search)
    if found:
        shown = [own | {"lead": reviews[0].words(), "notes": reviews[0].remarks()} for own in reviews[0].light_curves()]
        links = [f"detection-{n + 1}" for n in range(len(reviews))]
        rest = f"The first {REVIEWED} are reviewed below; occulta fit with --detection writes the page of any other."
        rows = [{"detection": None} | _row(search, one) | {"detection": n} for n, one in enumerate(found, 1)]
        shown.append({"title": "Detections", "text": rest * (len(found) > REVIEWED), "rows": rows, "links": links})
    against = {"title": "Candidates against the background", "text": AGAINST * bool(search.odds)}
    shown.append(against | {"image": embedded(charts.background(search))})
    shown += [*_runs(search), *_time(search), *_noise(search), *_limit(search)]
    for n, (one, review) in enumerate(zip(found, reviews, strict=False), 1):
        head = {"title": f"Detection {n}, {described(one)}", "anchor": f"detection-{n}", "lead": review.words()}
        command = {"title": "To reproduce it", "command": fit_command(made, one, n)}
        parts = (own | {"minor": True} for own in (*review.sections(background=False), command))
        shown += [head | {"notes": review.remarks()}, *parts]
    shown += [_events(search, "All candidates", search.candidates), _events(search, "Vetoed events", search.vetoed)]
    further = {title: rows for title, rows in search.further().items() if rows and title not in ("Vetoed", *_RUNS)}
    facts = {key: value for key, value in search.summary().items() if key != "detections"}
    return [
        *shown,
        *({"title": title, "rows": rows} for title, rows in further.items()),
        {"title": "The search", "facts": facts},
    ]


def _best(search: Search) -> list[Row]:
    best = min(search.candidates, key=lambda one: (one.p_value or 0, -one.snr), default=None)
    if best is None or best.id not in search.curves:
        return []
    return [{"title": "The best candidate", "text": ZOOM, "plot": curves.candidate(best, search.curves[best.id])}]


def _row(search: Search, event: Candidate) -> Row:
    keys = ["run", "night"] * (len(search.recordings) > 1) + ["star"] * (event.star != "target")
    keys += ["snr", "significance_sigma", "time_utc", "time_s", "duration_s", "p_value", "reason"]
    keys += ["detection", "confirmed"] * ("reason" not in event)
    row = {key: event[key] for key in keys if event.get(key) is not None}
    if event.time_utc:
        row["time_utc"] = to_the_millisecond(event.time_utc)
    return row | (
        {"class": event.kind, "verdict": event.shadow.verdict} if event.shadow and "reason" not in row else {}
    )


def _events(search: Search, title: str, events: Sequence[Candidate]) -> Row:
    details = []
    for n, one in enumerate(events[:_LISTED]):
        kept = search.curves.get(one.id) if n < _DRAWN else None
        rate = {key: one[key] for key in ("false_alarms_per_hour", "false_alarms_is_bound")}
        tests = (
            {test.name: f"{test.value:.3g}, limit {test.limit:.3g}" for test in one.shadow.tests} if one.shadow else {}
        )
        details.append(
            {"plot": kept and curves.candidate(one, kept), "facts": rate | {"template": one.template} | tests}
        )
    some = f"The {_LISTED} strongest of {len(events):,}. " * (len(events) > _LISTED)
    text = f"{some}Choose a heading to sort, and a row to open it." if events else "None."
    return {"title": title, "text": text, "rows": [_row(search, one) for one in events[:_LISTED]], "details": details}


def _runs(search: Search) -> list[Row]:
    text = "The noise is that of all telescopes together in one second, as a fraction of the star's light."
    tables = search.further()
    return [
        {"title": title, "text": text * (title == _RUNS[0]), "rows": tables[title]} for title in _RUNS if tables[title]
    ]


def _time(search: Search) -> list[Row]:
    total = search.time.total_s
    parts = {"searched": search.time.live_s} | {f"lost: {why}": lost for why, lost in search.time.lost_s.items()}
    rows = [
        {"time": name, "star_hours": seconds / 3600, "share (%)": 100 * seconds / total}
        for name, seconds in parts.items()
    ]
    text = "A star's time is lost when no telescope has it. The next table has what each telescope lost."
    return [{"title": "Star-hours used and lost", "text": text, "rows": rows}]


def _noise(search: Search) -> list[Row]:
    telescopes: dict[str, list[tuple[Row, Row]]] = {}
    for one in search.recordings:
        for telescope in one["telescopes"]:
            name = (telescope_in(telescope["name"]) or "").upper() if "_" in telescope["name"] else ""  # of run7_T1
            telescopes.setdefault(name or telescope["name"], []).append((one, telescope))
    rows = [{"telescope": name} | _telescope(own) for name, own in telescopes.items()]
    text = (
        f"The measured noise from {NOISE_BAND_HZ[0]:g} to {NOISE_BAND_HZ[1]:g} Hz, over what the "
        "search's setup predicts: "
        "1 is as forecast, and 2 is twice as noisy. With several stars it is their median."
    )
    first = search.recordings[0]
    text += " A forecast has the star on a pixel's centre, which is its best place." * bool(first.get("camera"))
    spectra = {"title": f"Noise spectra of {first['recording']}", "image": embedded(cameras.noise_spectra(first))}
    spectra["text"] = "Solid lines are measured. A spectrum that cannot be told from white noise is drawn level."
    return [
        {"title": "Each telescope: its noise against the forecast, and its losses", "text": text, "rows": rows},
        spectra,
    ]


def _telescope(records: list[tuple[Row, Row]]) -> Row:
    ratios, lost = [], dict[str, float]()
    for searched, telescope in records:
        for why, seconds in telescope["lost_s"].items():
            lost[why] = lost.get(why, 0) + seconds
        if telescope.get("forecast_per_hz"):
            frequency = np.array(searched["frequency_hz"])
            ratio = np.array(telescope["noise_per_hz"], float) / np.array(telescope["forecast_per_hz"], float)
            ratios += list(ratio[(frequency > NOISE_BAND_HZ[0]) & (frequency < NOISE_BAND_HZ[1]) & np.isfinite(ratio)])
    live = sum(telescope["live_s"] for _, telescope in records)
    row: Row = {"noise over forecast": round(float(np.sqrt(np.median(ratios))), 2) if ratios else None}
    row |= {"star_hours": live / 3600} | {
        f"{why}, lost (%)": 100 * s / (live + sum(lost.values())) for why, s in lost.items()
    }
    searched, telescope = records[-1]
    if own := (searched.get("camera") or {}).get("telescopes", {}).get(telescope["name"]):
        row["pointing_off_deg"] = round(float(np.hypot(own["offset_lon_deg"], own["offset_lat_deg"])), 3)
        row |= {"spot_deg": round(own["spot_deg"], 3), "failed_pixels": len(own["dead"] + own["saturated"])}
    return row


def _limit(search: Search) -> list[Row]:
    title = "The limit, beside the published densities"
    if not search.injections:
        return [{"title": title, "text": "A limit needs injections: search again with --injections 1000."}]
    try:
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always", OccultaWarning)
            found = limits(search)
    except OccultaError as error:
        return [{"title": title, "text": f"There is none, since {error}."}]
    notes = [*found.remarks(), *(str(one.message) for one in said if one.category is OccultaWarning)]
    notes = list(dict.fromkeys(notes))
    limit = {"title": title, "lead": verdict(found), "notes": notes, "image": embedded(charts.limits(found))}
    sections = [limit | {"rows": found.further().get("Published densities")}]
    if search.efficiency():
        sections.append({"title": "Injections that were found", "image": embedded(charts.efficiency(search))})
    return sections
