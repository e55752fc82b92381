"""Speed, as ratios to baselines in the same run. Each benchmark yields lines of (what, measured)."""

import os
import subprocess
import sys
import time


def seconds(function, repeats=1):
    """The shortest of several runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def command(*arguments):
    """Seconds and peak memory in MB of one run of the command, from its start to its end."""
    script = (
        "import sys; from occulta.cli import main; status = main(); print(open('/proc/self/status').read()); "
        "sys.exit(status)"
    )
    start = time.perf_counter()
    out = subprocess.run(
        [sys.executable, "-c", script, *map(str, arguments)], check=True, capture_output=True, text=True
    ).stdout
    return time.perf_counter() - start, int(out.split("VmHWM:")[1].split()[0]) / 1024


def usage(*arguments):
    """As `command`, with the seconds of CPU between the two."""
    before = os.times()
    wall, memory = command(*arguments)
    after = os.times()
    return wall, after.children_user + after.children_system - before.children_user - before.children_system, memory
