"""Light curves from cameras that an independent simulator made."""

import math
import warnings

import h5py
import numpy as np
import pytest

import occulta
from occulta import OccultaError, OccultaWarning
from occulta.camera import spool
from occulta.camera.frame import Frame
from occulta.camera.pixels import Pixels
from occulta.model.field import is_echo
from occulta.sky import ephemeris
from validation.other_camera import Dish, Night, scattered

PLACES = [0.02 + 0.1j, -0.3 - 0.2j, 0.33 - 0.12j, -0.2 + 0.36j, 0.1 - 0.41j]
VMAG = [8.0, 8.6, 9.0, 9.4, 9.9]
# Site, time, pointing, star, and (fov_lon, fov_lat) from the TelescopeFrame of ctapipe 0.28.0.
CTAPIPE = [
    ((31.675, -110.952), "2024-12-05T05:40:00", (83.6, 22.0), (84.9, 23.1), (-1.50208, -0.62858)),
    ((31.675, -110.952), "2024-12-05T05:40:00", (83.6, 22.0), (82.1, 21.6), (0.93713, 1.10521)),
    ((31.675, -110.952), "2024-12-05T08:05:00", (83.6, 28.0), (85.0, 27.0), (-1.42541, -0.71431)),
    ((31.675, -110.952), "2024-12-05T08:05:00", (83.6, 28.0), (83.0, 29.5), (0.82072, 1.36130)),
    ((-24.683, -70.316), "2023-06-20T02:10:00", (270.5, -23.4), (273.5, -21.0), (-1.83283, -3.18075)),
    ((-24.683, -70.316), "2023-06-20T02:10:00", (270.5, -23.4), (268.0, -25.9), (2.07738, 2.66437)),
    ((-23.272, 16.5), "2022-03-01T23:00:00", (0.5, -85), (350, -84), (-0.74087, -1.20529)),
    ((-23.272, 16.5), "2022-03-01T23:00:00", (0.5, -85), (20, -86), (0.86425, 1.59463)),
]


def box(star, start, end, depth, stars=5):
    return lambda time: 1 - depth * (np.arange(stars) == star)[:, None] * ((time >= start) & (time < end))


def extracted(night, folder, **writing):
    return occulta.extract(night.write(folder / "camera.h5", **writing), night.catalogue(folder / "stars.csv"))


def change(recording, telescope, star):
    """In units of the star's light."""
    channel, row = recording.channels[telescope], recording.stars.index(star)
    return (channel.flux[row, :] / np.nanmedian(channel.flux[row, :]) - 1) / channel.star_fraction[row]


@pytest.mark.parametrize(("site", "time", "pointing", "star", "expected"), CTAPIPE)
def test_the_frame_is_ctapipes(site, time, pointing, star, expected):
    frame = Frame(ephemeris.direction(*np.radians(pointing)), np.radians(site), ephemeris.julian_date(time))
    direction = ephemeris.direction(*np.radians(star))[None]
    place = frame.places(direction, 0)
    assert abs(place[0] - complex(*expected)) < 0.003  # aberration, which is left out, rolls a field near the zenith
    assert frame.directions(place, 0) == pytest.approx(direction)


@pytest.mark.parametrize("square", [False, True])
def test_a_spot_is_shared_among_pixels_as_its_photons_are(square):
    pixels, rng = Pixels(Dish("T1", square=square).pixels * np.exp(0.3j)), np.random.default_rng(0)
    for centre in 0.0, 0.07 + 0.03j, 0.1j:
        photons = centre + 0.04 * (rng.standard_normal(100_000) + 1j * rng.standard_normal(100_000))
        counted = np.bincount(pixels.tree.query(np.c_[photons.real, photons.imag])[1], minlength=len(pixels))
        shares = pixels.spots(np.array([centre], complex), 0.04).toarray()[:, 0]
        assert shares == pytest.approx(counted / photons.size, abs=0.015)
        assert shares.sum() == pytest.approx(1, abs=1e-4)


def test_unlike_cameras_give_their_pointing_the_best_snr_and_true_depths(tmp_path):
    dishes = [
        Dish("CT1", 0.16, offset=0.11 - 0.06j, gains=0.01),
        Dish("CT2", 0.16, width=0.07, offset=-0.05j, gains=0.01, late=1.0),
        Dish("CT5", 0.067, 5, True, 0.03, offset=0.02, gains=0.01, rate=200),
    ]
    night = Night(PLACES, VMAG, dishes, array="hess", start="2023-12-05T23:59:55")
    recording = extracted(night, tmp_path, dimming=box(0, 6, 7, 0.5))
    assert recording.date == "2023-12-05" and recording.channels[1].time[0] == pytest.approx(86396)
    for n, dish in enumerate(dishes):
        own = recording.camera["telescopes"][dish.name]
        assert abs(complex(own["offset_lon_deg"], own["offset_lat_deg"]) - dish.offset) < 0.01
        assert own["spot_deg"] == pytest.approx(dish.width, rel=0.25)
        inside = np.abs(recording.channels[n].time[:] - 86401.498) < 0.5
        assert change(recording, n, "s0")[inside].mean() == pytest.approx(-0.5, rel=0.1)
        assert 1 / change(recording, n, "s0")[~inside].std() > 0.85 * night.best_snr(dish, 3)[0] / dish.rate**0.5
    assert np.isnan(recording.channels[2].flux[4]).all()  # beyond the small camera's edge
    assert recording.stars[:5] == ("s0", "s1", "s2", "s3", "s4") and recording.stars[-1].startswith("sky")


def test_a_faint_star_beside_a_bright_one_keeps_its_snr_and_each_its_own_event(tmp_path):
    night = Night([*PLACES, 0.1 + 0.15j], [7.0, *VMAG[1:], 10.0], [Dish("T1", gains=0.01)])
    recording = extracted(night, tmp_path, dimming=box(5, 6, 6.5, 0.5, 6))
    faint, bright = change(recording, 0, "s5"), change(recording, 0, "s0")
    snr = [-own[600:650].mean() / own[:500].std() * 50**0.5 for own in (faint, bright)]
    assert snr[0] > 0.85 * 0.5 * night.best_snr(night.dishes[0], 3)[5] * 0.5**0.5
    assert is_echo(recording, (0, abs(snr[1])), (5, snr[0]))
    assert not is_echo(recording, (5, snr[0]), (0, abs(snr[1]))) and not is_echo(
        recording, (2, 0.5 * snr[0]), (5, snr[0])
    )


def test_pixels_that_die_or_saturate_leave_no_step(tmp_path):
    night = Night(PLACES, VMAG, [Dish("T1")], seconds=60)
    nearest = np.abs(night.dishes[0].pixels[:, None] - night.places[0]).argmin(axis=0)

    def spoil(name, time, signal):
        signal[nearest[0]] = np.minimum(signal[nearest[0]], 7000)
        signal[nearest[1], time > 30.5] = 200 + np.arange(np.sum(time > 30.5)) % 2
        signal[nearest[2]] = 0
        signal[:, np.abs(time - 45) < 0.2] = 0

    with pytest.warns(OccultaWarning) as said:
        recording = extracted(night, tmp_path, dimming=box(1, 50, 51, 0.5), spoil=spoil)
    assert [str(one.message).split("were ")[-1] for one in said] == ["dead: 2 in T1", "saturated: 1 in T1"]
    assert recording.camera["telescopes"]["T1"]["dead"] == sorted(nearest[1:3])
    for star in "s0", "s1", "s2":
        curve = change(recording, 0, star)
        assert np.isnan(curve[4485:4515]).all() and np.isnan(curve).sum() < 400
        seconds = curve[:4400].reshape(-1, 100).mean(axis=1)
        assert np.nanmax(np.abs(seconds)) < 5 * np.nanstd(curve[3200:4400]) / 10
    assert change(recording, 0, "s1")[5000:5100].mean() == pytest.approx(-0.5, rel=0.3)


def test_stars_that_cross_pixels_stay_level_while_a_long_occultation_stays_whole(tmp_path):
    places, vmag = scattered(12, 0.5, 8, 10, np.random.default_rng(1))
    night = Night(places, vmag, [Dish("T1", width=0.03, rate=20)], 500, "2023-12-05T08:00:00", (83.6, 26.0))
    assert np.abs(night.places[-1] - night.places[0]).max() > 0.1
    recording = extracted(night, tmp_path, dimming=box(0, 200, 228, 1.0, 12))
    hidden = change(recording, 0, "s0")
    assert hidden[4000:4560].mean() == pytest.approx(-1, abs=0.1) and abs(hidden[4560:4800].mean()) < 2e-3
    recording = extracted(night, tmp_path)
    for star in recording.stars:
        curve = change(recording, 0, star)
        assert np.abs(curve.reshape(-1, 200).mean(axis=1)).max() < 5 * curve.std() / 200**0.5


def test_a_brightening_sky_is_taken_off(tmp_path):
    def spoil(name, time, signal):
        signal += 50 * time

    recording = extracted(Night(PLACES, VMAG, [Dish("T1")], seconds=40), tmp_path, spoil=spoil)
    assert abs(change(recording, 0, "s4")[800:1200].mean() - change(recording, 0, "s4")[2800:3200].mean()) < 2e-3


def test_curves_on_disk_equal_those_in_memory_and_are_stored_with_their_stars(tmp_path, monkeypatch):
    night = Night(PLACES, VMAG, [Dish("T1"), Dish("T2")])
    whole = extracted(night, tmp_path)
    monkeypatch.setattr(spool, "_IN_MEMORY", 0)
    spooled = extracted(night, tmp_path)
    assert isinstance(spooled.channels[0].flux, spool.Spool)
    assert np.array_equal(spooled.channels[1].flux, whole.channels[1].flux)
    stored = occulta.read(spooled.write(tmp_path / "stars.h5"))
    assert np.array_equal(stored.channels[1].flux[3, 5:90], whole.channels[1].flux[3, 5:90])
    assert (stored.catalogue, stored.camera, stored.comparisons) == (whole.catalogue, whole.camera, whole.comparisons)


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sound")
    night = Night(*scattered(25, 0.85, 7.5, 10, np.random.default_rng(2)), [Dish(f"T{n}", rings=6) for n in (1, 2)], 2)
    return night.write(folder / "camera.h5"), night.catalogue(folder / "stars.csv")


def altered(sound, folder, change):
    (path := folder / "altered.h5").write_bytes(sound[0].read_bytes())
    with h5py.File(path, "r+") as file:
        change(file)
    return path


def every(change):
    return lambda file: [change(group) for group in file["telescopes"].values()]


def put(name, change):
    def replaced(group):
        group[name] = change(group.pop(name)[:])

    return replaced


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda f: f.attrs.update(dec_deg=22.6), "0.6.° away, so check the pointing"),
        (lambda f: f.attrs.update(ra_deg=100.0), "no star of the catalogue is in the field"),
        (every(lambda g: g.attrs.update(start_utc="2024-01-25T05:40:00")), "turned by .*date and time"),
        (every(lambda g: g.attrs.update(start_utc="2023-06-05T05:40:00")), "below the horizon"),
        (every(lambda g: g.attrs.update(start_utc="5 December")), "write 'start_utc' as"),
        (every(put("fov_lon_deg", np.negative)), "in a mirror"),
        (every(put("signal", np.transpose)), r"shaped \(pixel, sample\)"),
        (every(put("signal", np.zeros_like)), "dead, saturated or without noise"),
        (every(put("signal", lambda x: np.random.default_rng(0).normal(900, 9, x.shape))), "does not match"),
        (every(put("fov_lat_deg", lambda x: x * math.nan)), "its own position"),
        (every(lambda g: g.attrs.update(rate_hz=0)), "'rate_hz' must be a number"),
        (every(lambda g: g.pop("signal")), "lacks the dataset 'signal'"),
        (lambda f: f["telescopes/T2"].attrs.update(start_utc="2023-12-06T05:40:00"), "does not overlap"),
        (lambda f: f.attrs.pop("ra_deg"), "lacks the attribute 'ra_deg'"),
        (lambda f: f.attrs.update(format_version=2), "newer occulta"),
        (lambda f: f.attrs.update(array="hess"), "has the telescopes T1, T2"),
    ],
)
def test_bad_input_is_refused_with_its_cause(sound, tmp_path, change, words):
    with pytest.raises(OccultaError, match=words):
        occulta.extract(altered(sound, tmp_path, change), sound[1])


def test_a_cut_file_and_a_table_are_refused(sound, tmp_path):
    (tmp_path / "cut.h5").write_bytes(sound[0].read_bytes()[:-5000])
    with pytest.raises(OccultaError, match="cut short"):
        occulta.extract(tmp_path / "cut.h5", sound[1])
    with pytest.raises(OccultaError, match="not a camera file"):
        occulta.extract(sound[1], sound[1])


def test_one_blind_camera_is_left_out_and_other_spellings_are_read(sound, tmp_path):
    with pytest.warns(OccultaWarning, match="leaving out T2"):
        blind = altered(sound, tmp_path, lambda f: put("signal", np.zeros_like)(f["telescopes/T2"]))
        assert occulta.extract(blind, sound[1]).telescopes == ["T1"]

    def respelt(file):
        file.attrs.update(occulta=np.bytes_("camera"), array=np.bytes_("VERITAS"), ra_deg=[83.6])
        every(lambda g: g.attrs.update(start_utc=np.bytes_("2023-12-04T22:40:00-07:00")))(file)
        every(put("signal", lambda x: (x - np.median(x)) * np.float32(1e-9)))(file)

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        plain, other = occulta.extract(*sound), occulta.extract(altered(sound, tmp_path, respelt), sound[1])
    assert other.span == plain.span and change(other, 0, "s3") == pytest.approx(change(plain, 0, "s3"), abs=2e-4)


def test_a_cloud_bends_no_curve_beside_it_and_is_named_once(tmp_path):
    night = Night(PLACES, VMAG, [Dish(f"T{n}", gains=0.01) for n in (1, 2)], 30.0)
    recording = extracted(
        night, tmp_path, dimming=lambda time: np.ones((5, 1)) - 0.3 * np.maximum(1 - ((time - 14) / 3) ** 2, 0) ** 2
    )
    seconds = np.nanmean(change(recording, 0, "s0").reshape(30, -1), axis=1)
    assert np.ptp(np.r_[seconds[:10], seconds[18:]]) < 0.01 and seconds[13] < -0.25
    notes = occulta.search(recording, distance="40au", speed="25km/s", slides=1).remarks()
    assert sum("5 stars dimmed together" in note for note in notes) == 1
    assert not any("clock" in note or "The event" in note for note in notes)
