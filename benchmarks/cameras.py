"""A whole camera, from its file to detections."""

import json
import subprocess
import sys

import numpy as np

import occulta
from validation.other_camera import scattered

from . import usage

FIELD = {"ra": "92.3deg", "dec": "24.3deg", "date": "2027-01-06T05:30"}
KINDS = ["B5V", "A0V", "A5V", "F2V", "F5V", "G0V", "G5III", "K0III", "K3III"]


def field(path, count=300, radius=1.7):
    """Stars of all sizes from V = 7 to 12.5. The brightest are small, to carry events."""
    rng = np.random.default_rng(0)
    places, vmag = scattered(count, radius, 7, 12.5, rng)
    ra, dec = 92.3 + places.real / np.cos(np.radians(24.3)), 24.3 + places.imag
    rows = zip(ra, dec, vmag, np.where(np.arange(count) < 8, "B5V", rng.choice(KINDS, count)), strict=True)
    path.write_text(
        "name,ra,dec,Vmag,SpType\n" + "".join(f"s{n},{a},{d},{v},{k}\n" for n, (a, d, v, k) in enumerate(rows))
    )
    return path


def simulated(folder, seconds):
    events = {f"s{n}": occulta.Event("500m", "43au", "25km/s", time=f"{(n + 1) * seconds / 5}s") for n in (1, 2, 3)}
    setup, path = occulta.Setup(noise="realistic"), folder / "camera.h5"
    options = {"duration": f"{seconds}s", "pointing_error": "0.02deg", "seed": 1}
    occulta.simulate_camera(path, field(folder / "stars.csv"), setup, events, **FIELD, **options)
    return "search", path, "--catalogue", folder / "stars.csv", "--speed", "20km/s..30km/s", "-o", folder / "found.json"


def detections(folder):
    return [
        (row["star"], row["time_s"], row["snr"])
        for row in json.loads((folder / "found.json").read_text())["detections"]
    ]


def veritas(folder):
    for seconds in 60, 600:
        wall, cpu, memory = usage(*simulated(folder, seconds))
        yield (
            f"occulta search, {seconds} s of 4 × 499 pixels at 1 kHz with 300 stars",
            f"{wall:.0f} s, or {seconds / wall:.1f} times real time; {cpu:.1f} s of CPU, {memory:.0f} MB; "
            f"{len(detections(folder))} detections of 3 events",
        )


def cluster(folder):
    from distributed import LocalCluster

    arguments = [sys.executable, "-m", "occulta", *map(str, simulated(folder, 30))]
    subprocess.run(arguments, check=True, capture_output=True)
    local = detections(folder)
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as workers:
        subprocess.run([*arguments, "--scheduler", workers.scheduler_address], check=True, capture_output=True)
    same = "the same" if detections(folder) == local else "OTHER"
    yield "that camera for 30 s on a Dask cluster", f"{same} {len(local)} detections as on the local cores"


BENCHMARKS = {"camera": veritas, "camera-cluster": cluster}
