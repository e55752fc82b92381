"""The speed and the memory of a search."""

import os
import time

import numpy as np
from scipy import signal
from threadpoolctl import threadpool_limits

import occulta
from occulta import Setup
from occulta.searching.filter.scan import triggers
from occulta.searching.filter.whitened import whiten
from occulta.searching.region import Region
from occulta.searching.survey.division import Division
from occulta.searching.survey.settings import Settings
from occulta.searching.vetoes.rounds import Searcher

from . import command, released, script, seconds, usage

SKY = {"ra": "90deg", "dec": "23deg", "date": "2027-01-05T03:00"}


def filtering(_):
    recording = occulta.simulate(Setup(noise="realistic"), duration="400s", seed=1)
    chunk = next(
        Division(recording, Settings(None, Region.of("20au..100au", None, "30m..1km", None, 0.97, False))).chunks(set())
    )[1]
    searcher, slow = Searcher(chunk), 0.0
    with threadpool_limits(1):
        fast = seconds(lambda: triggers(whiten(searcher.streams, searcher.noise), 5.0, chunk.longest), 3)
        for octave in searcher.bank.octaves:  # all templates of an octave cost the same, so ten stand for them
            curves = octave.templates.render(octave.table[:10], 1e-3, round(octave.length * octave.step / 1e-3), 1e-3)
            pairs = [
                (channel.flux[0], curve[::-1])
                for template in curves
                for channel, curve in zip(recording.channels, template, strict=True)
            ]
            slow += seconds(lambda: [signal.oaconvolve(*pair, "same") for pair in pairs], 2) * len(octave.table) / 10
    yield (
        f"{len(searcher.bank)} templates over 400 s, one core, against oaconvolve",
        f"{fast:.3f} s against {slow:.0f} s: {slow / fast:.0f} times",
    )


def survey(folder):
    for hours in 1, 10:
        path = occulta.simulate(Setup(noise="realistic"), duration=f"{hours}h", seed=1).write(folder / "run.h5")
        if hours == 1:
            occulta.search(path)
            yield (
                "one hour, from file to candidates, with the bank at hand",
                f"{seconds(lambda: occulta.search(path)):.1f} s",
            )
        total, memory = command("search", path)
        yield f"occulta search, {hours} h of four telescopes at 1 kHz", f"{total:.1f} s and {memory:.0f} MB"
    total, memory = command(
        "search",
        occulta.simulate(Setup(noise="realistic"), duration="120s", stars=499, seed=1).write(folder / "run.h5"),
    )
    yield "occulta search, 120 s of 499 stars", f"{total:.0f} s and {memory:.0f} MB"


def _cpu(function, repeats=2):
    """The least CPU time of several runs, on one core."""
    threads, times = os.environ.get("OCCULTA_THREADS", ""), []
    os.environ["OCCULTA_THREADS"] = "1"
    with threadpool_limits(1):
        for _ in range(repeats):
            start = time.process_time()
            function()
            times.append(time.process_time() - start)
    os.environ["OCCULTA_THREADS"] = threads
    return min(times)


def _one_template(recording):
    """The CPU time of SciPy's `oaconvolve` of one template of 0.6 s with each telescope's light curve."""
    curves = [np.asarray(channel.flux[0, :], float) for channel in recording.channels]
    template = np.hanning(round(0.6 / recording.channels[0].cadence))
    return _cpu(lambda: [signal.oaconvolve(curve, template, "same") for curve in curves], 3)


def readout(_):
    for noise in "white", "realistic":
        setups = Setup(noise=noise), Setup(noise=noise, time_constant="3ms", high_pass="1Hz")
        runs = [occulta.simulate(setup, occulta.Event(time="99s"), duration="1200s", seed=1) for setup in setups]
        plain, slow = (_cpu(lambda: occulta.search(run), 3) for run in runs)
        yield (
            f"a search in {noise} noise behind 3 ms and 1 Hz, against one without",
            f"{slow:.2f} s against {plain:.2f} s: {slow / plain:.2f} times",
        )


_SEARCH = """
import os, time, warnings
os.environ["OCCULTA_THREADS"] = "1"
import occulta
warnings.simplefilter("ignore")
setup = occulta.Setup(star=occulta.Star(vmag=11), noise="realistic")
recording = occulta.simulate(setup, duration="1200s", rate="500Hz", seed=1)
occulta.search(recording, injections=20)
for injections in 0, 400:
    start = time.process_time()
    occulta.search(recording, injections=injections)
    print(time.process_time() - start)
"""


def against_release(folder):
    ours, before = (map(float, script(_SEARCH, source).split()) for source in (None, released(folder)))
    for name, own, old in zip(("20 minutes", "the same with 400 injections"), ours, before, strict=True):
        yield f"{name}, CPU", f"{own:.2f} s: {own / old:.2f} times the {old:.2f} s of version 0.1.0"


def hour(folder):
    recording = occulta.simulate(Setup(noise="realistic"), duration="1h", seed=1)
    path, template = recording.write(folder / "run.h5"), _one_template(recording)
    own = _cpu(lambda: occulta.search(path))
    yield (
        "one hour of four dishes, from file to detections",
        f"{own:.2f} s of CPU: {own / template:.1f} templates of {template:.2f} s",
    )
    wall, cpu, memory = usage("search", path)
    yield (
        "the same as a command, with start-up",
        f"{wall:.1f} s, {cpu:.1f} s of CPU: {cpu / template:.1f} templates; {memory:.0f} MB",
    )


def large_array(folder):
    paths, os.environ["OCCULTA_CACHE"] = {}, str(folder / "cache")
    for stars in 1, 4, 6, 8:
        recording = occulta.simulate(
            Setup("ctao-south", noise="realistic"), duration="300s", rate="500Hz", stars=stars, seed=1
        )
        paths[stars] = recording.write(folder / f"{stars}.h5")
    template, sky = _one_template(recording), [f"--{key}={value}" for key, value in SKY.items()]
    for name, stars, options in (
        ("blind and uncached", 1, []),
        ("with the sky position, uncached", 1, sky),
        ("cached", 6, sky),
    ):
        wall, cpu, memory = usage("search", paths[stars], *options)
        yield f"CTAO South, {stars} × 300 s, {name}", f"{wall:.0f} s, {cpu:.0f} s of CPU, {memory:.0f} MB"
    occulta.search(paths[1], **SKY)
    few, many = (_cpu(lambda: occulta.search(paths[stars], **SKY), 3) for stars in (4, 8))
    template = min(template, _one_template(recording))
    yield (
        "each further star",
        f"{(many - few) / 4:.2f} s of CPU: {(many - few) / 4 / template:.1f} templates of {template:.2f} s",
    )


def magic(folder):
    records = np.zeros(1_750_000, [("marker", "<u8"), ("values", "<f4", (4, 4)), ("time", "<u8")])
    records["marker"], records["time"] = 1, 1704844800_000_000 + 520 * np.arange(records.size)
    records["values"] = np.array([[0], [3], [-9], [9]]) * (
        1 + 0.002 * np.random.default_rng(0).standard_normal((records.size, 4, 4))
    )
    records.tofile(folder / "run.bin")
    total, memory = command("search", folder / "run.bin")
    yield "occulta search, a MAGIC file of 140 MB", f"{total:.1f} s and {memory:.0f} MB"


BENCHMARKS = {
    "filter": filtering,
    "survey": survey,
    "magic": magic,
    "search-readout": readout,
    "search": against_release,
    "hour": hour,
    "large-array": large_array,
}
