"""Speed, as ratios to baselines in the same run. Each benchmark yields lines of (what, measured)."""

import os
import subprocess
import sys
import time
from contextlib import suppress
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


def _environment(source):
    environment = os.environ | ({"PYTHONPATH": source} if source else {})
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    return environment


def script(text, source=None, *arguments):
    """What a Python script prints, with this occulta or with the one in `source`."""
    words = [sys.executable, "-c", text, *map(str, arguments)]
    return subprocess.run(words, check=True, capture_output=True, text=True, env=_environment(source)).stdout


def _megabytes(process):
    """The peak of this process, or what it and its workers now hold together if that is more."""

    def field(number, file, name):
        return int(Path(f"/proc/{number}/{file}").read_text().split(name)[1].split()[0]) / 1024

    try:
        workers = Path(f"/proc/{process}/task/{process}/children").read_text().split()
        together = sum(field(one, "smaps_rollup", "Pss:") for one in (process, *workers)) if workers else 0
        return max(field(process, "status", "VmHWM:"), together)
    except (OSError, IndexError):  # one has just ended
        return 0


def command(*arguments, source=None):
    """Seconds and peak memory in MB of one run of the command, from its start to its end."""
    start, memory = time.perf_counter(), 0
    words = [sys.executable, "-m", "occulta", *map(str, arguments)]
    with subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, env=_environment(source)) as run:
        while run.returncode is None:
            memory = max(memory, _megabytes(run.pid))
            with suppress(subprocess.TimeoutExpired):
                run.wait(0.25)
    if run.returncode:
        raise subprocess.CalledProcessError(run.returncode, words)
    return time.perf_counter() - start, memory


def usage(*arguments, source=None):
    """As `command`, with the seconds of CPU between the two."""
    before = os.times()
    wall, memory = command(*arguments, source=source)
    after = os.times()
    return wall, after.children_user + after.children_system - before.children_user - before.children_system, memory
