"""Stellar occultations seen by arrays of Cherenkov telescopes: plan, forecast, simulate, search, measure, set limits.

The names in `__init__.pyi`, and those of `occulta.optics`, are the public interface. Everything else may change.
"""

import lazy_loader

__version__ = "0.2.0"

# Each name is imported on first use, so that a command loads only what it needs.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
