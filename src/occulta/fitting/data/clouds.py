"""Thin cloud beside sharp edges, which would pass for a second star or an atmosphere."""

import numpy as np

from ...common.tables import Array
from .window import Window

PARAMETERS = 3  # of one cloud: its time, its length and its depth
_WIDTHS = np.geomspace(0.06, 2, 8)  # of the event's length; a briefer dimming may be the event's own
_MOST = 3
_THICKEST = 0.5  # of the light


def clouds(window: Window, curves: Array, length: float, price: float) -> tuple[Array, float]:
    """Smooth dimmings of what light there is, that each earn their `price` in χ²; and what they earn beyond it.

    Each has three rows: its shape, and the changes that move and stretch it.
    """
    time = window.time[window.weight > 0]
    trials = np.array(
        [(at, w) for w in _WIDTHS * length for at in np.arange(time.min(), time.max() + w / 2, w / 2)[:200]]
    )
    x = (window.time - trials[:, 0, None, None]) / trials[:, 1, None, None]
    shapes = np.exp(-np.minimum(x * x, 100) / 2) * (1 + curves)
    rows = window.whiten(shapes).reshape(len(trials), -1)
    # The depth of the event is refitted with the cloud.
    basis = window.whiten(curves[None]).reshape(1, -1)
    left, found, earned = window.whitened.ravel() - basis[0], list[Array](), 0.0
    for _ in range(_MOST):
        known = np.linalg.qr(basis.T)[0]
        apart, left = rows - rows @ known @ known.T, left - known @ (left @ known)
        match, norm = apart @ left, np.sum(apart**2, axis=1) + 1e-30
        best = int(np.argmax(np.where((match < 0) & (-match < _THICKEST * norm), match**2 / norm, 0)))
        own = shapes[best] * np.array([np.ones_like(x[best]), x[best], x[best] ** 2])
        basis = np.vstack([basis, window.whiten(own).reshape(PARAMETERS, -1)])
        gain = float(np.sum((left @ np.linalg.qr(basis.T)[0]) ** 2))
        if gain < price or match[best] >= 0:
            break
        found, earned = [*found, *own], earned + gain - price
    return np.array(found), earned
