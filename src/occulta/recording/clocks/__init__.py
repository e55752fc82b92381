"""Telescopes whose clocks disagree: offsets that are given, measured from flashes, or betrayed by an event."""

from .faults import LikeDips, like_dips

__all__ = ["LikeDips", "like_dips"]
