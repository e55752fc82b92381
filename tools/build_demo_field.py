"""Write the demo's star field from the Hipparcos catalogue: python tools/build_demo_field.py FOLDER."""

import sys
from pathlib import Path

import erfa
import numpy as np
from build_tables import find, hipparcos

CENTRE, RADIUS = np.radians([92.3, 24.3]), np.radians(2.0)  # M35, a degree from the ecliptic

folder = Path(sys.argv[1])
number, ra, dec = np.loadtxt(find(folder, "hip2.dat"), usecols=(0, 4, 5)).T
vmag, colour, parallax, error, _, _ = hipparcos(folder)
lines = ["# Hipparcos stars within 2 degrees of M35 (ESA 1997; van Leeuwen 2007)", "name,ra,dec,Vmag,B-V,parallax"]
for n in np.flatnonzero(erfa.seps(ra, dec, *CENTRE) < RADIUS):
    measured = f"{parallax[n]:.2f}" if parallax[n] > 2 * error[n] else ""
    place = f"{np.degrees(ra[n]):.5f},{np.degrees(dec[n]):.5f}"
    lines.append(f"HIP {number[n]:.0f},{place},{vmag[n]:.2f},{colour[n]:.3f},{measured}")
(Path(__file__).parents[1] / "src/occulta/studies/data/m35.csv").write_text("\n".join(lines) + "\n")
