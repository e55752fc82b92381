import csv
import re

import numpy as np
import pytest
from astropy.table import Table

import occulta
from occulta import OccultaError

RNG = np.random.default_rng(0)
COUNT = np.arange(60)
TIME = 100 + COUNT / 10
FLUX, OTHER, THIRD = RNG.normal(1000, 20, (3, 60)).round(2)


def table(columns, separator=",", before=""):
    rows = [columns, *zip(*columns.values(), strict=True)]
    return before + "".join(separator.join(map(str, row)) + "\n" for row in rows)


def only_flux(recording):
    (channel,) = recording.channels
    return np.allclose(channel.time[:], TIME) and np.array_equal(channel.flux[0], FLUX)


@pytest.mark.parametrize("flux", ["flux", "T1", "Vega"])
@pytest.mark.parametrize(
    "name",
    [
        "recno",
        "Frame No",
        "AIRMASS",
        "Air Mass",
        "secz",
        "X(IJ)_T1",
        "x_centroid",
        "POS_CORR1",
        "FWHM_T1",
        "width",
        "FRACEXP",
        "sky_level",
        "model",
        "RAJ2000",
        "f_Vmag",
        "Temperature (C)",
    ],
)
def test_a_column_that_is_known_to_be_no_light_is_left_and_named(read, told, flux, name):
    recording = read(table({"time": TIME, name: OTHER, flux: FLUX}))
    assert only_flux(recording) and len(recording.stars) == 1
    assert f"leaving {name}" in told() and f"columns left: {name}" in recording.notes


@pytest.mark.parametrize("values", [COUNT, 1.2 + COUNT / 1e4, np.ones(60), RNG.normal(3, 1, 60)])
def test_an_unknown_column_is_no_telescope_just_because_it_is_there(read, values):
    assert only_flux(read(table({"time": TIME, "k": values, "flux": FLUX})))
    assert read(table({"time": TIME, "T1": FLUX, "T2": OTHER, "junk": values})).telescopes == ["T1", "T2"]


@pytest.mark.parametrize(
    "names",
    ["T1 T2 T3", "MAGIC-1 MAGIC-2 LST-1", "M1 M2 LST1", "A B C", "flux1 flux2 flux3", "flux_T1 flux_T2 flux_T3",
     "LSTN-01 MSTN-01 SSTS-02", "north south west", "flux_north flux_south flux_west"],
)  # fmt: skip
def test_like_columns_are_telescopes(read, names):
    columns = dict(zip(names.split(), (FLUX, OTHER, 3 * THIRD), strict=True))
    assert read(table({"time": TIME} | columns)).telescopes == names.split()


@pytest.mark.parametrize(
    "columns",
    [
        {"SAP_FLUX": FLUX, "PDCSAP_FLUX": OTHER},
        {"flux": FLUX, "mag": OTHER / 100},
        {"counts": FLUX, "rate": OTHER},
        {"before": FLUX, "after": 1.1 * FLUX},
        {"alpha": FLUX, "beta": OTHER / 1e3},
        {"T1_flux": FLUX, "T1_mag": OTHER / 100},
    ],
    ids=lambda columns: "+".join(columns),
)
def test_unlike_columns_that_could_each_be_the_flux_need_a_choice(read, columns):
    data = table({"time": TIME} | columns)
    with pytest.raises(OccultaError, match=", ".join(columns) + ".*--flux-column"):
        read(data)
    assert only_flux(read(data, flux_column=next(iter(columns))))


def test_an_unnamed_counter_is_not_the_time(read):
    with pytest.raises(OccultaError, match="--time-column"):
        read(table({"a": COUNT, "b": TIME, "c": FLUX}).partition("\n")[2])


@pytest.mark.parametrize(
    ("header", "separator"),
    [
        ("# recno time flux", " "),
        ("#recno,time,flux", ","),
        ("# recno, time, flux", " "),
        ("Title of it\n# recno\ttime\tflux", "\t"),
        ("# made here\n# recno time (s) flux (ADU)\n# ----", " "),
    ],
)
def test_a_header_behind_a_hash_is_the_header(read, header, separator):
    rows = table({"a": COUNT, "b": TIME, "c": FLUX}, separator).partition("\n")[2]
    assert only_flux(read(f"{header}\n{rows}"))


def test_astroimagej(read):
    day = 2460320.75 + COUNT / 86400
    columns = {" ": COUNT + 1, "Label": [f"f{n}.fits" for n in COUNT], "slice": COUNT + 1}
    columns |= {"J.D.-2400000": day - 2400000, "BJD_TDB": day + 0.004, "JD_UTC": day, "AIRMASS": 1.2 + COUNT / 1e4}
    for star, flux in ("T1", FLUX), ("C2", OTHER):
        columns |= {f"rel_flux_{star}": flux / 4e3, f"rel_flux_err_{star}": flux / 2e5, f"rel_flux_SNR_{star}": THIRD}
        columns |= {f"Source-Sky_{star}": flux, f"Sky/Pixel_{star}": THIRD, f"Peak_{star}": THIRD}
    for without in (), ("JD_UTC",):
        recording = read(table({key: value for key, value in columns.items() if key not in without}, "\t"))
        (channel,) = recording.channels
        assert (recording.stars, recording.comparisons, recording.date) == (("T1", "C2"), 1, "2024-01-11")
        assert channel.time[:] == pytest.approx(21600 + COUNT, abs=1e-4)
        assert channel.flux[0] == pytest.approx(FLUX / 4e3) and channel.error[1] == pytest.approx(OTHER / 2e5)


@pytest.mark.parametrize("separator", "\t;|")
def test_vizier(read, separator):
    columns = {
        "recno": COUNT + 1,
        "MJD": 60320.25 + COUNT / 86400,
        "Vmag": FLUX / 100,
        "e_Vmag": FLUX / 1e4,
        "Filt": ["V"] * 60,
    }
    header, rows = table(columns, separator).split("\n", 1)
    under = [separator.join(cells) for cells in ([" ", "d", "mag", "mag", " "], ["-----"] * 5)]
    (channel,) = read("\n".join(["#RESOURCE=yCat_1", "#Column\trecno\t(I8)", "", header, "", *under, rows])).channels
    assert channel.time[:] == pytest.approx(21600 + COUNT, abs=1e-4)
    assert channel.flux[0] == pytest.approx(10 ** (-0.004 * FLUX))


@pytest.mark.parametrize("total", ["Total,{}", "Sum:,{}", "\nMittelwert,{}\n"])
def test_a_closing_row_of_totals_is_dropped(read, told, total):
    assert only_flux(read(table({"time": TIME, "flux": FLUX}) + total.format(FLUX.sum()) + "\n")) and "totals" in told()


@pytest.mark.parametrize("ending", ["csv", "tsv", "ecsv", "txt"])
@pytest.mark.parametrize("stars", [("target",), ("x", "=A1")])
def test_no_name_becomes_a_formula_and_each_reads_back(tmp_path, ending, stars):
    names = ["=1+1", "+2", "-3", "@SUM(A1)", "'=4", "a,=5", "airmass", "T1_err"]
    flux = RNG.normal(100, 1, (len(names), len(stars), 60))
    made = occulta.Recording([occulta.Channel(name, TIME, own) for name, own in zip(names, flux, strict=True)], stars)
    path = made.write(tmp_path / f"run.{ending}")
    separator = {"tsv": "\t", "txt": " "}.get(ending, ",")
    for row in csv.reader(path.read_text().splitlines()[:40], delimiter=separator):
        assert not any(re.match("[=+@-]", cell) for cell in row)
    back = occulta.read(path)
    assert (back.telescopes, back.stars) == (names, stars) and np.allclose([c.flux for c in back.channels], flux)
    if ending == "ecsv":
        assert len(Table.read(path).colnames) == 1 + len(names) * len(stars)
