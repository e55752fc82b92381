"""python -m benchmarks [NAME ...]"""

import sys
import tempfile
import warnings
from pathlib import Path

from validation import gathered

BENCHMARKS = gathered(__package__, "BENCHMARKS")

warnings.simplefilter("ignore")
if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
    sys.exit(f"unknown benchmark {min(unknown)}; there are {', '.join(BENCHMARKS)}")
for name in sys.argv[1:] or BENCHMARKS:
    with tempfile.TemporaryDirectory() as folder:
        for what, measured in BENCHMARKS[name](Path(folder)):
            print(f"{name}: {what}: {measured}", flush=True)
