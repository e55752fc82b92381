"""python -m validation [NAME ...]"""

import sys
import time
import warnings

from . import gathered

CHECKS = gathered(__package__, "CHECKS")

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if unknown := set(sys.argv[1:]) - set(CHECKS):
        sys.exit(f"unknown check {min(unknown)}; there are {', '.join(CHECKS)}")
    failed = 0
    for name in sys.argv[1:] or CHECKS:
        start = time.perf_counter()
        for what, measured, holds in CHECKS[name]():
            failed += holds is not None and not holds
            print(f"{'    ' if holds is None else 'ok  ' if holds else 'FAIL'} {name}: {what}: {measured}", flush=True)
        print(f"     {name} took {time.perf_counter() - start:.0f} s", flush=True)
    sys.exit(bool(failed))
