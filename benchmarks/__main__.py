"""python -m benchmarks [NAME ...]"""

import sys
import tempfile
import warnings
from pathlib import Path

BENCHMARKS = {
    name: run
    for module in (kernel, forecasts, fits, searches, coincidence, files)
    for name, run in module.BENCHMARKS.items()
}

warnings.simplefilter("ignore")
if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
    sys.exit(f"unknown benchmark {min(unknown)}; there are {', '.join(BENCHMARKS)}")
for name in sys.argv[1:] or BENCHMARKS:
    with tempfile.TemporaryDirectory() as folder:
        for what, measured in BENCHMARKS[name](Path(folder)):
            print(f"{name}: {what}: {measured}", flush=True)
