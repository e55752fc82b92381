"""The reports in headless Chromium."""

import shutil
from dataclasses import replace

import pytest
from playwright.sync_api import sync_playwright

import occulta
from occulta import Event, Setup


@pytest.fixture
def visit(tmp_path):
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(
            executable_path=shutil.which("chromium") or shutil.which("chromium-browser")
        ) as browser,
    ):
        page, faults = browser.new_context(offline=True).new_page(), []
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", faults.append)
        page.on("dialog", faults.append)
        page.on("request", lambda request: request.url.startswith(("data:", "file:")) or faults.append(request.url))

        def open_report(result):
            page.goto(occulta.write_report(result, tmp_path / "report.html").as_uri())
            assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
            return page

        yield open_report
        assert not faults


@pytest.fixture(scope="module")
def recording():
    array = Setup().array
    array = replace(array, telescopes=(replace(array.telescopes[0], name="<script>"), *array.telescopes[1:]))
    return occulta.simulate(
        Setup(array), [Event("250m", time="9s"), Event("500m", time="30s"), Event(time="45s")], seed=1
    )


def test_a_search_sorts_and_opens(visit, recording):
    found = occulta.search(recording, distance="40au", speed="30km/s", threshold=7, injections=150, slides=3)
    page = visit(found)
    table = page.locator("table").first

    def times():
        return [round(float(cell)) for cell in table.locator("tr.event td:nth-child(3)").all_inner_texts()]

    assert times() == [30, 45, 9]
    for expected in [9, 30, 45], [45, 30, 9]:
        table.get_by_role("button", name="time_s").click()
        assert times() == expected
    assert not table.locator("polyline").first.is_visible()
    table.locator("tr.event").first.click()
    assert (
        table.locator("polyline").first.is_visible() and table.locator("figcaption b").first.inner_text() == "<script>"
    )
    assert "passed all" in table.inner_text()
    assert visit(occulta.limits(found)).locator("img").count() == 1


def test_the_other_reports(visit, recording):
    assert "<script>" in visit(occulta.fit(recording, "30s", posterior=True, samples=200)).inner_text("body")
    assert visit(occulta.forecast()).locator("img").count() == 2
    assert "kbo" in visit(occulta.plan(ra="90deg", dec="23deg", date="2027-01-05", population="kbo")).inner_text("body")
