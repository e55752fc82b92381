import warnings
from pathlib import Path

import numpy as np
import pytest
from astropy.table import Table
from forms import forms, mangled
from hypothesis import given

from occulta import Catalogue, OccultaError, OccultaWarning, Star
from occulta.sky import library

HEADER = ["source_id", "ra", "dec", "phot_g_mean_mag", "bp_rp", "parallax"]
ROWS = [[3425000000000000001 + n, 90.25 + n / 8, 23.5 - n / 4, 9.125 + n / 2, 0.25 + n / 4, 2.5] for n in range(5)]
CLEAN = "\n".join(",".join(map(str, row)) for row in [HEADER, *ROWS]).encode() + b"\n"


def load(folder, data):
    (path := folder / "stars.txt").write_bytes(data)
    return Catalogue.load(path)


def same(a, b):
    return a.names == b.names and all(
        np.allclose(getattr(a, key), getattr(b, key), atol=0) for key in ("ra", "dec", "vmag", "angular_radius")
    )


@given(forms())
def test_every_form_gives_the_same_stars(tmp_path, form):
    assert same(load(tmp_path, form(HEADER, ROWS)), load(tmp_path, CLEAN))


@given(mangled(CLEAN))
def test_damage_never_crashes(tmp_path, data):
    try:
        with warnings.catch_warnings(action="ignore", category=OccultaWarning):
            assert np.isfinite(load(tmp_path, data).angular_radius).all()
    except OccultaError as error:
        assert "stars.txt" in str(error)


@pytest.mark.parametrize("kind", ["fits", "votable", "ascii.ecsv"])
def test_other_formats(tmp_path, kind):
    Table(rows=ROWS, names=HEADER).write(tmp_path / "stars", format=kind)
    assert same(Catalogue.load(tmp_path / "stars"), load(tmp_path, CLEAN))


def test_a_vizier_export_with_sexagesimal_positions(tmp_path):
    text = (
        "#RESOURCE=yCat\n\nHIP;RAJ2000;DEJ2000;Vmag;B-V;SpType\n "
        ";h:m:s;d:m:s;mag;mag;\n"
        "---;---;---;---;---;---\n7;06 00 00.0;-00 30 00;8.1;0.6;K0III\n9;06 02 00.0;+01 00 00;9.2;0.3;\n"
    )
    stars = load(tmp_path, text.encode())
    assert np.degrees([*stars.ra, *stars.dec]) == pytest.approx([90, 90.5, -0.5, 1]) and stars.names == ["7", "9"]


# Dwarfs' colours: Pecaut and Mamajek (2013), with Mamajek's Gaia colours.
@pytest.mark.parametrize(
    ("kind", "b_v", "bp_rp"),
    [("A0V", 0.0, -0.037), ("F0V", 0.295, 0.377), ("G2V", 0.65, 0.823), ("K0V", 0.816, 0.983), ("K5V", 1.15, 1.43)],
)
def test_radii_from_colours_agree_with_those_from_types(tmp_path, kind, b_v, bp_rp):
    for name, colour in ("B-V", b_v), ("BP-RP", bp_rp):
        parallax = 1e3 / Star(kind, 11, 0).distance.value
        stars = load(tmp_path, f"ra,dec,Vmag,{name},Av,Plx\n10,10,11,{colour},0,{parallax}\n".encode())
        assert np.degrees(stars.angular_radius[0]) * 3.6e9 == pytest.approx(
            Star(kind, 11, 0).angular_radius.value, rel=0.2
        )


def radii(stars):
    return np.degrees(stars.angular_radius) * 3.6e9


def kinds(stars):
    return library.column("name")[stars.kind].tolist()


@pytest.mark.parametrize("parallax", ["Plx", "unused"])
def test_radii_and_their_errors_hold_for_stars_with_measured_diameters(tmp_path, parallax):
    path = Path(__file__).with_name("benchmark-stars.csv")
    stars = load(tmp_path, path.read_bytes().replace(b"Plx", parallax.encode()))
    off = np.log(radii(stars) / (500 * np.loadtxt(path, delimiter=",", skiprows=2)[:, -1]))
    assert np.sqrt(np.mean(off**2)) < 0.1 and np.abs(off).max() < 0.35
    assert 0.6 < np.mean(np.abs(off) < stars.radius_error / stars.angular_radius) < 0.95


def test_red_stars_are_giants_unless_they_are_faint_or_near(tmp_path):
    """The first two are Aldebaran and Alphard, ten magnitudes fainter."""
    rows = "190,27,10.86,1.54,\n190.1,27,11.98,1.44,\n190,27,17,1.5,\n190,27,10.86,1.5,60\n"
    stars = load(tmp_path, f"ra,dec,Vmag,B-V,Plx\n{rows}".encode())
    assert radii(stars)[:2] == pytest.approx([103, 47], rel=0.1)
    assert library.is_dwarf(stars.kind).tolist() == [False, False, True, True]


def test_a_type_without_a_class_takes_the_likely_one(tmp_path):
    rows = [
        ("K0", 7),
        ("K0", 17),
        ("K0V", 7),
        ("G8/K0III", 7),
        ("K2IIIb CN1", 7),
        ("dM2", 9),
        ("F5", 9),
        ("A0Vn+F2", 9),
    ]
    stars = load(tmp_path, ("ra,dec,SpType,Vmag\n" + "".join(f"190,27,{t},{v}\n" for t, v in rows)).encode())
    assert kinds(stars) == ["K0III", "K0V", "K0V", "G8III", "K2III", "M2V", "F5V", "A0V"]


VIZIER = """#RESOURCE=yCat_2346
#Table\tII_346_jsdc_v2:

_RAJ2000\t_DEJ2000\tName\tRAJ2000\tDEJ2000\tSpType\tVmag\tPlx\tLDD\te_LDD\tRad
deg\tdeg\t \t"h:m:s"\t"d:m:s"\t \tmag\tarcsec\tmas\tmas\tsolRad
--------\t--------\t------\t----------\t---------\t-----\t------\t-----\t-----\t-----\t---
090.0000\t-00.5000\tHD 1  \t06 00 00.0\t-00 30 00\tK0III\t 8.100\t0.003\t0.300\t0.010\t
090.5000\t+01.0000\tHD 2  \t06 02 00.0\t+01 00 00\tG2V  \t 9.200\t0.012\t-1.00\t-1.00\t
091.0000\t+01.0000\tHD 3  \t06 04 00.0\t+01 00 00\tG2V  \t 9.800\t0.010\t-1.00\t-1.00\t1.0
"""


@pytest.mark.parametrize("delimiter", ["\t", ";", "|"])
def test_a_vizier_export_of_jsdc(tmp_path, delimiter):
    stars = load(tmp_path, VIZIER.replace("\t", delimiter).encode())
    assert stars.names == ["HD 1", "HD 2", "HD 3"] and np.degrees(stars.ra) == pytest.approx([90, 90.5, 91])
    assert radii(stars)[[0, 2]] == pytest.approx([150, 46.5], rel=0.002)
    assert radii(stars)[1] == pytest.approx(Star("G2V", 9.2).angular_radius.value, rel=0.05)
    assert (stars.radius_error / stars.angular_radius)[0] == pytest.approx(1 / 30)


def test_repeated_columns_must_agree(tmp_path):
    assert len(load(tmp_path, b"RAJ2000,DEJ2000,RAJ2000,Vmag,Vmag,B-V\n10,5,10.001,9,9,0.5\n").names) == 1
    assert load(tmp_path, b"ra,dec,gmag,Gmag,BP-RP\n10,5,15,9,0\n").vmag[0] < 10
    for data in b"RAJ2000,DEJ2000,RAJ2000,Vmag\n10,5,12,9\n", b"ra,dec,Vmag,Vmag\n10,5,9,11\n":
        with pytest.raises(OccultaError, match="named '(RAJ2000|Vmag)'"):
            load(tmp_path, data)


@pytest.mark.parametrize("name", ["Plx [arcsec]", "parallax_arcsec", "Plx (as)", "Parallax"])
def test_parallaxes_in_arcseconds(tmp_path, name):
    with warnings.catch_warnings(record=True) as said:
        stars = load(tmp_path, f"ra,dec,Vmag,B-V,{name}\n10,5,9,1.15,0.05\n11,5,8,1.15,0.003\n".encode())
    assert library.is_dwarf(stars.kind).tolist() == [True, False] and len(said) == (name == "Parallax")


def test_a_saved_answer_that_is_not_whole(tmp_path):
    with pytest.warns(OccultaWarning, match="stars are missing"):
        load(tmp_path, CLEAN + b"#INFO\tQUERY_STATUS=OVERFLOW\ttruncated result (maxtup=5)\n")
    with pytest.raises(OccultaError, match="marked this answer ERROR"):
        load(tmp_path, b'<VOTABLE><RESOURCE><INFO value="ERROR" name="QUERY_STATUS"/></RESOURCE></VOTABLE>')


def test_simbads_and_tychos_magnitudes_give_the_same_star(tmp_path):
    simbad = load(tmp_path, b"main_id,ra,dec,V,B,b\nTYC 1-2-1,90,23,9.91,10.76,-0.3\n")
    assert same(simbad, load(tmp_path, b"TYC1,TYC2,TYC3,RA(ICRS),DE(ICRS),BTmag,VTmag\n1,2,1,90,23,11,10\n"))
    assert same(simbad, load(tmp_path, b"name,ra,dec,Vmag,B-V\nTYC 1-2-1,90,23,9.91,0.85\n"))


def test_red_dwarfs_with_measured_diameters(tmp_path):
    """Barnard's star, Proxima, Lalande 21185, GJ 581, GJ 436 and Kapteyn's star, with interferometric diameters."""
    rows = ["547,8.19,2.83", "768,8.98,3.80", "393,6.55,2.22", "159,9.42,2.59", "102,9.58,2.45", "254,8.06,2.04"]
    stars = load(tmp_path, ("ra,dec,parallax,Gmag,bp_rp\n" + "".join(f"190,27,{row}\n" for row in rows)).encode())
    off = np.abs(np.log(radii(stars) / (500 * np.array([0.95, 1.02, 1.43, 0.45, 0.42, 0.69]))))
    assert (off < 2 * stars.radius_error / stars.angular_radius).all() and off.max() < 0.15


def test_parallaxes_that_may_be_in_either_unit(tmp_path):
    with pytest.warns(OccultaWarning, match="parallax_arcsec"):
        load(tmp_path, b"ra,dec,Vmag,B-V,Plx\n190,27,9.53,1.57,0.547\n190,27,7.52,1.44,0.393\n")


def test_unusual_types_and_tychos_mean_positions(tmp_path):
    assert kinds(load(tmp_path, b"RAmdeg,DEmdeg,Vmag,SpType\n190,27,8,kA2hF0mF2\n")) == ["F0V"]
    with pytest.warns(OccultaWarning, match="not understood.*DA2, C5"):
        load(tmp_path, b"ra,dec,Vmag,B-V,SpType\n190,27,12,0,DA2\n190,27,8,2,C5\n")
