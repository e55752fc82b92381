"""A recording, cut into chunks, with the injections that go into each."""

import itertools
import math
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import Final, cast

import numpy as np
from scipy import fft

from ...common.errors import OccultaError
from ...common.tables import Array
from ...model.field import bank_setup, entry_of, sky_of, star_setup
from ...model.pointing import Pointing
from ...model.scene import Scene
from ...model.setup import STATED, Setup
from ...model.view import View, observe, setup_of, view_of
from ...recording.channel import Ticks
from ...recording.lazy import changed, linear
from ...recording.levels import with_baseline
from ...recording.moments import outside, union
from ...recording.recording import Recording
from ..bank.cache import bank
from ..bank.chords import MANY_TELESCOPES
from ..bank.octave import COLOUR_HZ, PER_FEATURE, BankConfig
from ..conditioning.faults import faults
from ..conditioning.masks import fill
from ..conditioning.stream import BAD_TIME, BASELINE_WINDOW, GAP, REASONS, condition
from ..filter.chunk import Chunk, Target
from ..injections.population import even_draws, shadow
from ..region import Region
from .settings import Settings
from .times import Times, masks

CHUNK_S: Final = 400  # long enough for a spectrum down to 0.1 Hz, and short enough to follow the weather
CHUNK_VALUES: Final = 8e6  # in all telescopes together, which bounds a worker's memory
OVERSAMPLING: Final = 1.5  # times the fastest templates' rate, so that binning costs under 1 % of an SNR
LARGE_OVERSAMPLING: Final = 1.1  # the same for a large array, where time counts more; only the fastest lose 2 %
LONGEST_SHARE: Final = 0.48  # of the recording: a dip that fills half of it cannot be told from the baseline
BACKGROUND_S: Final = 900.0  # of time slides, whatever they cost: a dozen events
BACKGROUND_WORK: Final = 2.5e8  # passes over a sample that the slides of a short search may take: a second or two
BACKGROUND_THRIFT: Final = (
    5  # seconds of slides that each second searched takes off those, since it has trials of its own
)
SLIDES: Final = 0.25, 400  # the fewest and the most; they need only count the trials of the deep background
STAR_ERROR: Final = 0.3  # of a star's radius, unless a range is given: one from its type or colour is good to 20 %
FEW_STARS: Final = 3  # with more, a cloud would cost each star a shadow test, so that waits for the other stars' veto
AIM_STEP_DEG: Final = 2.0  # to which a bank's altitude and azimuth are rounded, so that like runs share it

Key = tuple[int, int]  # star and part


class Segmentation:
    def __init__(self, recording: Recording, settings: Settings, siblings: int = 1, searched_s: float = 0.0) -> None:
        """`siblings` is about the number of recordings in the search. A dark run stands for `searched_s` of stars."""
        self.settings, self.siblings, self.searched_s = settings, siblings, searched_s
        self.region, self.view, self.sky = _aimed(recording, settings)
        self.targets = 0 if searched_s else len(recording.stars) - recording.comparisons
        expected = self.view.level * self.view.star_fraction**2
        self.recording = recording = with_baseline(recording, self.view.readouts, expected)
        self.excursions = settings.times.excursions(recording, settings.cuts)
        left_out = settings.times.left_out(recording)
        self.masks = masks(left_out, self.excursions)
        self._target: tuple[int, Target | None] = -1, None
        self.groups: dict[Setup, list[int]] = defaultdict(list)  # stars that share a bank
        for star in range(len(recording.stars)):
            self.groups[self._bank_setup(star)].append(star)
        tempos = [self.region.tempo(observe(setup).star_radius) for setup in self.groups]
        slow, fast = np.min(tempos), np.max(tempos)
        spare = OVERSAMPLING if len(self.view) < MANY_TELESCOPES else LARGE_OVERSAMPLING
        self.grid = recording.grid(1 / (spare * PER_FEATURE * fast))
        step, count = self.grid.step, self.grid.count
        if count < 32:
            raise OccultaError(f"{recording.name} is too short to search: {count} samples")
        self.longest = max(2, min(round(settings.longest / step), int(LONGEST_SHARE * count)))
        # Chunks are multiples of the slowest templates' sample, and padded with their length.
        self.unit = 2 << max(0, math.floor(-math.log2(PER_FEATURE * slow * step)))
        self.pad = self.unit * math.ceil(max(1.5 * self.longest, 30 / slow / step, 16) / self.unit)
        if self.pad * len(self.view) > 3e7:
            raise OccultaError(
                "the slowest events are too slow for the fastest; narrow --speed or --distance, or lower --longest"
            )
        wanted = max(min(CHUNK_S / step, CHUNK_VALUES / len(self.view)), 4 * self.pad, 4096)
        self.length = self.unit * math.ceil(count / max(1, round(count / wanted)) / self.unit)
        first = self.grid.start - step / 2
        good = outside(left_out, first, first + count * step)
        self.parts = self._filled(good)  # the numbers of those that are searched
        if not self.parts:
            raise OccultaError(f"{recording.name} has no samples within its good times")
        cores = union(first + step * np.minimum((np.c_[self.parts] + [0, 1]) * self.length, count))
        self.spans = outside(
            union(np.vstack([left_out, outside(cores, first, first + count * step)])), first, first + count * step
        )
        # The seconds in the other parts, by the reason why they are lost.
        self.skipped = np.zeros(len(REASONS))
        self.skipped[GAP] = np.diff(good).sum() - self.seconds
        self.skipped[BAD_TIME] = count * step - np.diff(cores).sum() - self.skipped[GAP]
        self.skipped[self.skipped < step / 2] = 0

    def __len__(self) -> int:
        return len(self.parts) * len(self.recording.stars)

    @property
    def seconds(self) -> float:
        """That are searched of each star, with the gaps in them."""
        return float(np.diff(self.spans).sum())

    def _filled(self, good: Array) -> list[int]:
        """The parts that have samples at good times. The search leaps from one to the next, so a gap costs nothing."""
        first, length, parts = self.grid.start - self.grid.step / 2, self.length * self.grid.step, set()
        for channel, (start, end) in itertools.product(self.recording.channels, good):
            while (row := channel.between(start, end)).start < row.stop:
                parts.add(part := int((float(channel.time[row.start]) - first) // length))
                start = max(first + (part + 1) * length, math.nextafter(float(channel.time[row.start]), math.inf))
        return sorted(parts)

    def dark(self) -> "Segmentation | None":
        """The dark run, as a row that holds no target. It gets the star's light, so that its dips are as deep."""
        run, stars = self.recording.dark, self.recording
        if run is None or sorted(run.telescopes) != sorted(stars.telescopes):
            return None
        channels = []
        for lit in stars.channels:
            unlit = run.channels[run.telescopes.index(lit.name)]
            flux = changed(unlit.flux, partial(linear, 1.0, lit.median() - unlit.median()))
            fractions = lit.star_fraction and lit.star_fraction[:1] * len(run.stars)
            channels.append(replace(unlit, flux=flux, star_fraction=fractions, baseline=None, saturated=0))
        lifted = replace(Recording.of(run), channels=tuple(channels), comparisons=0)
        settings = replace(
            self.settings, setup=self.view.setup, region=self.region, sky=(None, None, None), slides=0, times=Times()
        )
        return Segmentation(lifted, settings, searched_s=self.seconds * self.targets)

    def _bank_setup(self, star: int) -> Setup:
        """Only what shapes a template. A row that no catalogue describes, such as empty sky, joins the first star."""
        setup = self.view.setup
        angles = {name: round(getattr(setup, name).value / AIM_STEP_DEG) for name in ("altitude", "azimuth")}
        angles["altitude"] = max(angles["altitude"], 1)
        setup = setup.replace(**dict.fromkeys(STATED), **{name: f"{n * AIM_STEP_DEG}deg" for name, n in angles.items()})
        own = star if entry_of(self.recording, star) else 0
        return bank_setup(self.recording, own, setup, math.sqrt(math.prod(self.region.distance)))

    def target(self, star: int) -> Target:
        if self._target[0] != star:  # chunks come star by star
            self._target = star, self._target_of(star)
        return cast(Target, self._target[1])

    def _target_of(self, star: int) -> Target:
        channels, given = self.recording.channels, self.settings.star_fraction
        view = observe(star_setup(self.recording, star, self.view.setup))
        fractions = np.array([given or (c.star_fraction[star] if c.star_fraction else 1.0) for c in channels])
        radius = self.region.star or (view.star_radius * (1 - STAR_ERROR), view.star_radius * (1 + STAR_ERROR))
        stated = given or all(c.star_fraction for c in channels)
        return Target(view.setup, radius, fractions, None if stated else view.star_fraction)

    def _data(self, star: int, part: int) -> tuple[Ticks, np.ndarray, slice]:
        first, whole = part * self.length, self.grid
        core = min(self.length, whole.count - first)
        before = min(self.pad, first)
        # Beyond the recording's ends, a short hole keeps the two apart in the FFT.
        size = before + core + min(self.pad, whole.count - first - core)
        size += (
            max(min(self.pad, size // 16), 30 * self.unit * PER_FEATURE // 2)
            if first == 0 or first + self.length >= whole.count
            else 0
        )
        grid = Ticks(
            whole.start + (first - before) * whole.step,
            whole.step,
            self.unit * fft.next_fast_len(math.ceil(size / self.unit), True),
        )
        flux = np.empty((len(self.view), grid.count), np.float32)
        for row, channel in zip(flux, self.recording.channels, strict=True):
            row[:] = channel.regular(star, grid)
        return grid, fill(flux, self.masks, grid, np.nan), slice(before, before + core)

    def _rough_noise(self, stars: Iterable[int]) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """Weights and colour, from the first chunk that has noise, rounded so that like recordings share a bank."""
        for star, part in itertools.product(stars, self.parts):
            flux, fractions = self._data(star, part)[1], self.target(star).fractions
            rows = zip(flux, faults(flux, fractions), fractions, strict=True)
            noises = [condition(*own, BASELINE_WINDOW * self.longest).noise for own in rows]
            if any(noises):
                frequency = np.minimum(COLOUR_HZ, 0.5 / self.grid.step)
                gains = np.abs(self.view.response(frequency)) ** 2
                known = {n: gains[n] / noise.at(frequency * self.grid.step) for n, noise in enumerate(noises) if noise}
                inverse = np.array([known.get(n, np.median(list(known.values()), axis=0)) for n in range(len(noises))])
                weights, colour = (
                    2 ** np.round(np.log2(x / x.max() + 1e-3))
                    for x in (inverse[:, 7], np.maximum.accumulate(inverse.sum(axis=0)))
                )
                return tuple(weights.tolist()), tuple(colour.tolist())
        raise OccultaError(f"{self.recording.name} has no noise to measure, or no positive baseline")

    @cached_property
    def configs(self) -> dict[Setup, BankConfig]:
        channels, step = self.recording.channels, self.grid.step
        binned = step > 1.5 * max(c.cadence for c in channels)
        exposure = step if binned else max(c.exposure or c.cadence for c in channels)
        return {
            setup: BankConfig(setup, self.region, step, exposure, *self._rough_noise([*stars, *range(self.targets)]))
            for setup, stars in self.groups.items()
        }

    @property
    def config(self) -> BankConfig:
        """The first star's."""
        return next(iter(self.configs.values()))

    @cached_property
    def slides(self) -> float:
        """For each chunk, on average."""
        if self.settings.slides is not None:
            return self.settings.slides
        seconds, samples = self.seconds, min(len(self.parts) * self.length, self.grid.count)
        affordable = BACKGROUND_WORK / (bank(self.config).cost * samples + 5e5) * seconds
        searched = seconds * self.targets * self.siblings
        return float(np.clip(max(affordable - BACKGROUND_THRIFT * searched, BACKGROUND_S) / searched, *SLIDES))

    @cached_property
    def _seed(self) -> tuple[int, int]:
        """From the user's seed and the data, so that a recording gets the same draws in whichever search it is."""
        return self.settings.seed, zlib.crc32(np.ascontiguousarray(self.recording.channels[0].sample(0, 1024)).data)

    def _injections(self) -> dict[Key, list[Scene]]:
        rng, grid, found = np.random.default_rng(self._seed), self.grid, defaultdict(list)
        ends = np.cumsum(np.diff(self.spans))
        for draw in even_draws(self.settings.injections if self.targets else 0, rng):
            span = int(np.searchsorted(ends, draw[7] * ends[-1], "right").clip(max=ends.size - 1))
            star, time = int(draw[6] * self.targets), self.spans[span, 1] - (ends[span] - draw[7] * ends[-1])
            view = self.target(star).view
            found[star, int(((time - grid.start) / grid.step + 0.5) // self.length)].append(
                shadow(draw, self.region, view, time, self.settings.injected_shape, rng)
            )
        return found

    def chunks(self, done: set[Key], thorough: bool = False) -> Iterator[tuple[Key, Chunk]]:
        """Bank by bank."""
        thorough = thorough or len(self.recording.stars) <= FEW_STARS
        injections = self._injections()
        for setup, stars in self.groups.items():
            for n, (star, part) in enumerate(itertools.product(stars, self.parts)):
                if (star, part) in done:
                    continue
                slides = math.ceil((n + 1) * self.slides) - math.ceil(n * self.slides) if star < self.targets else 0
                data, settings = self._data(star, part), self.settings
                yield (star, part), Chunk(
                    self.configs[setup], self.target(star), *data, self.longest, settings.threshold, slides,
                    (*self._seed, star, part), tuple(injections[star, part]), thorough, settings.cuts, settings.plugins,
                    tuple(mask.within(data[0]) for mask in self.masks),
                    (self.recording.name, self.recording.stars[star]),
                )  # fmt: skip


def _aimed(recording: Recording, settings: Settings) -> tuple[Region, View, tuple[float | None, float | None]]:
    """The region and the view, narrowed and turned by the star's place in the sky, if that is known; and that place."""
    setup = settings.setup if isinstance(settings.setup, Setup) else (settings.setup or setup_of)(recording)
    tracked = settings.sky[:2] == (None, None) and sky_of(recording)
    (ra, dec), date = tracked or settings.sky[:2], settings.sky[2]
    region = settings.region
    if (ra, dec) == (None, None):  # a date alone says when the run was
        recording.check_date(date)
        date = None
    if pointings := [
        p for time in np.linspace(*recording.span, 5) if (p := Pointing.of(ra, dec, date, recording, time))
    ]:
        setup = pointings[2].aim(setup)
        if not (tracked and settings.speed_given):  # a speed of the user's own need not be an orbit's
            region = region.following(pointings, setup.array, settings.speed_given)
    if not pointings:
        return region, view_of(recording, setup), (None, None)
    x, y, z = pointings[0].toward
    return region, view_of(recording, setup), (math.degrees(math.atan2(y, x)) % 360, math.degrees(math.asin(z)))
