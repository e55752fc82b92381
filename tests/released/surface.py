"""What programs can rely on: names, arguments, options and JSON keys.

`surface-0.1.json` is this of version 0.1.0 (commit f1bc0df), and `surface-0.2.json` of 0.2.0 (commit 02f6ef6). With a
release installed, `python surface.py > surface-0.2.json` makes its file again.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import tempfile
import warnings
from pathlib import Path

import typer

import occulta
from occulta.cli import main
from occulta.cli.app import app

BRIGHT = "--star B5V --vmag 10 --dust 0"
NEAR = "--distance 40au --speed 30km/s"
# In order, since later ones read what earlier ones wrote.
RUNS = {
    "star": "star A0V",
    "forecast": "forecast",
    "map": "map --radius 100m..1km --distance 20au..200au --steps 2",
    "grid": "grid --axis rho=0.24..0.26:3",
    "rates": "rates --population kbo",
    "plan": "plan --ra 90deg --dec 23deg --date 2027-01-05 --faintest 8 --population kbo",
    "extend": "extend",
    "simulate": f"simulate {BRIGHT} --duration 8s --rate 250Hz --at 4s --seed 1 -o run.h5",
    "inspect": "inspect run.h5",
    "convert": "convert run.h5 -o run.csv",
    "search": f"search run.h5 {NEAR} --radius 100m..1km --slides 3 --injections 40 -o found.json",
    "limits": "limits found.json",
    "fit": "fit run.h5 --at 4s --speed 30km/s",
    "simulate a large body": f"simulate {BRIGHT} --array mmt --radius 20km --distance 3au --speed 20km/s "
    "--duration 8s --rate 50Hz --at 4s --seed 1 -o large.h5",
    "fit a chord": "fit large.h5 --at 4s --distance 3au --speed 20km/s",
}
# These take minutes, or several seconds, so only `make validate` runs them.
SLOW_RUNS = {
    "fit a posterior": "fit run.h5 --at 4s --speed 30km/s --posterior --samples 100",
    "best fields": "plan --date 2027-01-05 --population kbo",
    "demo": "demo -o demo",
    "reproduce": "reproduce -o paper",
    "shapes": "shapes -o shapes --quick",
}


def releases():
    """The stored surface of each release, by its version."""
    files = sorted(Path(__file__).parent.glob("surface-*.json"))
    return {path.stem.removeprefix("surface-"): json.loads(path.read_text()) for path in files}


def arguments(function):
    """Each with how it may be passed, and its default where that is a plain value."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # the exceptions
        return []

    def default(value):
        value = float(value) if isinstance(value, float) else value  # NumPy's floats print with their type
        plain = value is None or isinstance(value, str | int | float)
        return "required" if value is inspect.Parameter.empty else repr(value) if plain else "some"

    return [f"{one.name} {one.kind.name} {default(one.default)}" for one in parameters if one.name != "self"]


def _of_dict(kind, member):
    """Whether a class has this member only because it inherits from `dict`."""
    return next((base for base in kind.__mro__ if member in vars(base)), None) is dict


def names():
    """The arguments of each public function, class and method; None for an attribute."""
    public = {name: getattr(occulta, name) for name in occulta.__all__ if name != "optics"}
    public |= {f"optics.{name}": getattr(occulta.optics, name) for name in occulta.optics.__all__}
    found = {}
    for name, value in public.items():
        found[name] = arguments(value)
        if inspect.isclass(value) and not issubclass(value, BaseException):
            fields = [part.name for part in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
            for member in sorted({*dir(value), *fields}):
                if not member.startswith("_") and (member in fields or not _of_dict(value, member)):
                    method = getattr(value, member, None)
                    called = inspect.isfunction(method) or inspect.ismethod(method)
                    found[f"{name}.{member}"] = arguments(method) if called else None
    return found


def options():
    """By command, each flag and whether it takes a value."""
    with contextlib.redirect_stdout(io.StringIO()):
        main(["--version"])  # offers all commands
    return {
        name: sorted(
            flag + " VALUE" * (not getattr(one, "is_flag", False)) for one in command.params for flag in one.opts
        )
        for name, command in typer.main.get_command(app).commands.items()
    }


def paths(value, above=""):
    """The keys at every depth, as in `candidates[].time_s`."""
    if isinstance(value, dict):
        own = {f"{above}.{key}".lstrip("."): item for key, item in value.items()}
        return {*own, *(path for key, item in own.items() for path in paths(item, key))}
    return {path for item in value for path in paths(item, f"{above}[]")} if isinstance(value, list) else set()


def keys(line):
    with contextlib.redirect_stdout(io.StringIO()) as out, warnings.catch_warnings():
        assert main([*line.split(), "--json"]) == 0, line
    return sorted(paths(json.loads(out.getvalue())))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        whole = {
            "names": names(),
            "options": options(),
            "keys": {n: keys(line) for n, line in (RUNS | SLOW_RUNS).items()},
        }
    sections = (
        f"{json.dumps(title)}: {{\n" + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in part.items()) + "\n}"
        for title, part in whole.items()
    )
    print("{\n" + ",\n".join(sections) + "\n}")
