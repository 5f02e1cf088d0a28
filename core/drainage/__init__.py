"""A surface from which water runs off. Start at `steps`."""

from .ground import FlaggedDem, spooled
from .steps import SinkCounts, enforce_drainage

__all__ = ["FlaggedDem", "SinkCounts", "enforce_drainage", "spooled"]
