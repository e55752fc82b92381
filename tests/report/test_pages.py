import html
import re
import shlex
from dataclasses import replace

import pytest

import occulta
from occulta.cli import main
from occulta.common.results import to_the_millisecond
from occulta.report import words
from occulta.report.commands import typed
from occulta.report.verdicts import verdict


def test_names_stay_text_and_nothing_is_fetched(tmp_path):
    recording = occulta.simulate(occulta.Setup("vlt"), occulta.Event("1km", time="5s"), duration="10s", seed=1)
    named = replace(recording, channels=[replace(recording.channels[0], name=r"</script>$\x$")], stars=("<b>",))
    found = occulta.search(named, distance="40au", speed="30km/s", slides=3, injections=20)
    assert re.match(
        r"One detection, not confirmed, on star <b> at 5\.00\d s, with SNR \d+, in 10 star-seconds\.", verdict(found)
    )
    assert "σ" not in verdict(found)
    for result in found, named:
        page = occulta.write_report(result, tmp_path / "page.html").read_text()
        markup = re.sub(r"<script.*?</script>", "", page, flags=re.S)
        assert "&lt;/script&gt;" in markup and "</script>" not in markup and "<b>" not in markup
        assert not re.search(r'(src|href)="(?!data:|#)', markup)
        assert "<script>" not in result._repr_html_() and len(result.to_table())


def test_an_empty_search_says_so():
    found = occulta.search(occulta.simulate(duration="36s", stars=10, seed=1), distance="40au", speed="30km/s")
    assert verdict(found).startswith("No detection in 0.1 star-hours")


@pytest.mark.parametrize(
    ("key", "label"),
    [
        ("events_per_hour", "events (per hour)"),
        ("sigma_star_radius_uas", "error of star's radius (µas)"),
        ("power_law_high_per_deg2", "upper bound, for a power law (per deg²)"),
        ("smallest_radius_m_realistic", "smallest radius, realistic noise (m)"),
        ("speed_km_s", "speed (km/s)"),
        ("Dish_1 s", "Dish_1 s"),
    ],
)
def test_keys_become_words_with_units(key, label):
    assert words.label(key) == label


def test_digits_follow_the_error():
    rows = [
        {"parameter": "time_s", "value": 76880.32417, "sigma": 0.0334, "low": 76880.2911},
        {"parameter": "radius_m", "value": 1274.4, "sigma": 348.3, "low": None},
        {"parameter": "angle_deg", "value": -0.004, "sigma": 9.7, "low": -9.7},
    ]
    assert [column.cells for column in words.columns(rows)] == [
        ["time (s)", "radius (m)", "angle (°)"],
        ["76880.324", "1270", "0.0"],
        ["0.033", "350", "9.7"],
        ["76880.291", "–", "-9.7"],
    ]
    assert [words.figure(value) for value in (16.666, 12345.0, 2.1e7, 3e-5)] == [
        "16.7",
        "12,300",
        "2.1 × 10⁷",
        "3 × 10⁻⁵",
    ]


def test_a_command_is_written_as_it_is_typed():
    options = {"vmag": 10.0, "files": ["a b.csv"], "at": ["1s", "2s"], "posterior": True, "output": "x.json"}
    assert typed("fit", options) == "occulta fit 'a b.csv' --vmag 10 --at 1s --at 2s --posterior -o x.json"


def test_every_public_name_exists():
    assert all(getattr(occulta, name).__doc__ for name in occulta.__all__)


def test_the_terminal_opens_with_the_answer_and_ends_with_a_command_that_runs(occulta_run):
    line = ["star", "A0V", "--vmag", "11"]
    for answer in "A star of type A0V", "This event is detectable", "Wrote run.h5, with one event":
        lines = occulta_run("", *line).out.splitlines()
        assert lines[0].startswith(answer) and not re.search(r"[a-z]_[a-z]", " ".join(lines))
        assert lines[-1].startswith("Next: occulta ")
        line = shlex.split(lines[-1])[2:]
    assert line[:2] == ["search", "run.h5"]


def test_a_notebook_shows_the_answer_first_and_no_raw_key():
    recording = occulta.simulate(events=occulta.Event(time="5s"), duration="10s", seed=1)
    found = occulta.search(recording, distance="40au", speed="30km/s", slides=3)
    for result in found, occulta.fit(recording, "5s"), occulta.forecast(), recording, occulta.Star():
        shown = re.sub(r"<[^>]*>", " ", result._repr_html_())
        for text in repr(result), html.unescape(shown):
            assert " ".join(text.split()).startswith(verdict(result))
            assert not re.search(r"\b[a-z]+_[a-z0-9_]+\b(?!\()", text)


def test_the_next_command_replaces_no_file(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name in "found.json", "found-2.json":
        (tmp_path / name).write_text("an earlier night")
    assert main(["simulate", "--duration", "2s", "-o", "run.h5"]) == 0
    assert capsys.readouterr().out.split()[-4:] == ["-o", "found-3.json", "--report", "found.html"]


@pytest.mark.parametrize(
    ("stamp", "shown"),
    [
        ("2027-01-06T05:30:59.999840", "05:31:00.000"),
        ("21:21:23.415900", "21:21:23.416"),
        ("2027-01-06T23:59:59.999900", "23:59:59.999"),
        ("2016-12-31T23:59:60.250000", "23:59:60.250"),
    ],
)
def test_times_of_day_are_rounded(stamp, shown):
    assert to_the_millisecond(stamp) == shown
