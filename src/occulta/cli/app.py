"""Turns a function and its tables of options into a command."""

import inspect
import re
import tomllib
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

import typer

from .. import __version__
from ..common.errors import OccultaError
from ..common.files import protect, readable
from ..common.locks import reserved
from .given import OUTPUTS, Given, Option
from .help import Command, Commands

app = typer.Typer(
    cls=Commands,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
)


_EVERY = [
    Option("json", "Print one JSON object.", bool),
    Option("verbose", "Show all tables of the result, and say on standard error what is being done.", bool),
    Option("setup", "A TOML file of options; those on the command line win."),
]
_ARGUMENTS = {"type": "TYPE", "folder": "FOLDER"}  # any other is a file
_KNOWN: set[str] = set()
_COMMANDS: dict[str, Callable[[], None]] = {}


def _version(asked: bool) -> None:
    if asked:
        print(f"occulta {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_version, is_eager=True)
    ] = False,
) -> None:
    """Stellar occultations with arrays of Cherenkov telescopes.

    Quantities carry units (316m, 39.8au, 30km/s). LOW..HIGH is a range, and VALUE+-SIGMA a measured value.
    Start with `occulta demo`. `occulta COMMAND --help` has each command's options and examples.
    """


def _no_value(path: Path, key: str) -> OccultaError:
    return OccultaError(f"{path}: '{key}' has no value; give it one, or remove its line")


def _parsed(path: Path) -> dict[str, Any]:
    """The parser's own errors give only a place, so these add the key that stands there."""
    try:
        text = path.read_text(encoding="utf-8-sig")
        return tomllib.loads(text)
    except UnicodeError:
        raise OccultaError(f"{path} is not TOML, which is text in UTF-8") from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))  # else it is at the end
        line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
        if not (pair := re.fullmatch(r"\s*([\w.\"' -]+?)\s*=\s*(.*)", line)):
            raise OccultaError(f"{path} is not TOML: {error}") from None
        if not pair[2].partition("#")[0]:
            raise _no_value(path, pair[1]) from None
        raise OccultaError(
            f"{path} is not TOML at the key '{pair[1]}': {error}. Text and quantities need quotes, as in \"316m\""
        ) from None


def _from_toml(name: str, options: list[Option]) -> dict[str, Any]:
    """Keys are option names, at the top or in any table. Those of other commands are passed over."""
    path = readable(name)
    stored = _parsed(path)
    if stored.pop("format_version", 1) != 1:
        raise OccultaError(f"{path} is for a later version of occulta")
    flat, tables = dict[str, Any](), dict[str, str]()
    if isinstance(stored.get("cuts"), dict):  # the search reads that table itself
        stored["cuts"] = path.name
    for table, values in stored.items():
        for key, value in values.items() if isinstance(values, dict) else [(table, values)]:
            key, place = key.replace("-", "_"), f"in [{table}]" if isinstance(values, dict) else "at the top"
            if flat.setdefault(key, value) != value:
                raise OccultaError(
                    f"{path}: '{key}' is {flat[key]!r} {tables[key]}, but {value!r} {place}; keep one of them"
                )
            tables.setdefault(key, place)
    if unknown := set(flat) - _KNOWN:
        raise OccultaError(f"{path}: unknown option '{min(unknown)}'")
    given = {}
    for option in options:
        if (value := flat.get(option.name)) is not None and not option.positional:
            if value in ([], {}) or not all(
                str(item).strip() for item in (value if isinstance(value, list) else [value])
            ):
                raise _no_value(path, option.name)
            if option.kind == list[str]:
                value = [str(item) for item in (value if isinstance(value, list) else [value])]
            elif option.kind is str:  # a file's name counts from the TOML file's folder
                value = (
                    str(beside)
                    if len(str(value)) < 200
                    and (beside := path.parent / str(value)).is_file()
                    and option.name not in OUTPUTS
                    else str(value)
                )
            elif not isinstance(value, (int, float) if option.kind is float else option.kind):
                raise OccultaError(
                    f"{path}: '{option.name}' takes {'true or false' if option.kind is bool else 'a number'}; "
                    f"got '{value}'"
                )
            given[option.name] = value
    return given


def _parameter(option: Option) -> inspect.Parameter:
    if option.positional:
        many = option.kind == list[str]
        marker = typer.Argument(help=option.help, metavar=_ARGUMENTS.get(option.name, "FILE" + "..." * many))
        if option.optional:
            return inspect.Parameter(
                option.name,
                inspect.Parameter.KEYWORD_ONLY,
                default=None,
                annotation=Annotated[option.kind | None, marker],
            )
        return inspect.Parameter(option.name, inspect.Parameter.KEYWORD_ONLY, annotation=Annotated[option.kind, marker])
    flags = ["--" + option.name.replace("_", "-"), *["-o"] * (option.name == "output")]
    marker = typer.Option(*flags, help=option.help, show_default=False)
    return inspect.Parameter(
        option.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[option.kind | None, marker]
    )


def command(*groups: Option | list[Option], name: str | None = None) -> Callable[[Callable[[Given], Any]], None]:
    """A later option replaces an earlier one of the same name. The function returns what is to be shown."""
    options = list(
        {
            option.name: option
            for group in (*groups, _EVERY)
            for option in (group if isinstance(group, list) else [group])
        }.values()
    )
    _KNOWN.update(option.name for option in options)

    def register(function: Callable[[Given], Any]) -> None:
        def run(**values: Any) -> None:
            from .output import check, deliver, logged

            given = Given(_from_toml(values["setup"], options) if values["setup"] else {})
            given.update(
                {
                    key: value
                    for key, value in values.items()
                    if value is not None and value is not False and value != []
                }
            )
            outputs = [given[key] for key in OUTPUTS if key in given]
            if len({Path(output).resolve() for output in outputs}) < len(outputs):
                raise OccultaError("two outputs have the same name")
            protect(given.inputs, *outputs)
            check(given)
            with ExitStack() as stack:
                for output in (one for one in outputs if not Path(one).is_dir()):
                    stack.enter_context(reserved(output))
                stack.enter_context(logged(verbose := given.pop("verbose", False)))
                deliver(function(given), given, name or function.__name__, verbose)

        def declare() -> None:
            parameters = [_parameter(option) for option in options]
            run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
            run.__annotations__ = {one.name: one.annotation for one in parameters}
            app.command(name or function.__name__, cls=Command.of(options), help=function.__doc__)(run)

        _COMMANDS[name or function.__name__] = declare

    return register


def offer(wanted: str | None = None) -> None:
    """Give Typer the `wanted` command, or all if there is none of that name. All take it a tenth of a second."""
    app.registered_commands.clear()
    for declare in [_COMMANDS[wanted]] if wanted in _COMMANDS else _COMMANDS.values():
        declare()
