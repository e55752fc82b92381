"""Speed, as ratios to baselines in the same run. Each benchmark yields lines of (what, measured)."""

import os
import subprocess
import sys
import time
from pathlib import Path

RELEASES = {"0.1.0": "f1bc0df", "0.2.0": "02f6ef6"}


def seconds(function, repeats=1, clock=time.perf_counter):
    """The shortest of several runs."""
    times = []
    for _ in range(repeats):
        start = clock()
        function()
        times.append(clock() - start)
    return min(times)


def released(folder, version="0.1.0"):
    """The source of a released version, unpacked from the history into `folder`."""
    archive = subprocess.run(["git", "archive", RELEASES[version], "src"], check=True, capture_output=True).stdout
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return str(Path(folder) / "src")


def script(text, source=None, *arguments):
    """What a Python script prints, with this occulta or with the one in `source`."""
    environment = os.environ | ({"PYTHONPATH": source} if source else {})
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    return subprocess.run(
        [sys.executable, "-c", text, *map(str, arguments)], check=True, capture_output=True, text=True, env=environment
    ).stdout


def command(*arguments, source=None):
    """Seconds and peak memory in MB of one run of the command, from its start to its end."""
    text = (
        "import sys; from occulta.cli import main; status = main(); print(open('/proc/self/status').read()); "
        "sys.exit(status)"
    )
    start = time.perf_counter()
    out = script(text, source, *arguments)
    return time.perf_counter() - start, int(out.split("VmHWM:")[1].split()[0]) / 1024


def usage(*arguments, source=None):
    """As `command`, with the seconds of CPU between the two."""
    before = os.times()
    wall, memory = command(*arguments, source=source)
    after = os.times()
    return wall, after.children_user + after.children_system - before.children_user - before.children_system, memory
