"""A whole camera, from its file to detections."""

import json
import subprocess
import sys
import time
from dataclasses import replace

import h5py
import numpy as np
from threadpoolctl import threadpool_limits

import occulta
from validation.other_camera import scattered

from . import released, usage
from . import seconds as shortest

FIELD = {"ra": "92.3deg", "dec": "24.3deg", "date": "2027-01-06T05:30"}
PIXELS_ACROSS = 45.3  # gives 1,879 pixels, the smallest round camera that has CTAO North's 1,855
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


def simulated(folder, seconds, array="veritas", stars=(300, 1.7), rate="1kHz", sky=FIELD):
    """The arguments of its search."""
    events = {f"s{n}": occulta.Event("500m", "43au", "25km/s", time=f"{(n + 1) * seconds / 5}s") for n in (1, 2, 3)}
    setup, path = occulta.Setup(array, noise="realistic"), folder / "camera.h5"
    options = {"duration": f"{seconds}s", "rate": rate, "pointing_error": "0.02deg", "seed": 1}
    path.unlink(missing_ok=True)
    occulta.simulate_camera(path, field(folder / "stars.csv", *stars), setup, events, **sky, **options)
    with h5py.File(path, "a") as file:  # a real file has no setup, and version 0.2.0 cannot read today's
        del file["simulation"]
    return "search", path, "--catalogue", folder / "stars.csv", "--speed", "20km/s..30km/s", "-o", folder / "found.json"


def detections(folder):
    return [
        (row["star"], row["time_s"], row["snr"])
        for row in json.loads((folder / "found.json").read_text())["detections"]
    ]


def _timed(folder, seconds, arguments, source=None):
    wall, cpu, memory = usage(*arguments, source=source)
    text = f"{wall:.1f} s, or {seconds / wall:.2f} times real time; {cpu:.1f} s of CPU, {memory:.0f} MB"
    return wall, cpu, f"{text}; {len(detections(folder))} detections of 3 events"


def veritas(folder):
    """Both versions have their banks from an earlier run, as they do for all but the first file of a night."""
    old = released(folder, "0.2.0")
    for seconds in 60, 600:
        arguments = simulated(folder, seconds)
        for source in (None, old) * (seconds == 60):
            usage(*arguments, source=source)
        (ours, _, text), (before, _, theirs) = (_timed(folder, seconds, arguments, source) for source in (None, old))
        yield f"{seconds} s of 4 × 499 pixels at 1 kHz with 300 stars", f"{text}; {before / ours:.2f} times as fast"
        yield "the same in version 0.2.0", theirs


def memory(folder):
    for seconds in 600, 3600:
        yield (
            f"{seconds} s of that camera at 250 Hz",
            _timed(folder, seconds, simulated(folder, seconds, rate="250Hz"))[2],
        )


def _floor(path):
    """Reads every pixel once, and takes one weighted sum of each camera."""

    def summed(_, item):
        if getattr(item, "ndim", 0) == 2:
            weights, length = np.ones(len(item), np.float32), 4 * item.chunks[1]
            for first in range(0, item.shape[1], length):
                weights @ item[:, first : first + length].astype(np.float32)

    with h5py.File(path) as file, threadpool_limits(1):
        file.visititems(summed)


def ctao_north(folder, length=30):
    from distributed import LocalCluster

    array = occulta.TelescopeArray.load("ctao-north")
    telescopes = tuple(replace(one, field_deg=PIXELS_ACROSS * one.pixel_deg) for one in array.telescopes)
    arguments = simulated(
        folder,
        length,
        replace(array, telescopes=telescopes),
        (1000, 2.0),
        "500Hz",
        FIELD | {"date": "2027-01-06T00:30"},
    )
    floor = shortest(lambda: _floor(arguments[1]), 2, time.process_time)
    _, cpu, text = _timed(folder, length, arguments)
    yield f"{length} s of CTAO North's 13 cameras at 500 Hz with 1,000 stars", text
    yield "over the floor of one reading and one weighted sum", f"{cpu / floor:.0f} times its {floor:.1f} s of CPU"
    yield "cores that keep up with the sky", f"{cpu / length:.1f}"
    for count in 1, 2:
        with LocalCluster(n_workers=count, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as workers:
            text = _timed(folder, length, (*arguments, "--scheduler", workers.scheduler_address))[2]
        yield f"with {count} Dask workers of one thread, whose CPU and memory are not counted", text


def cluster(folder):
    from distributed import LocalCluster

    arguments = [sys.executable, "-m", "occulta", *map(str, simulated(folder, 30))]
    subprocess.run(arguments, check=True, capture_output=True)
    local = detections(folder)
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as workers:
        subprocess.run([*arguments, "--scheduler", workers.scheduler_address], check=True, capture_output=True)
    same = "the same" if detections(folder) == local else "OTHER"
    yield "that camera for 30 s on a Dask cluster", f"{same} {len(local)} detections as on the local cores"


BENCHMARKS = {"camera": veritas, "camera-memory": memory, "camera-cluster": cluster, "ctao-north": ctao_north}
