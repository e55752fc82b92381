import errno
import resource
import signal
import subprocess
import sys
import time

import pytest

from occulta import OccultaError
from occulta.common.files import atomic


@pytest.mark.parametrize(
    ("failure", "raised"), [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "full"), OccultaError)]
)
def test_a_failed_write_keeps_the_earlier_file(tmp_path, failure, raised):
    (path := tmp_path / "out.txt").write_text("earlier")
    with pytest.raises(raised), atomic(path) as scratch:
        scratch.write_text("half")
        raise failure
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("out.txt", "earlier")]


@pytest.mark.parametrize("name", ["run.h5", "run.csv"])
def test_a_full_disk_is_one_line(tmp_path, name):
    def cramped():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))

    (tmp_path / name).write_text("earlier")
    run = subprocess.run(
        [sys.executable, "-m", "occulta", "simulate", "--no-event", "-o", name],
        cwd=tmp_path,
        preexec_fn=cramped,
        capture_output=True,
        text=True,
    )
    assert (run.returncode, run.stderr.count("\n")) == (2, 1), run.stderr
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [(name, "earlier")]


def test_ctrl_c_while_writing(tmp_path):
    (tmp_path / "run.csv").write_text("earlier")
    command = [sys.executable, "-m", "occulta", "simulate", "--no-event", "--duration", "2h", "-o", "run.csv"]
    with subprocess.Popen(
        command,
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while process.poll() is None and not any(p.stat().st_size for p in tmp_path.glob(".*part*")):
            time.sleep(0.01)
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == 130
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("run.csv", "earlier")]
