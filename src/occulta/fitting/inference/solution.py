"""What every family of models offers to the comparison."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from ...common.results import Progress, Row, quiet
from ...common.tables import Array
from ...forecasting.fisher import Errors
from ...model.scene import Scene

PRICE = 6.63  # of a parameter, in χ²: noise earns a useless one that much once in a hundred times
FEWEST = 3  # parameters of any dip, however weak: its time, its length and its depth


@dataclass(frozen=True)
class Wishes:
    """What is to be measured beyond the best fit."""

    samples: int = 0  # effective ones of the posterior
    progress: Progress = quiet


@dataclass(frozen=True)
class Measurement:
    """One family's answer."""

    model: str
    parameters: dict[str, Any]  # their estimates
    dark: tuple[float, float]  # about where a plain dip would have its edges
    shares: Array
    notes: list[str]
    details: Row
    telescopes: Sequence[Row] = field(default_factory=list)  # what each one measures for itself
    scene: Scene | None = None
    errors: Errors | None = None
    samples: dict[str, Array] | None = None
    claims: Sequence[str] = ()  # notes that hold only if the model fits


class Scored(Protocol):
    """A family's best fit, as far as its score goes."""

    @property
    def chi2(self) -> float: ...

    @property
    def parameters(self) -> float:
        """As many as the data measure."""

    @property
    def cost(self) -> float:
        """In χ², of what else was let vary: the telescopes' own clocks and shares, or a bound that was given up."""


def score(solution: Scored) -> float:
    return solution.chi2 + PRICE * solution.parameters + solution.cost
