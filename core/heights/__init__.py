"""Heights for contours that have none, from a few numbers. Start at `assign_heights`."""

from .assigning import Assigned, Source, assign_heights
from .numbers import Numbers

__all__ = ["Assigned", "Numbers", "Source", "assign_heights"]
