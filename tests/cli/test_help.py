import re

import pytest

from occulta.cli.app import app
from occulta.cli.topics import TOPICS


def test_commands_are_listed_in_the_order_of_the_work(occulta_run):
    occulta_run("--version")  # registers the commands
    listed = re.findall(r"^  ([a-z]+)  ", occulta_run("--help").out, re.M)
    assert sorted(listed) == sorted(command.name for command in app.registered_commands)
    work = ["demo", "forecast", "plan", "simulate", "inspect", "search", "fit", "limits"]
    assert [name for name in listed if name in work] == work


@pytest.mark.parametrize("name", TOPICS)
def test_help_has_a_few_options_then_groups_then_examples(occulta_run, name):
    _, _, main, *groups, examples = re.split(
        r"\n\n(?=\S)|\n\n(?=  )(?<=OPTIONS\]\n\n)", occulta_run(f"{name} --help").out
    )
    assert main.startswith("Most runs need:") and 1 <= len(re.findall(r"^  -", main, re.M)) <= 10
    assert not any(group.startswith("Other") for group in groups), "give each option a group in cli/topics.py"
    assert not re.search(r"<\w+>|\b(TEXT|FLOAT|INTEGER)\b", main + "".join(groups))
    assert len(re.findall(rf"^  occulta {name}\b", examples, re.M)) == 2
