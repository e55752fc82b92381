"""Telescopes whose clocks disagree: offsets that are measured from flashes, or betrayed by an event."""

from .faults import LikeDips, like_dips
from .offsets import synchronised

__all__ = ["LikeDips", "like_dips", "synchronised"]
