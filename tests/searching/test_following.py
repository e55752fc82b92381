"""Following a folder as files arrive in it."""

import json
from dataclasses import replace
from pathlib import Path

import pytest

import occulta
from occulta import Event, OccultaWarning, Setup, Star
from occulta.searching.season import following

KUIPER = {"distance": "40au", "speed": "30km/s", "slides": 3}


def run(seed, *times):
    return occulta.simulate(
        Setup(star=Star(vmag=11)), [Event(time=t) for t in times], duration="8s", rate="300Hz", seed=seed
    )


def follow(tmp_path, **changes):
    return occulta.follow(tmp_path / "night", tmp_path / "state", idle="0s", settle="0s", **KUIPER | changes)


def test_files_are_taken_as_they_become_whole_and_never_twice(tmp_path, monkeypatch):
    searched = []
    totalled = following.totalled
    monkeypatch.setattr(
        following, "totalled", lambda files, *more, **rest: searched.append(files) or totalled(files, *more, **rest)
    )
    night, whole = tmp_path / "night", run(2, "4s").write(tmp_path / "b.h5").read_bytes()
    run(1).write(night / "a.h5")
    (night / "b.h5").write_bytes(whole[: len(whole) // 2])
    results = follow(tmp_path)
    with pytest.warns(OccultaWarning, match="waiting for .*b.h5"):
        first = next(results)
    assert not first.detections and len(first.recordings) == len(first.failed) == 1
    (night / "b.h5").write_bytes(whole)
    second = next(results)
    assert [round(one.time_s) for one in second.detections] == [4] and not second.failed
    del results  # as after a kill

    (night / "a.h5").rename(tmp_path / "archived.h5")
    run(3, "2s").write(night / "c.h5")
    resumed, last = follow(tmp_path)
    assert resumed.to_dict() == second.to_dict() and "excerpt" in resumed.curves[resumed.detections[0].id]
    assert [Path(files[0]).name for files in searched] == ["a.h5", "b.h5", "c.h5"]
    together = occulta.search([tmp_path / "archived.h5", night / "b.h5", night / "c.h5"], **KUIPER)
    assert [one.snr for one in last.detections] == [one.snr for one in together.detections]
    changed = list(follow(tmp_path, threshold=7))[
        -1
    ]  # the file that has gone keeps its result, and the others are redone
    assert [run["threshold_snr"] == 7 for run in changed.recordings] == [False, True, True] and changed.warnings


def test_a_table_that_is_open_is_waited_for_and_one_that_grew_is_searched_again(tmp_path):
    lines = run(1, "6s").write(tmp_path / "a.csv").read_text().splitlines(keepends=True)
    run(2).write(tmp_path / "night/z.h5")
    results = follow(tmp_path)
    with (tmp_path / "night/a.csv").open("w") as file:
        file.writelines(lines[:1000])
        file.flush()
        assert next(results).recordings[0]["recording"].endswith("z.h5")
    assert not next(results).detections
    (tmp_path / "night/a.csv").write_text("".join(lines))
    last = next(results)
    assert len(last.detections) == 1 and last.time.total_s == pytest.approx(16, abs=0.1)


def test_the_command_joins_each_telescopes_file(occulta_run, tmp_path):
    whole = run(1, "4s")
    for channel in whole.channels:
        replace(whole, channels=(channel,)).write(tmp_path / f"night/{channel.name}.h5")
    said = occulta_run("search --follow night --idle 0s --distance 40au --speed 30km/s --slides 3 -o night/all.json")
    assert said.out.startswith("One detection")
    stored = json.loads((tmp_path / "night/all.json").read_text())
    assert len(stored["detections"][0]["telescope_snr"]) == len(stored["provenance"]["input_sha256"]) == 4
    assert occulta_run("search --follow nowhere").err.count("not a folder") == 1
