"""Lays out `--help`: what most runs need, then the rest in groups, then examples."""

from typing import Any, ClassVar

from typer.core import TyperCommand, TyperGroup

from .given import Option
from .topics import GROUPS, STAGES, TOPICS, entries, example_lines


def _section(formatter: Any, title: str, rows: list[tuple[str, str]]) -> None:
    if rows:
        with formatter.section(title):
            formatter.write_dl(rows, col_max=30)


class Commands(TyperGroup):
    def list_commands(self, ctx: Any) -> list[str]:
        return [*(name for name in TOPICS if name in self.commands), *(n for n in self.commands if n not in TOPICS)]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, TOPICS))
        for title, topics in STAGES.items():
            _section(formatter, title, [(name.ljust(width), topic.summary) for name, topic in topics.items()])
        _section(formatter, "Options", [row for own in self.get_params(ctx) if (row := own.get_help_record(ctx))])


class Command(TyperCommand):
    helps: ClassVar[dict[str, str]] = {}  # by option; some pairs of Typer and Click lose that of an argument

    @classmethod
    def of(cls, options: list[Option]) -> type["Command"]:
        return type(cls.__name__, (cls,), {"helps": {option.name: option.help for option in options}})

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return [*(own.metavar or "" for own in self.params if own.param_type_name == "argument"), "[OPTIONS]"]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        topic = TOPICS[self.name or ""]
        values = entries(" ".join(GROUPS.values())) | entries(topic.values)
        left: dict[Any, Any] = {own.name: own for own in self.params}

        def row(name: str) -> tuple[str, str]:
            own = left.pop(name)
            if own.param_type_name == "argument":
                return own.metavar, self.helps[name]
            return (
                f"{', '.join(sorted(own.opts, key=len))} {values.get(name, '' if own.is_flag else 'VALUE')}",
                own.help,
            )

        arguments = [name for name, own in left.items() if own.param_type_name == "argument"]
        _section(formatter, "Most runs need", [row(name) for name in [*arguments, *topic.main.split()]])
        for title, names in GROUPS.items():
            _section(formatter, title, [row(name) for name in entries(names) if name in left])
        _section(formatter, "Other options", [row(name) for name in list(left)])

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        lines = example_lines(self.name or "")
        after = ", after `occulta demo`" if any("occulta-demo/" in line for line in lines) else ""
        formatter.write(f"\nExamples{after}:\n" + "".join(f"  {line}\n" for line in lines))
