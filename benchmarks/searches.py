"""The speed and the memory of a search."""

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

from . import command, seconds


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


def magic(folder):
    records = np.zeros(1_750_000, [("marker", "<u8"), ("values", "<f4", (4, 4)), ("time", "<u8")])
    records["marker"], records["time"] = 1, 1704844800_000_000 + 520 * np.arange(records.size)
    records["values"] = np.array([[0], [3], [-9], [9]]) * (
        1 + 0.002 * np.random.default_rng(0).standard_normal((records.size, 4, 4))
    )
    records.tofile(folder / "run.bin")
    total, memory = command("search", folder / "run.bin")
    yield "occulta search, a MAGIC file of 140 MB", f"{total:.1f} s and {memory:.0f} MB"


BENCHMARKS = {"filter": filtering, "survey": survey, "magic": magic}
