"""The pages in headless Chromium, with the network off, on a desktop and on a phone."""

import re
import shutil
from dataclasses import replace

import pytest
from playwright.sync_api import sync_playwright

import occulta
from benchmarks.cameras import FIELD, field
from occulta import Event, Setup

TELESCOPE, STAR = "</script><img src=x onerror=alert(1)>", "<b>$$x$$"
RAW_KEY = re.compile(r"\b[a-z][a-z0-9]*(?:_[a-z0-9]+)+\b")
KUIPER = {"distance": "40au..45au", "speed": "25km/s..30km/s"}


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=path) as launched:
        yield launched


@pytest.fixture(params=[1280, 375], ids=["desktop", "phone"])
def visit(browser, request):
    width = request.param
    context = browser.new_context(offline=True, viewport={"width": width, "height": 800}, has_touch=width < 500)
    page, faults = context.new_page(), []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", faults.append)
    page.on("dialog", faults.append)
    page.on("request", lambda request: request.url.startswith(("data:", "file:")) or faults.append(request.url))

    def opened(path):
        page.goto(path.as_uri())
        page.wait_for_function("() => !document.querySelector('section > figure.zoomable:not([data-drawn])')")
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        words = " ".join(word for word in page.inner_text("body").split() if "/" not in word)  # but for files' names
        assert RAW_KEY.findall(words) == []
        return page

    yield opened
    context.close()
    assert not faults


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    array, folder = Setup().array, tmp_path_factory.mktemp("pages")
    array = replace(array, telescopes=(replace(array.telescopes[0], name=TELESCOPE), *array.telescopes[1:]))
    events = [Event("250m", time="9s"), Event("500m", time="30s"), Event(time="45s")]
    recording = replace(occulta.simulate(Setup(array), events, seed=1), stars=(STAR,))
    found = occulta.search(recording, **KUIPER, threshold=7, injections=150)
    chord = occulta.simulate(
        Setup("vlt"), Event("20km", "3au", "10km/s", time="9s"), duration="20s", rate="50Hz", seed=1
    )
    results = {
        "search": found,
        "empty": occulta.search(occulta.simulate(duration="30s", stars=5, seed=2), **KUIPER),
        "limits": occulta.limits(found),
        "fit": occulta.fit(recording, "30s", posterior=True, samples=200),
        "chord": occulta.fit(chord, "9s", distance="3au"),
        "recording": recording,
        "forecast": occulta.forecast(),
        "plan": occulta.plan(ra="90deg", dec="23deg", date="2027-01-05", population="kbo"),
    }
    return {name: occulta.write_report(result, folder / f"{name}.html") for name, result in results.items()}


@pytest.mark.parametrize(
    ("name", "answer"),
    [
        ("search", "3 detections in 60 star-seconds"),
        ("empty", "No detection in 150 star-seconds"),
        ("limits", "3 events in 60 star-seconds"),
        ("fit", "A small round body"),
        ("chord", "A chord"),
        ("recording", "One star in 4 telescopes"),
        ("forecast", "This event is detectable"),
        ("plan", "One event in"),
    ],
)
def test_a_page_opens_with_its_answer_and_then_its_figure(visit, pages, name, answer):
    page = visit(pages[name])
    assert page.inner_text("body").startswith(answer)
    assert page.locator("section").first.locator("img, figure").count() == 1


def test_names_stay_text(visit, pages):
    page = visit(pages["search"])
    assert STAR in page.inner_text("h1") and page.locator(".switches label").first.inner_text() == TELESCOPE
    assert page.locator("b, img[src=x]").count() == 0


def test_light_curves_zoom_and_dishes_switch_off(visit, pages):
    page = visit(pages["search"])
    figure = page.locator("figure.zoomable").first
    figure.scroll_into_view_if_needed()

    def spans():
        return figure.evaluate("f => f.model.children.map(plot => plot.x_range.end - plot.x_range.start)")

    def shown():
        return figure.evaluate("f => f.model.children.flatMap(plot => plot.renderers).filter(r => r.visible).length")

    before, box = spans(), figure.locator(".plot").bounding_box()
    page.mouse.move(box["x"] + 0.45 * box["width"], box["y"] + 60)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.7 * box["width"], box["y"] + 220, steps=8)
    page.mouse.up()
    assert all(0.1 * old < new < 0.5 * old for old, new in zip(before, spans(), strict=True))
    figure.get_by_role("button", name="Zoom out").click()
    page.wait_for_function(f"() => document.querySelector('figure').model.children[0].x_range.end > {0.4 * before[0]}")
    assert shown() == 12  # data, model and residuals of four telescopes
    figure.get_by_label("T2").uncheck()
    assert shown() == 9


def test_candidates_sort_and_open(visit, pages):
    page = visit(pages["search"])
    table = page.locator("section", has=page.get_by_role("heading", name="All candidates")).locator("table")

    def times():
        column = [text.startswith("time (s)") for text in table.locator("th").all_inner_texts()].index(True) + 1
        return [round(float(cell)) for cell in table.locator(f"tr.event td:nth-child({column})").all_inner_texts()]

    assert times() == [30, 45, 9]
    for expected in [9, 30, 45], [45, 30, 9]:
        table.get_by_role("button", name="time (s)").click()
        assert times() == expected
    table.locator("tr.event").first.click()
    table.locator("figure[data-drawn] canvas").first.wait_for()
    page.get_by_role("link", name="2: review").click()
    assert "at 45.0" in page.inner_text(":target h2")


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    folder = tmp_path_factory.mktemp("night")
    events = {f"s{n}": Event("700m", "43au", "27km/s", time=f"{2 + 2 * n}s") for n in range(8)}
    stars, camera = field(folder / "stars.csv"), folder / "camera.h5"
    occulta.simulate_camera(camera, stars, Setup(), events, **FIELD, duration="20s", rate="200Hz", seed=1)
    found = occulta.search(camera, catalogue=stars, **KUIPER, injections=100)
    assert len(found.detections) > 6
    # A whole night has more of the weak candidates.
    noise = [one for one in found.candidates if one not in found.detections]
    return occulta.write_report(
        replace(found, candidates=found.candidates + 100 * noise, vetoed=100 * found.vetoed), folder / "night.html"
    )


def test_a_night_of_300_stars_is_a_small_page_with_all_that_a_review_needs(visit, night):
    assert night.stat().st_size < 5e6
    headings = " ".join(visit(night).locator("h2, h3").all_inner_texts())
    for words in (
        *("Star-hours used and lost", "noise against the forecast", "beside the published", "Detections"),
        *("with the fit and its residuals", "track over the array", "place in the camera", "Other stars and the sky"),
        *("Is it a shadow?", "foreground against the background", "The posterior", "To reproduce it"),
    ):
        assert words in headings
