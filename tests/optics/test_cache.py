"""Kernels in a package of the test's own, imported afresh as each run of a program would."""

import importlib
import sys

import pytest

KERNEL = """
from occulta.optics.compiled import compiled
from . import far
from .near import OFFSET, twice

@compiled
def kernel(x):
    return twice(x) + OFFSET + far.SHIFT
"""
NEAR = """
from occulta.optics.compiled import inlined
from .far import factor
from .numbers import OFFSET

@inlined
def twice(x):
    return factor() * x
"""
FAR = """
from occulta.optics.compiled import compiled
from .numbers import SHIFT

@compiled
def factor():
    return 2
"""


@pytest.fixture
def package(tmp_path, monkeypatch):
    (folder := tmp_path / "kernels").mkdir()
    sources = {"__init__": "", "main": KERNEL, "near": NEAR, "far": FAR, "numbers": "OFFSET = 0\nSHIFT = 0\n"}
    for name, source in sources.items():
        (folder / f"{name}.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.core.config.CACHE_DIR", str(tmp_path / "cache"))
    return folder


def run():
    """The kernel's answer for 10, and whether it came from the disk."""
    for name in [name for name in sys.modules if name.split(".")[0] == "kernels"]:
        del sys.modules[name]
    kernel = importlib.import_module("kernels.main").kernel
    return kernel(10), bool(kernel.stats.cache_hits)


@pytest.mark.parametrize(
    ("name", "old", "new", "answer"),
    [
        ("near", "* x", "* x * x", 200),
        ("far", "return 2", "return 3", 30),
        ("numbers", "OFFSET = 0", "OFFSET = 5", 25),
        ("numbers", "SHIFT = 0", "SHIFT = 7", 27),
    ],
)
def test_a_change_in_another_file_is_noticed(package, name, old, new, answer):
    assert [run(), run()] == [(20, False), (20, True)]
    (path := package / f"{name}.py").write_text(path.read_text().replace(old, new))
    assert [run(), run()] == [(answer, False), (answer, True)]


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage", [lambda _: b"", lambda data: data[: len(data) // 2], lambda data: data[:-60] + bytes(40) + data[-20:]]
)
def test_a_damaged_cache_is_made_again(package, tmp_path, ending, damage):
    run()
    for path in tmp_path.rglob(f"*.{ending}"):
        path.write_bytes(damage(path.read_bytes()))
    assert [run(), run()] == [(20, False), (20, True)]


def test_a_cache_that_cannot_be_written_is_passed_over(package, tmp_path):
    run()
    for path in tmp_path.rglob("*.nbi"):
        path.unlink()
        path.mkdir()
    assert run() == (20, False)
