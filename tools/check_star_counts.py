"""Compare the star-count model with Gaia DR3 and Hipparcos: python tools/check_star_counts.py FOLDER."""

import sys
from pathlib import Path

import erfa
import numpy as np
from build_tables import find, hipparcos

from occulta.sky import galaxy, library

folder = Path(sys.argv[1])
gaia = np.fromfile(find(folder, "gaia_merged.bin"), "<i8,<f8,<f8,<f4,<f4,<f4", offset=16)
_, gaia_latitude = erfa.icrs2g(np.radians(gaia["f1"]), np.radians(gaia["f2"]))
vmag, colour, _, _, _, hipparcos_latitude = hipparcos(folder)
print("|b|   to G = 10 per deg²: model, Gaia   quartiles of B − V to V = 7.8: model, Hipparcos")
for low, high in (80, 90), (42, 48), (18, 22), (0, 2):
    sines = np.sin(np.radians([low, high]))
    sky = [(lon, np.arcsin(sines.mean())) for lon in np.radians(np.arange(0, 360, 30))]

    def inside(latitude, low=low, high=high):
        return (np.degrees(abs(latitude)) >= low) & (np.degrees(abs(latitude)) <= high)

    cells = [galaxy.counts(*direction, 14, 0.05) for direction in sky]
    g = [c.vmag + library.column("g_v")[c.kind] - 0.2 * c.extinction for c in cells]  # A_G is about 0.8 A_V
    model = np.mean([c.per_deg2[m < 10].sum() for c, m in zip(cells, g, strict=True)])
    seen = np.sum(inside(gaia_latitude) & (gaia["f3"] < 10)) / (41253 * np.diff(sines)[0])
    colours = np.concatenate([library.column("b_v")[c.kind] + c.extinction / 3.1 for c in cells])
    weights = np.concatenate([c.per_deg2 * (c.vmag < 7.8) for c in cells])
    ours = np.quantile(colours, [0.25, 0.5, 0.75], weights=weights, method="inverted_cdf")
    theirs = np.quantile(colour[inside(hipparcos_latitude) & (vmag < 7.8)], [0.25, 0.5, 0.75])
    print(f"{low}-{high}  {model:.1f}  {seen:.1f}  (ratio {model / seen:.2f})   {ours.round(2)}  {theirs.round(2)}")
