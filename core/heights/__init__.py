"""Heights for contours that have none, from a few numbers. Start at `assign_heights`."""

from .assigning import assign_heights
from .evidence import Evidence, Numbers
from .repairs import Repaired, repaired
from .result import Assigned, Provenance

__all__ = ["Assigned", "Evidence", "Numbers", "Repaired", "Provenance", "assign_heights", "repaired"]
