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
from occulta.searching.survey.segmentation import Segmentation
from occulta.searching.survey.settings import Settings
from occulta.searching.vetoes.rounds import Searcher

from . import command, released, script, seconds, usage

SKY = {"ra": "90deg", "dec": "23deg", "date": "2027-01-05T03:00"}


def filtering(_):
    recording = occulta.simulate(Setup(noise="realistic"), duration="400s", seed=1)
    chunk = next(
        Segmentation(recording, Settings(None, Region.of("20au..100au", None, "30m..1km", None, 0.97, False))).chunks(
            set()
        )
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
import os, time, timeit, warnings
os.environ["OCCULTA_THREADS"] = "1"
import occulta
warnings.simplefilter("ignore")
setup = occulta.Setup(star=occulta.Star(vmag=11), noise="realistic")
recording = occulta.simulate(setup, duration="1200s", rate="500Hz", seed=1)
occulta.search(recording, injections=20)
for injections, repeats in (0, 5), (800, 1):
    run = lambda: occulta.search(recording, injections=injections)
    print(min(timeit.repeat(run, timer=time.process_time, number=1, repeat=repeats)))
"""


def against_release(folder):
    ours, before = (map(float, script(_SEARCH, source).split()) for source in (None, released(folder, "0.2.0")))
    for name, own, old in zip(("20 minutes", "the same with 800 injections"), ours, before, strict=True):
        yield f"{name}, CPU", f"{own:.2f} s: {own / old:.2f} times the {old:.2f} s of version 0.2.0"


_REVIEW = """
import sys, time, warnings, occulta
warnings.simplefilter("ignore")
def page(count):
    events = [occulta.Event("500m", impact="300m", time=f"{20 * n + 20}s") for n in range(count)]
    found = occulta.search(occulta.simulate(occulta.Setup(noise="realistic"), events, duration="120s", seed=1))
    start = time.perf_counter()
    occulta.write_report(found, sys.argv[1])
    return time.perf_counter() - start, len(found.detections)
page(1)
(whole, count), (empty, _) = page(4), page(0)
print((whole - empty) / count)
"""


def review(folder):
    ours, before = (float(script(_REVIEW, own, folder / "night.html")) for own in (None, released(folder, "0.2.0")))
    yield "each of four detections on a page", f"{ours:.2f} s: {before / ours:.1f} times as fast as version 0.2.0"


_TEMPLATE_AS_A_COMMAND = """
import sys, h5py, numpy, scipy.signal
def filtered(_, item):
    if getattr(item, "size", 0) > 1e6:
        scipy.signal.oaconvolve(item[...].ravel().astype(float), numpy.hanning(600), "same")
h5py.File(sys.argv[1]).visititems(filtered)
"""


def hour(folder):
    old, path = released(folder), folder / "run.h5"
    script(
        f"import occulta; occulta.simulate(occulta.Setup(noise='realistic'), duration='1h', seed=1).write('{path}')",
        old,
    )
    template, own = _one_template(occulta.read(path)), _cpu(lambda: occulta.search(path))
    yield (
        "one hour of four telescopes, from file to detections",
        f"{own:.2f} s of CPU: {own / template:.1f} templates of {template:.2f} s",
    )
    whole = seconds(lambda: script(_TEMPLATE_AS_A_COMMAND, None, path), 5)
    yield "a script that reads the file and runs that template", f"{whole:.2f} s: {whole / template:.1f} templates"
    for name, source in ("the search as a command", None), ("version 0.1.0's command", old):
        wall, cpu, memory = min(usage("search", path, source=source) for _ in range(5))
        ratios = f"{wall / template:.1f} templates or {wall / whole:.1f} such scripts"
        yield name, f"{wall:.2f} s, or {ratios}; {cpu:.1f} s of CPU, {memory:.0f} MB"


def large_array(folder):
    paths, os.environ["OCCULTA_CACHE"] = {}, str(folder / "cache")
    for stars in 1, 4, 6, 12:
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
    few, many = (_cpu(lambda: occulta.search(paths[stars], **SKY), 3) for stars in (4, 12))
    template, further = min(template, _one_template(recording)), (many - few) / 8
    yield "each further star", f"{further:.2f} s of CPU: {further / template:.1f} templates of {template:.2f} s"
    few, many = (seconds(lambda: occulta.search(paths[stars], **SKY), 2) for stars in (4, 12))
    further = (many - few) / 8
    yield (
        "the same on all cores",
        f"{further:.2f} s: {further / template:.1f} templates; {300 / further:.0f} stars in real time",
    )


_BELT = """
import sys, numpy as np, occulta
array, seconds, largest, path = sys.argv[1], int(sys.argv[2]), float(sys.argv[3]), sys.argv[4]
draws = np.random.default_rng(0).random((seconds // 4 - 1, 5))
events = [
    occulta.Event(
        f"{largest * (1 + r) / 2}m", f"{35 + 15 * d}au", f"{20 + 10 * v}km/s", f"{2000 * b - 1000}m", f"{360 * a}deg",
        f"{4 * n + 4}s",
    )
    for n, (r, d, v, b, a) in enumerate(draws)
]
setup = occulta.Setup(array, noise="realistic")
occulta.simulate(setup, events, duration=f"{seconds}s", rate="500Hz", seed=1).write(path)
"""
_RECOVERED = """
import sys, occulta
found = occulta.search(sys.argv[1], distance="35au..50au", speed="20km/s..30km/s", slides=0)
snrs = [0.0] * (int(sys.argv[2]) // 4 + 1)
for row in found.candidates:
    if abs(row["time_s"] - 4 * (n := round(row["time_s"] / 4))) < 0.3:
        snrs[n] = max(snrs[n], row["snr"])
print(*snrs)
"""


def sensitivity(folder):
    """The same file of weak shadows, many of them near SNR 7, searched by this version and by the first."""
    old, path = released(folder), folder / "belt.h5"
    for array, length, largest in ("veritas", 3600, 260), ("ctao-south", 3600, 170):
        script(_BELT, old, array, length, largest, path)
        ours, before = (np.array(script(_RECOVERED, source, path, length).split(), float) for source in (None, old))
        for least in 6, 7, 8:
            now, then = (ours > least).sum(), (before > least).sum()
            error = np.sqrt(((ours > least) != (before > least)).sum()) / then
            yield (
                f"{array}, of {length // 4 - 1} shadows, those found above SNR {least}",
                f"{now}: {now / then:.3f} ± {error:.3f} times the {then} of version 0.1.0",
            )
        both = (ours > 0) & (before > 0)
        yield f"{array}, a shadow's SNR over that in version 0.1.0", f"mean {np.mean(ours[both] / before[both]):.3f}"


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
    "review": review,
    "hour": hour,
    "large-array": large_array,
    "sensitivity": sensitivity,
}
