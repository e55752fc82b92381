"""A recording, cut into chunks, with the injections that go into each."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Final

import numpy as np
from scipy import fft

from ...common.errors import OccultaError
from ...common.tables import Array
from ...model.event import Parameters, fresnel_scale
from ...model.pointing import Pointing
from ...model.scene import Scene
from ...model.setup import Setup
from ...model.view import setup_of, view_of
from ...recording.channel import Ticks
from ...recording.recording import Recording
from ..bank.cache import bank
from ..bank.octave import COLOUR_HZ, PER_FEATURE, Recipe
from ..conditioning.faults import faults
from ..conditioning.stream import BASELINE_WINDOW, condition
from ..filter.chunk import Chunk
from ..injections.population import half_width
from .settings import Settings

CHUNK_S: Final = 400  # long enough for a spectrum down to 0.1 Hz, and short enough to follow the weather
CHUNK_VALUES: Final = 8e6  # in all telescopes together, which bounds a worker's memory
OVERSAMPLING: Final = 1.5  # times the fastest templates' rate, so that binning costs under 1 % of an SNR
BACKGROUND_WORK: Final = 2.5e8  # passes over a sample that the time slides of a short search may take: a second or two
BACKGROUND_S: Final = 900.0  # the least background, whatever it costs; it holds a dozen events
SLIDES: Final = 3, 400  # the fewest and the most, unless the user gives their number


class Division:
    def __init__(self, recording: Recording, settings: Settings, number: int = 0, siblings: int = 1) -> None:
        self.recording = recording
        self.settings = settings
        self.number = number
        self.siblings = siblings
        setup = settings.setup if isinstance(settings.setup, Setup) else (settings.setup or setup_of)(recording)
        self.region, (start, end) = settings.region, recording.span
        pointings = [p for time in np.linspace(start, end, 5) if (p := Pointing.of(*settings.sky, recording, time))]
        if pointings:
            setup, self.region = (
                pointings[2].aim(setup),
                self.region.following(pointings, setup.array, settings.speed_given),
            )
        self.view = view_of(recording, setup)
        slow, fast = self.region.tempo(self.view.star_radius)
        self.grid = recording.grid(1 / (OVERSAMPLING * PER_FEATURE * fast))
        step, count = self.grid.step, self.grid.count
        if count < 32:
            raise OccultaError(f"{recording.name} is too short to search: {count} samples")
        self.longest = max(2, min(round(settings.longest / step), int(0.48 * count)))
        # Chunks are multiples of the slowest templates' sample, and padded with their length.
        self.unit = 2 << max(0, math.floor(-math.log2(PER_FEATURE * slow * step)))
        self.pad = self.unit * math.ceil(max(1.5 * self.longest, 30 / slow / step, 16) / self.unit)
        if self.pad * len(self.view) > 3e7:
            raise OccultaError(
                "the slowest events are too slow for the fastest; narrow --speed or --distance, or lower --longest"
            )
        wanted = max(min(CHUNK_S / step, CHUNK_VALUES / len(self.view)), 4 * self.pad, 4096)
        self.parts = max(1, round(count / wanted))
        self.length = self.unit * math.ceil(count / self.parts / self.unit)
        self.targets = len(recording.stars) - recording.comparisons

    def __len__(self) -> int:
        return self.parts * len(self.recording.stars)

    def _shares(self, star: int) -> tuple[Array, Array | None]:
        channels, given = self.recording.channels, self.settings.star_fraction
        shares = np.array([given or (c.star_fraction[star] if c.star_fraction else 1.0) for c in channels])
        return shares, None if given or all(c.star_fraction for c in channels) else self.view.star_fraction

    def _data(self, star: int, part: int) -> tuple[Ticks, np.ndarray, slice]:
        first, whole = part * self.length, self.grid
        core = min(self.length, whole.count - first)
        before = min(self.pad, first)
        # Beyond the recording's ends, a short hole keeps the two apart in the FFT.
        size = before + core + min(self.pad, whole.count - first - core)
        size += (
            max(min(self.pad, size // 4), 30 * self.unit * PER_FEATURE // 2)
            if first == 0 or part == self.parts - 1
            else 0
        )
        grid = Ticks(
            whole.start + (first - before) * whole.step,
            whole.step,
            self.unit * fft.next_fast_len(math.ceil(size / self.unit), True),
        )
        flux = np.array([channel.regular(star, grid) for channel in self.recording.channels])
        return grid, flux.astype(np.float32, copy=False), slice(before, before + core)

    @cached_property
    def recipe(self) -> Recipe:
        """From the first chunk that has noise, rounded so that like recordings share a bank."""
        step, frequency = self.grid.step, COLOUR_HZ * self.grid.step
        for star, part in np.ndindex(len(self.recording.stars), self.parts):
            flux, shares = self._data(star, part)[1], self._shares(star)[0]
            noises = [
                condition(*own, BASELINE_WINDOW * self.longest).noise
                for own in zip(flux, faults(flux, shares), shares, strict=True)
            ]
            if any(noises):
                inverse = np.array([1 / noise.at(frequency) if noise else 0 * frequency for noise in noises])
                weights, colour = (
                    2 ** np.round(np.log2(x / x.max() + 1e-3))
                    for x in (inverse[:, 7], np.maximum.accumulate(inverse.sum(axis=0)))
                )
                exposure = max(c.exposure or c.cadence for c in self.recording.channels)
                binned = step > 1.5 * max(c.cadence for c in self.recording.channels)
                return Recipe(
                    self.view.setup, self.region, step, step if binned else exposure, tuple(weights), tuple(colour)
                )
        raise OccultaError(f"{self.recording.name} has no noise to measure, or no positive baseline")

    @cached_property
    def slides(self) -> int:
        if self.settings.slides is not None:
            return self.settings.slides
        work = (bank(self.recipe).cost * self.grid.count + 5e5) * self.targets * self.siblings
        searched = self.grid.count * self.grid.step * self.targets * self.siblings
        return int(np.clip(max(BACKGROUND_WORK / work, BACKGROUND_S / searched), *SLIDES))

    @cached_property
    def _injected(self) -> tuple[Parameters, np.ndarray]:
        """Log-uniform in radius and distance, and uniform in the rest; and the star that each one dims."""
        rng = np.random.default_rng([self.settings.seed, self.number])
        region = self.region
        count = self.settings.injections
        # One radius from each of `count` equal steps makes the efficiency curve smoother.
        radius = region.radius[0] * (region.radius[1] / region.radius[0]) ** (
            (rng.permutation(count) + rng.random(count)) / max(count, 1)
        )
        distance, star, angle = region.draw(count, self.view.star_radius, rng)
        start = self.grid.start - self.grid.step / 2
        time = start + rng.random(count) * self.grid.count * self.grid.step
        p = Parameters(0, rng.uniform(*region.speed, count), angle, time, radius, distance, star)
        if self.settings.injected_shape and count and region.radius[1] > 4 * fresnel_scale(region.distance[0]):
            raise OccultaError("shapes are injected up to four Fresnel scales; lower the top of --radius")
        return p._replace(impact=rng.uniform(-1, 1, count) * half_width(self.view, p)), rng.integers(
            self.targets, size=count
        )

    def chunks(self, done: set[tuple[int, int]]) -> Iterator[tuple[tuple[int, int], Chunk]]:
        settings = self.settings
        p, stars = self._injected
        shape = self.settings.injected_shape
        parts = ((p.time - self.grid.start) / self.grid.step + 0.5) // self.length
        for star, part in np.ndindex(len(self.recording.stars), self.parts):
            if (star, part) not in done:
                rng = np.random.default_rng([settings.seed, self.number, star, part])
                injections = tuple(
                    Scene(
                        Parameters(*(float(x[n]) for x in p)),
                        shape and replace(shape, angle=f"{rng.uniform(0, 360)}deg"),
                        self.view.setup.star.surface,
                    )
                    for n in np.flatnonzero((stars == star) & (parts == part))
                )
                slides = self.slides if star < self.targets else 0
                yield (star, part), Chunk(
                    self.recipe, *self._data(star, part), *self._shares(star), self.longest, settings.threshold, slides,
                    (settings.seed, self.number, star, part), injections,
                )  # fmt: skip
