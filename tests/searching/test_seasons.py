"""Runs that keep their identity and their settings: from files, from a run log, and in a followed folder."""

import shutil
import sqlite3
import threading
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import occulta
from occulta import Event, OccultaError, OccultaWarning, Recording, Setup, Star
from occulta.common.errors import CannotWrite
from occulta.common.locks import reserved
from occulta.recording.log import read_log
from occulta.searching.season import logs, parts
from occulta.searching.survey.request import RUN_OPTIONS

pytestmark = pytest.mark.filterwarnings("ignore::occulta.OccultaWarning")
KUIPER = {"distance": "40au", "speed": "30km/s", "slides": 1}
TYPED = "--distance 40au --speed 30km/s --slides 1"
BRIGHT = Setup(star=Star(vmag=11))


def run(seed, *times, setup=BRIGHT, duration="8s", **more):
    return occulta.simulate(setup, [Event(time=t) for t in times], duration=duration, rate="300Hz", seed=seed, **more)


def table(recording, path, start=None):
    """As an observer's own file has it, with no setup. From a `start`, its times are dates."""
    time = recording.channels[0].time[:]
    stamps = time.round(6) if start is None else np.datetime64(start) + (time * 1e6).astype("m8[us]")
    rows = zip(stamps, *(channel.flux[0] for channel in recording.channels), strict=True)
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text("\n".join(",".join(map(str, row)) for row in [("time", *recording.telescopes), *rows]) + "\n")
    return Path(path)


def split(recording, folder, name="run"):
    return [table(replace(recording, channels=(one,)), folder / f"{name}_{one.name}.csv") for one in recording.channels]


def outcome(found):
    return sorted((round(one.time_s, 3), round(one.snr, 1)) for one in found.detections), round(found.time.live_s, 2)


def follow(tmp_path, **changes):
    return list(occulta.follow(tmp_path / "night", tmp_path / "state", idle="0s", settle="0s", **KUIPER | changes))[-1]


def test_a_copy_counts_once_in_any_format(tmp_path):
    whole = run(1, "4s")
    first = whole.write(tmp_path / "a.h5")
    copies = [shutil.copy(first, tmp_path / "b.h5"), whole.write(tmp_path / "c.csv")]
    with pytest.warns(OccultaWarning, match="counted once"):
        assert outcome(occulta.search([first, *copies], **KUIPER)) == outcome(occulta.search(first, **KUIPER))


def test_runs_that_overlap_in_time_are_refused_with_both_names(tmp_path):
    starts = {"a": "2027-01-05T23:59:56", "b": "2027-01-06T00:00:02", "c": "2027-01-06T00:00:04"}
    a, b, c = (table(run(n), tmp_path / f"{name}.csv", start) for n, (name, start) in enumerate(starts.items()))
    with pytest.raises(OccultaError, match="a.csv and .*b.csv .*counted twice"):
        occulta.search([a, b], **KUIPER)
    both = occulta.search([a, c], **KUIPER)
    assert both.time.live_s == pytest.approx(16, abs=0.05)
    with pytest.raises(OccultaError, match="c.csv and .*c.csv, in .*both.json and search 2"):
        occulta.combine([both.write(tmp_path / "both.json"), occulta.search(c, **KUIPER)])


@pytest.mark.long
def test_a_camera_in_one_file_for_each_telescope_is_one_recording(tmp_path):
    import h5py

    stored = Path(__file__).parents[1] / "stored"
    for kept, other in ("T1", "T2"), ("T2", "T1"):
        with h5py.File(shutil.copyfile(stored / "camera-2.h5", tmp_path / f"{kept}.h5"), "r+") as file:
            del file["telescopes"][other]
    options = KUIPER | {"catalogue": stored / "camera-2-stars.csv"}
    whole, apart = (occulta.search(files, **options) for files in (stored / "camera-2.h5", sorted(tmp_path.iterdir())))
    assert outcome(apart) == outcome(whole) and len(apart.recordings) == 1 == len(apart.detections)


@pytest.mark.long
def test_a_fit_takes_the_settings_of_its_own_run_wherever_it_is_asked(occulta_run, tmp_path, monkeypatch):
    tilted = BRIGHT.replace(altitude="50deg", time_constant="4ms")
    table(run(1, "4s", setup=tilted), tmp_path / "night1/run.csv")
    table(run(2, "3s", setup=Setup(star=Star(vmag=10))), tmp_path / "night2/run.csv")
    own = {1: "--altitude 50deg --time-constant 4ms --vmag 11", 2: "--vmag 10"}
    for night, options in own.items():
        monkeypatch.chdir(tmp_path / f"night{night}")
        occulta_run(f"search run.csv --array veritas {options} {TYPED} -o found.json")
    wanted = occulta_run("fit ../night1/found.json --json").json  # from a folder that has another run.csv
    assert wanted["parameters"]["time_s"]["value"] == pytest.approx(4, abs=0.002)
    monkeypatch.chdir(tmp_path)
    occulta_run("combine night2/found.json night1/found.json -o all.json")
    (tmp_path / "night1").rename(tmp_path / "moved")
    assert occulta_run("fit all.json --detection 2 --json").json["parameters"] == wanted["parameters"]
    shutil.copy(tmp_path / "night2/run.csv", tmp_path / "moved/run.csv")
    assert "checksum differs" in occulta_run("fit moved/found.json").err


def test_injections_get_the_flux_fraction_that_the_setup_predicts():
    recording, options = run(1), KUIPER | {"injections": 6, "radius": "200m..400m"}
    bare = Recording([replace(one, star_fraction=None) for one in recording.channels])
    stated, unstated = (occulta.search(one, BRIGHT, **options) for one in (recording, bare))
    ratios = [b.optimal_snr / a.optimal_snr for a, b in zip(stated.injections, unstated.injections, strict=True)]
    assert np.median(ratios) == pytest.approx(1, abs=0.05) and "star_fraction" not in stated.assumed
    assert occulta.limits(unstated).assumed["star_fraction"] == pytest.approx(
        recording.channels[0].star_fraction[0], rel=0.01
    )


@pytest.mark.parametrize("wrong", [0, 20400 + 365 * 86400])
def test_a_stray_timestamp_is_named(tmp_path, wrong):
    time = 20400 + np.arange(500) / 100
    time[123] = wrong
    np.savetxt(tmp_path / "a.csv", np.c_[time, 100 + np.sin(time**2)], "%.3f", ",", header="time,T1", comments="")
    with pytest.warns(OccultaWarning, match="row 124 of the data, at about line 125"):
        assert np.ptp(occulta.read(tmp_path / "a.csv").span) == pytest.approx(5)


def test_empty_time_is_not_searched():
    first, second = run(1, "4s"), run(2)
    channels = [
        replace(a, time=np.r_[a.time[:], b.time[:] + 3e7], flux=np.c_[a.flux, b.flux])
        for a, b in zip(first.channels, second.channels, strict=True)
    ]
    steps = []
    found = occulta.search(replace(first, channels=channels), progress=lambda *step: steps.append(step), **KUIPER)
    assert len(steps) == 2 and len(found.detections) == 1 and found.time.live_s == pytest.approx(16, abs=0.1)
    assert found.time.lost_s["gap"] == pytest.approx(3e7, rel=1e-6)


def test_a_followed_result_outlasts_its_files_and_their_names(tmp_path):
    files = split(run(1, "4s"), tmp_path / "night")
    first = outcome(follow(tmp_path))
    for file in files[:3]:
        file.rename(tmp_path / file.name)
        assert outcome(follow(tmp_path)) == first
    assert outcome(follow(tmp_path, distance="35au..45au")) == first
    files[3].unlink()
    split(run(2, "2s"), tmp_path / "night")
    both = follow(tmp_path)
    assert [time for time, _ in outcome(both)[0]] == pytest.approx([2, 4], abs=0.01)
    assert len({one.run for one in both.detections}) == 2
    for excerpt in (tmp_path / "state").glob("*.h5"):
        excerpt.write_bytes(b"damaged")
    with pytest.warns(OccultaWarning, match="damaged"):
        assert outcome(follow(tmp_path)) == outcome(both)


def test_following_waits_for_a_full_disk_and_a_folder_that_has_vanished(tmp_path, monkeypatch):
    run(1, "4s").write(tmp_path / "night/a.h5")
    write, failures = parts.write_text, [CannotWrite("No space left on device")]

    def full_once(*arguments):
        if failures:
            (tmp_path / "night").rename(tmp_path / "away")
            threading.Timer(0.7, (tmp_path / "away").rename, [tmp_path / "night"]).start()
            raise failures.pop()
        return write(*arguments)

    monkeypatch.setattr(parts, "write_text", full_once)
    with pytest.warns(OccultaWarning, match="trying again") as said:
        found = next(occulta.follow(tmp_path / "night", tmp_path / "state", settle="0s", **KUIPER))
    assert len(found.detections) == 1 and not found.failed and sum("trying" in str(one.message) for one in said) == 2


def test_a_damaged_row_of_a_journal_is_redone(tmp_path):
    first = occulta.search(run(1, "4s"), journal=tmp_path / "j", **KUIPER)
    with closing(sqlite3.connect(tmp_path / "j")) as database, database:
        database.execute("UPDATE occulta SET result = replace(result, '\"snr\": ', '\"snr\": 1')")
    with pytest.warns(OccultaWarning, match="damaged"):
        assert outcome(occulta.search(run(1, "4s"), journal=tmp_path / "j", **KUIPER)) == outcome(first)


def test_outputs_and_setup_files_are_checked_before_the_work(occulta_run, tmp_path):
    with reserved(tmp_path / "found.json"):
        assert "another command is writing" in occulta_run("search missing.csv -o found.json").err
    (tmp_path / "file").touch()
    assert "cannot write" in occulta_run("search missing.csv -o file/found.json").err
    (tmp_path / "two.toml").write_text("[star]\nvmag = 9\n[night]\nvmag = 10\n")
    assert "'vmag' is 9 in [star], but 10 in [night]" in occulta_run("forecast --setup two.toml").err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["file", "two.toml"]


LOG = """run;files;target;vmag;clock_offset;exclude;good_time;weather
one;data/a_T*.csv;Altair b;11,0;T2=0.5s;;;clear
two;data/b.csv;Vega c;10;;T3;1..6;
three;data/lost.csv;;;;all;;rain
"""


@pytest.fixture
def season(tmp_path):
    split(run(1, "4s", clock_offset="T2=0.5s"), tmp_path / "data", "a")
    table(run(2, "3s", "7s", setup=Setup(star=Star(vmag=10))), tmp_path / "data/b.csv", "2027-01-06T04:30:00")
    (tmp_path / "runs.csv").write_text(LOG)
    return tmp_path / "runs.csv"


def test_each_run_of_a_log_has_its_own_options_and_is_searched_once(season, occulta_run, monkeypatch):
    searched, totalled = [], logs.totalled
    monkeypatch.setattr(
        logs, "totalled", lambda files, *more, **rest: searched.append(files) or totalled(files, *more, **rest)
    )
    line = f"search --log runs.csv --array veritas {TYPED} -o season.json --json"
    found = occulta_run(line).json
    one, two = sorted(found["detections"], key=lambda row: row["run"])
    assert (one["run"], one["star"], len(one["telescope_snr"]), one["night"]) == ("one", "Altair b", 4, None)
    assert (two["star"], len(two["telescope_snr"]), two["night"]) == ("Vega c", 3, "2027-01-05")
    assert (
        two["time_utc"].startswith(("2027-01-06T04:30:03.00", "2027-01-06T04:30:02.99"))
        and min(one["telescope_snr"]) > 20
    )
    assert found["time"]["live_s"] == pytest.approx(13.5, abs=0.05) and found["time"]["lost_s"][
        "bad time"
    ] == pytest.approx(3, abs=0.05)
    assert found["excluded"] == [{"run": "three", "files": "data/lost.csv", "reason": "rain"}]
    assert found["recordings"][0]["notes"] == {"weather": "clear"} and "vmag" not in found["assumed"]
    season.write_text(LOG.replace("1..6", "1..8").replace("clear", "hazy"))
    again = occulta_run(line).json
    assert len(again["detections"]) == 3 and [len(files) for files in searched] == [4, 1, 1]
    assert (
        again["recordings"][0]["notes"] == {"weather": "hazy"}
        and len(list(Path("season.json.parts").glob("*.json"))) == 2
    )
    fitted = occulta_run("fit season.json --detection 3 --json").json
    assert fitted["parameters"]["time_s"]["value"] == pytest.approx(4, abs=0.002)


@pytest.mark.parametrize(
    ("old", "new", "place"),
    [
        ("11,0", "bright", "line 2 (run one), column 'vmag'"),
        ("T2=0.5s", "T2=0.5", "line 2 (run one), column 'clock_offset'"),
        ("1..6", "6..1", "line 3 (run two), column 'good_time'"),
        ("b.csv", "c.csv", "line 3 (run two), column 'files'"),
        ("three", "two", "line 4 (run two), column 'run'"),
    ],
)
def test_a_mistake_in_a_log_names_its_row_and_column_before_any_work(season, monkeypatch, old, new, place):
    monkeypatch.setattr(logs, "totalled", None)
    season.write_text(LOG.replace(old, new))
    with pytest.raises(OccultaError) as error:
        occulta.search(log=season, **KUIPER)
    assert place in str(error.value)


def test_a_first_log_and_a_log_that_grows(season, occulta_run):
    assert occulta_run("log data -o first.csv --json").json["runs"] == 2
    header, first, second = Path("first.csv").read_text().splitlines()
    assert first.startswith("a,data/a_T1.csv; data/a_T2.csv") and second.startswith("b,data/b.csv,")
    Path("first.csv").write_text(f"{header}\n{second}\n")
    results = occulta.follow(None, "state", log="first.csv", idle="1s", settle="0s", **KUIPER)
    assert [run["run"] for run in next(results).recordings] == ["b"]
    Path("data/b.csv").unlink()
    Path("first.csv").write_text(f"{header}\n{second}\n{first}\n")
    assert [run["run"] for run in next(results).recordings] == ["b", "a"]


@pytest.mark.long
@pytest.mark.parametrize("seed", range(4))
def test_no_handling_of_the_files_changes_the_detections_or_the_live_time(tmp_path, seed):
    """Copies, renames, moves and splits, with searches that are killed, restarted, followed and combined."""
    rng, runs = np.random.default_rng(seed), [run(1, "4s"), run(2), run(3, "2s", "6s")]
    wanted = outcome(
        occulta.search([table(one, tmp_path / f"plain/{n}.csv") for n, one in enumerate(runs)], BRIGHT, **KUIPER)
    )
    night, options = tmp_path / "night", KUIPER | {"setup": BRIGHT}
    files = [[table(one, night / f"{n}.csv")] for n, one in enumerate(runs)]
    follow(tmp_path, setup=BRIGHT) if seed % 2 else None

    def killed(done, total):
        if done > total / 3:
            raise KeyboardInterrupt

    for step in range(6):
        n, action = rng.integers(3), rng.choice(["copy", "rename", "move", "split"])
        if action == "split":
            [file.unlink() for file in files[n]]
            files[n] = split(runs[n], night, f"r{n}s{step}")
        elif action == "copy":
            files[n] += [Path(shutil.copy(file, night / f"copy{step}-{file.name}")) for file in files[n]]
        else:
            folder = night if action == "rename" or not seed % 2 else tmp_path / f"archive{step}"
            folder.mkdir(exist_ok=True)
            files[n] = [file.rename(folder / f"x{step}-{file.name}") for file in files[n]]
        paths = list(rng.permutation([file for own in files for file in own]))
        (tmp_path / "journal").unlink(missing_ok=True)
        with pytest.raises(KeyboardInterrupt):
            occulta.search(paths, journal=tmp_path / "journal", progress=killed, **options)
        assert outcome(occulta.search(paths, journal=tmp_path / "journal", **options)) == wanted
        assert outcome(follow(tmp_path, setup=BRIGHT)) == wanted
    alone = [occulta.search(own, **options) for own in files]
    assert outcome(occulta.combine([occulta.combine(alone[:2]), alone[2]])) == wanted
    with pytest.raises(OccultaError, match="counted twice"):
        occulta.combine([occulta.combine(alone), occulta.search(tmp_path / "plain/1.csv", **options)])


def test_each_run_keeps_its_cuts_in_any_order():
    strict, usual = (
        occulta.search(run(1, "4s"), cuts={"confirming_odds": 1e30}, **KUIPER),
        occulta.search(run(2, "3s"), **KUIPER),
    )
    for searches in (strict, usual), (usual, strict):
        found = occulta.combine(searches).detections
        assert sorted((round(one.time_s), one.confirmed) for one in found) == [(3, True), (4, False)]


def test_one_file_is_not_two_runs_of_two_telescopes(tmp_path):
    table(run(1, "4s"), tmp_path / "a.csv")
    (tmp_path / "log.csv").write_text('run,files,exclude\n1,a.csv,"T1,T2"\n2,a.csv,"T3,T4"\n')
    with pytest.raises(OccultaError, match="counted twice"):
        occulta.search(log=tmp_path / "log.csv", array="veritas", **KUIPER)


def test_a_log_takes_yes_and_no_and_sexagesimal_places_and_names_a_reversed_range(tmp_path):
    table(run(1, "4s"), tmp_path / "a.csv", "2027-01-05T04:30:00")
    log = tmp_path / "log.csv"
    log.write_text("run,files,exclude,ra,dec,magnitude\n1,a.csv,no,06:07:36,+24:20:00,9\n2,b.csv,yes,,,\n")
    with pytest.warns(OccultaWarning, match="'magnitude'.*vmag"):
        found = occulta.search(log=log, array="veritas", **KUIPER)
    assert [one["ra_deg"] for one in found.recordings] == [pytest.approx(91.9)] and len(found.excluded) == 1
    log.write_text("run,files,bad_time\n1,a.csv,04:30:09..04:30:07\n")
    with pytest.raises(OccultaError, match="line 2.*bad_time"):
        occulta.search(log=log, **KUIPER)


def test_slow_channels_find_their_telescope_and_say_what_they_cover(tmp_path):
    files, milliseconds = split(run(1, "4s"), tmp_path), np.arange(-20000, 6000, 100)
    values = 900 + np.random.default_rng(0).normal(size=milliseconds.size) + 50 * (np.abs(milliseconds - 4000) < 300)
    rows = "".join(f"{time},{value},{value}\n" for time, value in zip(milliseconds, values, strict=True))
    (tmp_path / "slow.csv").write_text(f"time_ms,T2_current,T7_current\n{rows}")
    with pytest.warns(OccultaWarning, match="T2_current covers only 6.2 of the 8.0 s"):
        found = occulta.search(files, array="veritas", auxiliary=tmp_path / "slow.csv", veto_channel="all", **KUIPER)
    assert len(found.detections) == 1 and [one["channel"] for one in found.auxiliary] == ["T2_current"]
    assert found.auxiliary[0]["excursions_s"] == pytest.approx(0.8, abs=0.11)


def test_a_bad_time_that_misses_its_run_is_named():
    with pytest.warns(OccultaWarning, match="no bad time lies within"):
        occulta.search(run(1), bad_time="16207..16209", **KUIPER)


def test_a_log_as_a_spreadsheet_spells_it(tmp_path):
    (log := tmp_path / "log.csv").write_text("Run;Files;Time Constant Ms;Date\n1;a.h5;3,5;17.01.2027 04:30\n")
    assert read_log(log, RUN_OPTIONS)[0].options == {"time_constant": "3.5ms", "date": "2027-01-17T04:30:00"}
