"""Spot heights, streams, lakes and breaklines, on the whole map. `settling` takes the steps in order."""

from .constrained_map import ConstrainedMap
from .given import Layers, Lines3D, Polygons

__all__ = ["ConstrainedMap", "Layers", "Lines3D", "Polygons"]
