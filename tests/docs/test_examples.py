import json
import re
import shlex
import shutil
from pathlib import Path

import pytest

import occulta
from occulta.cli.topics import TOPICS, example_lines
from occulta.common.limits import LIMITS

ROOT = Path(__file__).parents[2]
PAGES = {path.name: path for path in [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]}


def blocks(name):
    return re.findall(r"```(sh|python|toml)\n(.*?)```", PAGES[name].read_text(), re.S)


@pytest.mark.parametrize("name", [name for name in PAGES if blocks(name)])
def test_the_examples_run(occulta_run, name):
    names = {}
    for kind, code in blocks(name):
        if kind == "toml":
            Path("night.toml").write_text(code)
        elif kind == "python":
            exec(code, names)
        for line in code.splitlines() if kind == "sh" else ():
            run = occulta_run("", *shlex.split(line, comments=True)[1:])
            assert run.status == 0 and run.out, (line, run.err)
    if name == "night.md":
        assert json.loads(Path("found.json").read_text())["candidates"][0]["time_s"] == pytest.approx(125, abs=0.01)


@pytest.fixture(scope="module")
def demo_folder(tmp_path_factory):
    occulta.demo(folder := tmp_path_factory.mktemp("demo"))
    return folder


@pytest.mark.parametrize("command", TOPICS)
def test_the_examples_in_the_help_run(occulta_run, demo_folder, command):
    shutil.copytree(demo_folder, "occulta-demo")
    # Both of reproduce's do the same minute of work, and the second has the options.
    for line in example_lines(command)[command == "reproduce" :]:
        run = occulta_run("", *shlex.split(line)[1:])
        assert run.status == 0 and run.out, (line, run.err)


def test_links_lead_somewhere():
    links = [page.parent / link for page in PAGES.values() for link in re.findall(r"\]\(([^)#]+)", page.read_text())]
    assert [link for link in links if not link.exists()] == []


def test_every_limit_and_public_name_is_listed():
    assert all(f"| {what} | {size:,} |" in PAGES["limits.md"].read_text() for what, size in LIMITS.items())
    assert [name for name in occulta.__all__ if f"`{name}`" not in PAGES["python.md"].read_text()] == []
