"""Which column of a table is the time, which are telescopes, and which are other stars."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ...common import text
from ...common.errors import OccultaError, warn
from ..options import ReadOptions

_TIME = (
    r"(timeinfo|timestamp|datetime|dateobs|time|t|[bhm]?jd|juliandate|unix|epoch|utc?|date|elapsed|zeit)(time|stamp)?"
)
_TIME += (
    r"(utc?|tdb|iso|[bhm]?jd|unix)?(|s|secs?|seconds?|ms|msec|us|µs|μs|ns|min|h|d|days?|milliseconds?|microseconds?)"
)
_ERROR = (
    r"(?i)^(e|d|err|error|sigma|sig|std|unc)[_ ]|(err|errs|errors?|sigma|std|unc|uncertainty)\b|^d?(sigma|dmag|dflux)$"
)
_OTHER = (
    r"|frame.*|index|idx|no|n|row|sample|unnamed.*|airmass|(background|bkg|sky).*"
    r"|fwhm|[xy](pos|c|centroid)?|exp(osure|time).*"
)
_OTHER += r"|flags?|quality|alt(itude)?|az(imuth)?|temp(erature)?|filter|band|notes?|comments?|date|snr|status"
_COMPARISON = r"(comp|ref|check|guide).*"
_GENERIC = (
    r"|(rel|norm|normali[sz]ed|anode)?"
    r"(flux|counts?|signal|current|voltage|mag|magnitude|value|adu|intensity)[munµ]?[av]?"
)


@dataclass(frozen=True)
class Roles:
    """Column numbers, from 0."""

    time: tuple[int, ...]  # a time; or a date and a time; or hours, minutes and seconds
    flux: dict[str, list[int]]  # by telescope, one for each star
    stars: tuple[str, ...] = ("target",)
    comparisons: int = 0
    error: dict[int, int] | None = None  # by flux column
    background: dict[int, int] | None = None  # by flux column; it is subtracted
    magnitudes: bool = False

    @property
    def values(self) -> list[int]:
        flux = [column for columns in self.flux.values() for column in columns]
        return sorted({*flux, *(self.error or {}).values(), *(self.background or {}).values()})


def pick(choice: str | int, names: Sequence[str], path: Path) -> int:
    wanted = str(choice).strip()
    for spelling in str, text.key:
        if wanted and (found := [i for i, name in enumerate(names) if name and spelling(name) == spelling(wanted)]):
            return found[0]
    if wanted.isdigit() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    listed = f"one of {', '.join(names[:30])}, or " if any(names) else ""
    raise OccultaError(f"{path} has no column '{choice}'; give {listed}a number from 1 to {len(names)}")


def assign(path: Path, names: Sequence[str], sample: Sequence[Sequence[str]], options: ReadOptions) -> Roles:
    keys = [text.key(name) for name in names]

    def cells(column: int) -> list[str]:
        return [row[column] for row in sample if column < len(row) and row[column].lower() not in text.MISSING]

    time = () if options.rate else _time_columns(path, names, [cells(i)[:50] for i in range(len(names))], options)
    others = [i for i in range(len(names)) if i not in time]
    errors = [i for i in others if re.search(_ERROR, names[i].replace("_", " "))]
    if options.error_column is not None:
        errors = [pick(choice, names, path) for choice in str(options.error_column).split(",")]
    if options.flux_column is not None:
        flux = [pick(choice, names, path) for choice in str(options.flux_column).split(",")]
        if set(flux) & set(time):
            raise OccultaError(f"{path}: the flux column is also the time column; column numbers count from 1")
    elif any(names):
        flux = [i for i in others if i not in errors and not re.fullmatch(_OTHER, keys[i]) and not _is_time(keys[i])]
        flux = [i for i in flux if not cells(i) or any(map(text.is_value, cells(i)))] or flux
    else:
        flux = [i for i in others if i not in errors and cells(i)]
        if len(flux) > 2 or (len(flux) > 1 and time != (0,)):
            raise OccultaError(
                f"{path} has {len(names)} unnamed columns; say which to use with --time-column and --flux-column"
            )
        if len(flux) == 2:
            warn(f"{path}: reading the unnamed columns as time, flux and error; --flux-column chooses otherwise")
            errors, flux = flux[1:], flux[:1]
    if not flux:
        raise OccultaError(f"{path}: found no flux column; name one with --flux-column")
    error = _pair_errors(flux, errors, keys, options.error_column is not None)
    magnitudes = any(re.search(r"(?i)(\b|_)[dv]?mag(nitudes?|s)?(\b|_)", names[i]) for i in flux)
    if all(":" in names[i] for i in flux) and len(flux) > 1:
        return _many_stars(path, names, time, flux, error)
    compared = [i for i in flux if re.fullmatch(_COMPARISON, keys[i])]
    if compared and len(compared) < len(flux):
        flux = [i for i in flux if i not in compared]
        if len(flux) == 1:
            stars = tuple(names[i] for i in flux + compared)
            return Roles(time, {path.stem: flux + compared}, stars, len(compared), error, None, magnitudes)
        warn(f"{path}: left out the comparison stars, whose telescope is unknown; name columns TELESCOPE:STAR")
    labels = [names[i] or f"column{i + 1}" for i in flux]
    if len(flux) == 1 and re.fullmatch(_GENERIC, keys[flux[0]]):
        labels = [path.stem]
    if len({label.casefold() for label in labels}) < len(labels):
        raise OccultaError(f"{path}: two flux columns have the same name; choose by number with --flux-column")
    return Roles(time, {label: [i] for label, i in zip(labels, flux, strict=True)}, error=error, magnitudes=magnitudes)


def _is_time(key: str) -> bool:
    return bool(re.fullmatch(_TIME, key))


def _time_columns(path: Path, names: Sequence[str], cells: list[list[str]], options: ReadOptions) -> tuple[int, ...]:
    days = [i for i, c in enumerate(cells) if c and all(re.fullmatch(r"\d{4}[-/.]\d\d?[-/.]\d\d?", x) for x in c)]
    if options.time_column is not None:
        time = pick(options.time_column, names, path)
    else:
        named = [i for i, name in enumerate(names) if _is_time(text.key(name))]
        clocks = [i for i, column in enumerate(cells) if column and all(":" in cell for cell in column)]
        plain = [i for i, name in enumerate(names) if not (name and re.fullmatch(_OTHER, text.key(name)))]
        found = [i for i in named + clocks + plain[:1] if i not in days]
        if not found or (any(names) and not named + clocks and len(plain) == 1):
            raise OccultaError(f"{path}: found no time column; name one with --time-column")
        time = found[0]
        if any(names) and not named + clocks:
            warn(f"{path}: no column is named time; using '{names[time]}' (--time-column chooses another)")
    undated = cells[time] and re.match(r"\[?\d\d?:", cells[time][0])
    return (days[0], time) if days and undated else (time,)


def _pair_errors(flux: list[int], errors: list[int], keys: Sequence[str], given: bool) -> dict[int, int] | None:
    if given and len(errors) != len(flux):
        raise OccultaError("--error-column needs one column for each flux column")
    if given or len(errors) == len(flux) == 1:
        return dict(zip(flux, errors, strict=True))
    named = {
        i: e for i in flux for e in errors if keys[i] and re.sub(r"err(or)?|sigma|std|unc|^e", "", keys[e]) == keys[i]
    }
    return named if len(named) == len(flux) else None


def _many_stars(
    path: Path, names: Sequence[str], time: tuple[int, ...], flux: list[int], error: dict[int, int] | None
) -> Roles:
    place = {tuple(part.strip() for part in names[i].split(":", 1)): i for i in flux}
    telescopes, stars = (list(dict.fromkeys(pair[side] for pair in place)) for side in (0, 1))
    if not len(flux) == len(place) == len(telescopes) * len(stars):
        raise OccultaError(f"{path}: TELESCOPE:STAR columns must hold each star once in each telescope")
    compared = [star for star in stars[1:] if re.fullmatch(_COMPARISON, text.key(star))]
    stars = [star for star in stars if star not in compared] + compared
    columns = {telescope: [place[telescope, star] for star in stars] for telescope in telescopes}
    return Roles(time, columns, tuple(stars), len(compared), error)
