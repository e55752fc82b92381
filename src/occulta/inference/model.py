"""What the engine asks of a light-curve model, be it one of ours or a user's."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from ..common.errors import OccultaError
from ..common.tables import Array
from ..model.view import View
from .parameters import Parameters, Values

if TYPE_CHECKING:
    from .data import EventData

_NODES = 12  # instants at which `flux` is taken in each exposure or bin
_GUESSES = 2000  # draws from the priors


class LightCurveModel(Protocol):
    """A family of light curves. Derive a class from this one, and give it `name`, `parameters` and `flux`.

    The baseline, the noise, the readout, and the telescopes' gains and clocks are not the model's concern.

    Attributes
    ----------
    name
        The family's name in results.
    parameters
        A `Parameters`, each of which has a proper prior.
    prior_probability
        How likely the family is before the data are seen, relative to the others. A chord has 0.4.
    slow
        Whether one curve takes milliseconds. The intervals of such a model come from its linear approximation about
        each peak, unless the posterior is asked for.
    refinement
        Whether it only adds details to a model that is listed earlier. It is then fitted once that one has settled.
    """

    name: str
    parameters: Parameters
    prior_probability: float = 0.1
    slow: bool = False
    refinement: bool = False

    def flux(self, values: Values, view: View, times: Array) -> Array:
        """The flux over its baseline at `times` in seconds, which are shaped (trial, telescope, sample).

        Each of the `values` is shaped (trial, 1, 1). `view.positions` are the telescopes' places in the shadow plane,
        as x + iy in metres.
        """
        rows = {key: value.ravel() for key, value in values.items()}
        return self.mean_flux(rows, view, times, np.zeros(times.shape[1:]))

    def mean_flux(self, values: Values, view: View, times: Array, widths: Array) -> Array:
        """The mean of `flux` over `widths` about `times`. Here each of the `values` is a plain row of trials."""
        if type(self).flux is LightCurveModel.flux:
            raise NotImplementedError(f"{type(self).__name__} needs a method `flux`")
        shaped = {key: value[:, None, None] for key, value in values.items()}
        shape = (len(next(iter(values.values()))), *times.shape[1:])
        offsets = (np.arange(_NODES) + 0.5) / _NODES - 0.5
        total = np.zeros(shape)
        for offset in offsets:
            flux = self.flux(shaped, view, times + offset * widths)
            if flux is None or (np.size(flux) and np.isnan(flux).all() and shape[0] > _NODES):
                raise OccultaError(f"{type(self).__name__}.flux must return the flux, but gave None or only NaN")
            total += flux
        return total / _NODES

    def possible(self, values: Values) -> np.ndarray:
        """Which trials the model holds for. The others have a likelihood of zero."""
        return np.ones(len(next(iter(values.values()))), bool)

    def initial_guesses(self, data: "EventData") -> Mapping[str, Any]:
        """Trial values, of which the best are refined. A key that is left out starts at its prior's median."""
        return self.parameters.from_unit_cube(data.rng.random((_GUESSES, len(self.parameters.free))))

    def related_guesses(self, best: Mapping[str, float], data: "EventData") -> Mapping[str, Any]:
        """Trial values that may give nearly the same light curves as the `best` so far, such as mirror images."""
        return {}

    def delays(self, values: Values, view: View) -> Array:
        """How late the event's start and end come in each telescope, shaped (trial, telescope, 2).

        Where clocks are loose, these are what the clocks' offsets make up for.
        """
        return np.zeros((len(next(iter(values.values()))), len(view), 2))

    def reported(self, values: Values, view: View) -> Values:
        """What a result states: the parameters that the setup can measure, and values that follow from them."""
        return dict(values)
