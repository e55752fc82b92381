"""The registry through which lower packages reach the wording in `report`."""

import math
import subprocess
import sys

import pytest

from occulta.common import registry


def test_a_provider_is_loaded_on_first_use(monkeypatch):
    monkeypatch.setattr(registry, "_TARGETS", {})
    registry.register("root", "a_module_that_does_not_exist:root")
    registry.register("root", "math:sqrt")
    assert registry.provider("root") is math.sqrt


def test_mistakes_are_named():
    with pytest.raises(ValueError, match="module:attribute"):
        registry.register("root", "math.sqrt")
    with pytest.raises(LookupError, match="'root'"):
        registry.provider("root")


def test_importing_the_package_loads_no_provider():
    script = "import sys, occulta; sys.exit(any(name.startswith(('occulta.report', 'numpy')) for name in sys.modules))"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
