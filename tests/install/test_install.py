"""A wheel, and the git checkout, each installed into a fresh environment and run far from the sources."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def run(*command, **options):
    return subprocess.run(command, check=True, text=True, stdout=subprocess.PIPE, **options).stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_demo_and_a_prediction_run_from_a_read_only_install(tmp_path, monkeypatch, source):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    target = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        run("git", "clone", "-q", ROOT, tmp_path / "checkout")
        run(sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", tmp_path, tmp_path / "checkout")
        (target,) = tmp_path.glob("*.whl")
    run(sys.executable, "-m", "venv", home := tmp_path / "environment")
    run(home / "bin/python", "-m", "pip", "install", "-q", target)
    (package,) = home.glob("lib/*/site-packages/occulta")
    sources = run("git", "ls-tree", "-r", "--name-only", "HEAD", cwd=ROOT / "src/occulta").splitlines()
    assert sources and [name for name in sources if not (package / name).is_file()] == []
    # Root may write anywhere, so a plain file takes the place of each cache folder too.
    for cache in list(package.rglob("__pycache__")):
        run("rm", "-r", cache)
        cache.touch()
    run("chmod", "-R", "a-w", home)
    before = set(package.rglob("*"))
    try:
        demo = json.loads(
            run(
                home / "bin/occulta",
                "demo",
                "--json",
                cwd=tmp_path,
                env=os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache")},
            )
        )
        run(home / "bin/python", "-c", "import occulta; occulta.example_event('event')", cwd=tmp_path)
        inputs = "--orbits event/orbits.json --catalogue event/stars.csv --date 2027-01-05 --until 2027-01-10 --json"
        predicted = json.loads(run(home / "bin/occulta", "predict", *inputs.split(), cwd=tmp_path))
    finally:
        run("chmod", "-R", "u+w", home)
    assert predicted["events"]
    assert (
        demo["candidate"]["significance_sigma"] > 5
        and (tmp_path / "occulta-demo/event.png").is_file()
        and set(package.rglob("*")) == before
    )
