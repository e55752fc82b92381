import io
import threading
import warnings
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs

import numpy as np
import pytest
from astropy.table import Table
from forms import forms, mangled
from hypothesis import given

from occulta import Catalogue, OccultaError, OccultaWarning, Star
from occulta.sky import gaia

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
        stars = load(tmp_path, f"ra,dec,Vmag,{name},Av\n10,10,11,{colour},0\n".encode())
        assert np.degrees(stars.angular_radius[0]) * 3.6e9 == pytest.approx(
            Star(kind, 11, 0).angular_radius.value, rel=0.2
        )


@pytest.fixture
def archive(monkeypatch, tmp_path):
    """A TAP service on loopback. Its `phase` decides how a job ends."""

    class Archive(BaseHTTPRequestHandler):
        queries, phase = [], "COMPLETED"

        def answer(self, status, body=b"", **headers):
            self.send_response(status)
            for name, value in headers.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

        def do_POST(self):
            self.queries.append(
                (self.path, parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())["QUERY"][0])
            )
            self.answer(503 if self.phase == "DOWN" else 303, Location=f"{url}/async/1")

        def do_GET(self):
            Table(rows=ROWS, names=HEADER).write(stream := io.BytesIO(), format="votable")
            self.answer(200, self.phase.encode() if self.path.endswith(("phase", "error")) else stream.getvalue())

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Archive) as server:
        url = f"http://127.0.0.1:{server.server_port}/tap-server/tap"
        monkeypatch.setenv("OCCULTA_GAIA_URL", url)
        monkeypatch.setenv("OCCULTA_CACHE", str(tmp_path / "cache"))
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield Archive
        server.shutdown()


def test_a_gaia_query_is_made_once(archive, occulta_run):
    for _ in range(2):
        found = occulta_run("plan --ra 90deg --dec 23deg --date 2027-01-05 --gaia --population kbo --json").json
        assert found["stars_in_field"] == 5
    ((path, query),) = archive.queries
    assert path.endswith("/async") and "CIRCLE('ICRS', 90.00000, 23.00000, 1.8" in query and "TOP 500001" in query


@pytest.mark.parametrize("phase", ["ERROR", "DOWN"])
def test_a_failed_query_is_named_and_not_kept(archive, tmp_path, phase):
    archive.phase = phase
    with pytest.raises(OccultaError, match="Gaia archive"):
        gaia.cone(90, 23, 1, 12)
    assert not (tmp_path / "cache").exists()


def test_a_query_that_is_cut_short_is_refused(archive, monkeypatch):
    monkeypatch.setattr(gaia, "MOST", 4)
    with pytest.raises(OccultaError, match="over 4 stars"):
        gaia.cone(90, 23, 1, 12)
