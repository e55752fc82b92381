"""Facts that a reader of a result must know. Code tests a flag's `code`; its words are in `report`."""

from dataclasses import dataclass, field

from .registry import provider
from .results import Record, Row


@dataclass(frozen=True, eq=False)
class Flag(Record):
    """A warning or a remark, with the numbers and names that its sentence needs."""

    code: str
    details: Row = field(default_factory=dict)

    def __str__(self) -> str:
        return provider("flag")(self)
