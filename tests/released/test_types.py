"""What mypy knows in a user's script."""

import re
from operator import attrgetter
from pathlib import Path
from typing import Any

from mypy import api

import occulta

SCRIPT = """import occulta

found = occulta.search("run.h5")
reveal_type(found.candidates[0].time_s)
found.candidates[0].tmie_s
occulta.serach
"""


def test_every_public_name_has_a_type_and_a_misspelling_is_caught(tmp_path, monkeypatch):
    names = [name for name in occulta.__all__ if name != "optics"] + [f"optics.{n}" for n in occulta.optics.__all__]
    (tmp_path / "script.py").write_text(SCRIPT + "".join(f"reveal_type(occulta.{name})\n" for name in names))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MYPYPATH", str(Path(occulta.__file__).parents[1]))
    out = api.run(["script.py", "--follow-imports=silent", "--ignore-missing-imports", "--no-site-packages"])[0]
    time, *types = re.findall(r'Revealed type is "(.*)"', out)
    assert time.removeprefix("builtins.") == "float" and len(types) == len(names)
    assert [name for name, own in zip(names, types, strict=True) if own == "Any"] == []
    # Other packages are hidden from mypy to save half a minute, so their types must be told from a true Any here.
    vague = [name for name, own in zip(names, types, strict=True) if own.endswith("-> Any")]
    assert [name for name in vague if attrgetter(name)(occulta).__annotations__.get("return", Any) is Any] == []
    errors = re.findall(r"script.py:(\d+): error: (.*)", out)
    assert [line for line, _ in errors] == ["5", "6"] and '"Candidate" has no attribute "tmie_s"' in errors[0][1]
    assert Path(occulta.__file__).with_name("py.typed").is_file()
