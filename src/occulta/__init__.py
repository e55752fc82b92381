"""Stellar occultations seen by arrays of Cherenkov telescopes: plan, forecast, simulate, search, measure, set limits.

The names listed here, and those of `occulta.optics`, are the public interface. Everything else may change.
"""

import importlib
import sys
from types import ModuleType
from typing import Any

__version__ = "0.1.0"

# Each name is imported on first use, so that a command loads only what it needs.
_HOMES = {
    "common.errors": "OccultaError OccultaWarning",
    "sky.star": "Star",
    "sky.spectrum": "Spectrum",
    "sky.surface": "Surface Spot Companion",
    "sky.populations": "Population",
    "sky.catalogue": "Catalogue",
    "instrument.array": "Telescope TelescopeArray",
    "instrument.band": "Band",
    "instrument.noise": "Noise",
    "recording.channel": "Channel",
    "recording.recording": "Recording",
    "recording.files": "read",
    "recording.spectrum": "measure_noise",
    "model.setup": "Setup",
    "model.event": "Event",
    "model.shapes": "Ellipse Binary Polygon",
    "model.curves": "light_curves shadow_image",
    "model.simulate": "simulate",
    "forecast.summary": "forecast",
    "forecast.detection": "snr smallest_radius farthest_distance faintest_star",
    "forecast.maps": "forecast_map",
    "forecast.rates": "rates",
    "fit.grid": "likelihood_grid",
    "fit.measure": "fit",
    "search.survey": "search",
    "search.limits": "limits",
    "plan.field": "plan",
    "plan.fields": "best_fields pointing_yields",
    "plan.layout": "extend_array",
    "plan.motion": "shadow_motion",
    "report.pages": "write_report write_plots",
    "paper.reproduce": "reproduce",
    "studies.demo": "demo",
    "studies.shapes": "shape_study",
}
_HOME = {name: home for home, names in _HOMES.items() for name in names.split()}
__all__ = ["optics", *_HOME]

# These four are also the names of packages.
fit: Any
forecast: Any
plan: Any
search: Any


def __getattr__(name: str) -> Any:
    if name == "optics":
        return importlib.import_module(f"{__name__}.optics")
    if name not in _HOME:
        raise AttributeError(f"module 'occulta' has no attribute '{name}'")
    return getattr(importlib.import_module(f"{__name__}.{_HOME[name]}"), name)


class _Package(ModuleType):
    def __setattr__(self, name: str, value: Any) -> None:
        # Importing the package `fit` must not hide the function `fit`; nor so for the other three.
        if not (name in _HOME and isinstance(value, ModuleType)):
            super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return ["__version__", *__all__]


sys.modules[__name__].__class__ = _Package
