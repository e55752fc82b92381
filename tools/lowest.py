"""Print the lowest version of each dependency that pyproject.toml allows, as arguments for pip."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for requirement in project["dependencies"] + project["optional-dependencies"]["cluster"]:
    if ">=" not in requirement:
        raise SystemExit(f"{requirement} needs a lower bound")
    print(requirement.replace(">=", "=="))
