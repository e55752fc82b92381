"""Instants are written in each convention by Astropy or the standard library, and must read back the same."""

import io
from datetime import datetime, timedelta, timezone

import astropy.units as u
import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from astropy.time import Time
from astropy.utils import iers
from hypothesis import given, settings
from hypothesis import strategies as st

from occulta import OccultaError

iers.conf.auto_download = False
pytestmark = pytest.mark.filterwarnings("ignore::erfa.ErfaWarning", "ignore::astropy.utils.exceptions.AstropyWarning")
STEP, COUNT = 0.25, 40
FLUX = np.random.default_rng(0).normal(1000, 20, COUNT).round(1)
ELAPSED = STEP * np.arange(COUNT)
few = settings(max_examples=4)
starts = st.datetimes(datetime(2002, 1, 1), datetime(2026, 1, 1)).map(lambda t: t.replace(microsecond=125_000))
starts = starts.filter(
    lambda t: (t.month, t.day, t.hour) not in ((6, 30, 23), (12, 31, 23))
)  # Python has no leap seconds
# Across a leap second, and where TT is on the next day already.
awkward = st.sampled_from([datetime(2016, 12, 31, 23, 59, 55, 125_000), datetime(2024, 2, 29, 23, 59, 30)])


def instants(start):
    return Time(start) + ELAPSED * u.s


def holds(recording, start, within=2e-6):
    """The first sample's UTC day, and the seconds that have passed on it."""
    seconds = (start - start.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds() + ELAPSED
    assert recording.date == start.date().isoformat()
    assert recording.channels[0].time[:] == pytest.approx(seconds, abs=within, rel=0)
    assert abs((Time(recording.utc(seconds[-1])) - instants(start)[-1]).sec) < 1e-5
    return True


def text(name, cells, separator=","):
    cells = [f'"{cell}"' if separator in str(cell).replace(" ", "") else cell for cell in cells]
    return f"{name}{separator}flux\n" + "".join(f"{t}{separator}{x}\n" for t, x in zip(cells, FLUX, strict=True))


def binary(values, unit=None, primary=None, **keywords):
    table = fits.table_to_hdu(Table({"TIME": values, "RATE": FLUX}, units={"TIME": unit}))
    table.header.update(keywords)
    fits.HDUList([fits.PrimaryHDU(header=fits.Header(primary or {})), table]).writeto(data := io.BytesIO())
    return data.getvalue()


SPELLINGS = [
    ("%Y-%m-%dT%H:%M:%S.%fZ", None), ("%Y/%m/%d %H:%M:%S.%f", None), ("%Y:%m:%d %H:%M:%S.%f", None),
    ("%Y%m%d %H:%M:%S.%f", None), ("%d.%m.%Y %H:%M:%S,%f", None), ("%d.%m.%y %H:%M:%S.%f", None),
    ("%d/%m/%Y %H:%M:%S.%f", "dmy"), ("%m/%d/%Y %I:%M:%S.%f %p", "mdy"), ("%m/%d/%y %H:%M:%S.%f", "mdy"),
    ("%d-%m-%Y %H:%M:%S.%f", "dmy"), ("%y-%m-%d %H:%M:%S.%f", "ymd"), ("%d %b %Y %H:%M:%S.%f", None),
    ("%d-%b-%y %H:%M:%S.%f", None), ("%B %d, %Y %H:%M:%S.%f UTC", None), ("%Y-%b-%d %H:%M:%S.%f", None),
    ("%a, %d %B %Y %H:%M:%S.%f", None), ("%a %b %d %H:%M:%S.%f %Y", None),
]  # fmt: skip


@few
@given(start=starts, separator=st.sampled_from(",;\t"))
@pytest.mark.parametrize(("spelling", "order"), SPELLINGS)
def test_dates_as_people_write_them(read, spelling, order, start, separator):
    data = text("time", [(start + timedelta(seconds=t)).strftime(spelling) for t in ELAPSED], separator)
    assert holds(read(data, date_order=order), start)
    try:
        assert holds(read(data), start)
    except OccultaError as error:
        assert "--date-order" in str(error) and order and (start.day <= 12 or order == "ymd")


@pytest.mark.parametrize("spelling", ["%d/%m/%Y,%H:%M:%S.%f", "%m/%d/%Y,%H:%M:%S.%f", "%d %b %Y,%H:%M:%S.%f"])
@pytest.mark.parametrize("start", [datetime(2024, 1, 23, 3), datetime(2024, 3, 3, 3), datetime(2024, 1, 2, 23, 59, 55)])
def test_only_a_truly_ambiguous_date_is_refused(read, spelling, start):
    cells = [(start + timedelta(seconds=t)).strftime(spelling) for t in ELAPSED]
    assert holds(read(text("date,time", cells).replace('"', "")), start)
    assert holds(read(text("time", [cell.replace(",", " ") for cell in cells], " ")), start)
    with pytest.raises(OccultaError, match="01 February 2024 or 02 January 2024.*--date-order dmy or mdy"):
        read(text("time", [f"01/02/2024 03:00:{t:05.2f}" for t in ELAPSED]))


@few
@given(start=starts, minutes=st.sampled_from([-420, -210, 60, 345]))
def test_time_zones(read, start, minutes):
    zone = timezone(timedelta(minutes=minutes))
    local = [(start + timedelta(seconds=t)).replace(tzinfo=timezone(timedelta())).astimezone(zone) for t in ELAPSED]
    assert holds(read(text("time", [t.isoformat() for t in local])), start)


@few
@given(start=starts | awkward)
@pytest.mark.parametrize(
    ("name", "scale", "form"),
    [
        ("time", "utc", "isot"),
        ("time_TAI", "tai", "iso"),
        ("MJD_TT", "tt", "mjd"),
        ("JD (TDB)", "tdb", "jd"),
        ("gps_time", "tai", "gps"),
    ],
)
def test_scales_in_a_text_table(read, name, scale, form, start):
    times = Time(getattr(instants(start), scale), precision=7)
    assert holds(read(text(name, times.to_value(form, None if "iso" in form else "str"))), start)


@few
@given(start=starts)
@pytest.mark.parametrize(
    ("name", "zero", "unit"),
    [("time", 0, 1), ("time_ms", 0, 1e-3), ("time", 0, 1e-6), ("MJD", -40587, 86400), ("JD-2450000", 9412.5, 86400)],
)
def test_numbers_in_utc(read, name, zero, unit, start):
    values = ((start - datetime(1970, 1, 1)).total_seconds() + ELAPSED) / unit - zero
    assert holds(read(text(name, values)), start)


def test_a_leap_second_on_an_undated_clock(read):
    cells = [time[11:] for time in instants(datetime(2016, 12, 31, 23, 59, 55)).iso]
    assert read(text("time", cells)).channels[0].time[:] == pytest.approx(86395 + ELAPSED, abs=1e-6, rel=0)


REFERENCES = {
    "MJDREF": lambda: {"MJDREF": 51910.25},
    "split": lambda: {"MJDREFI": 51910, "MJDREFF": 0.25, "MJDREF": 51910.0, "JDREF": 2400000.0},
    "JDREF": lambda: {"JDREF": 2451910.75, "DATEREF": "1999-01-01"},
    "JDREFI": lambda: {"JDREFI": 2451910, "JDREFF": 0.75},
    "DATEREF": lambda: {"DATEREF": "2001-01-01T06:00:00"},
    "BJDREF": lambda: {"BJDREFI": 2451910, "BJDREFF": 0.75},
}


@settings(max_examples=80)
@given(
    start=starts | awkward,
    reference=st.sampled_from(list(REFERENCES)),
    scale=st.sampled_from(["UTC", "TT", "TAI", "TDB", "GPS", "TCG", "TCB", "TT(TAI)", "TDT"]),
    units=st.sampled_from([("s", "s"), (None, "s"), (None, "d"), ("s", "d"), ("d", "s"), ("min", "h")]),
    offset=st.sampled_from([None, "TIMEZERO", "TIMEOFFS", "TIMEZERI"]),
    place=st.sampled_from([None, 0.0, 0.5, 1.0]),
    in_primary=st.booleans(),
)
def test_fits_times_by_the_standard(read, start, reference, scale, units, offset, place, in_primary):
    own = {"GPS": "tai", "TT(TAI)": "tt", "TDT": "tt"}.get(scale, scale.lower())
    zero = Time("2001-01-01T06:00:00", scale=own) + (19 if scale == "GPS" else 0) * u.s
    seconds = (getattr(instants(start), own) - zero).sec
    column, header = ((1 * u.Unit(unit or units[1])).to_value(u.s) for unit in units)
    keywords = REFERENCES[reference]() | {"TIMESYS": scale, "TIMEUNIT": units[1]}
    if offset:
        keywords |= {"TIMEZERI": 12, "TIMEZERF": 0.5} if offset == "TIMEZERI" else {offset: 12.5}
        seconds = seconds - 12.5 * header
    if place is not None:
        keywords |= {"TIMEPIXR": place, "TIMEDEL": 0.2 / header}
        seconds = seconds + (place - 0.5) * 0.2
    data = (
        binary(seconds / column, units[0], keywords) if in_primary else binary(seconds / column, units[0], **keywords)
    )
    assert holds(read(data), start)


@few
@given(start=starts | awkward, scale=st.sampled_from(["utc", "tt", "tdb", "tai"]))
@pytest.mark.parametrize(
    ("kind", "form"), [("fits", "isot"), ("ascii.ecsv", "isot"), ("ascii.ecsv", "mjd"), ("ascii.ecsv", "gps")]
)
def test_a_column_of_astropy_times(read, kind, form, start, scale):
    times = Time(getattr(instants(start), scale), precision=7)
    times.format = form
    data = io.BytesIO() if kind == "fits" else io.StringIO()
    Table({"when": times, "flux": FLUX}).write(data, format=kind)
    assert holds(read(data.getvalue()), start)


def test_gps_seconds_count_from_1980_and_a_local_clock_has_no_date(read):
    start = datetime(2026, 3, 4, 2)
    assert holds(read(binary(instants(start).gps, "s", TIMESYS="GPS")), start)
    assert read(binary(ELAPSED, "s", TIMESYS="LOCAL", MJDREF=60000)).date is None


def test_a_votables_time_system(read):
    start = datetime(2024, 3, 4, 2)
    Table({"time": instants(start).tt.mjd - 60000, "flux": FLUX}, units={"time": "d"}).write(
        data := io.BytesIO(), format="votable"
    )
    system = b'<TIMESYS ID="t" timeorigin="2460000.5" timescale="TT" refposition="TOPOCENTER"/>\n<RESOURCE'
    assert holds(read(data.getvalue().replace(b"<RESOURCE", system, 1)), start)


def test_what_a_header_leaves_doubtful_is_said(read, told):
    read(binary(3000 + ELAPSED / 86400, "d", BJDREFI=2457000, BJDREFF=0.0, TIMESYS="TDB"))
    read(binary(7e8 + ELAPSED, "s"))
    read(binary(7e8 + ELAPSED, "s", MJDREF=51910))
    assert all(words in told() for words in ("barycentre", "Unix times before 2001", "5 leap seconds"))
    for keywords in {"TIMESYS": "MARS"}, {"TIMEUNIT": "m"}, {"MJDREF": "soon"}, {"TIMEZERO": 1, "TIMEOFFS": 2}:
        with pytest.raises(OccultaError, match="curve.txt"):
            read(binary(ELAPSED, **{"MJDREF": 60000} | keywords))


def test_a_date_that_the_file_contradicts_is_refused(read):
    recording = read(text("time", instants(datetime(2024, 1, 10, 23, 59, 55)).isot))
    for agreeing in None, "2024-01-10", "2024-01-11", "2024-01-11T00:00", Time("2024-01-10T23:59:55"):
        recording.check_date(agreeing)
    for other in "2024-01-09", "2024-01-12", "2024-01-10T22:00":
        with pytest.raises(OccultaError, match=f"--date is {other}.*2024-01-10T23:59:5"):
            recording.check_date(other)
