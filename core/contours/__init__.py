"""The contour map: all that the lines alone tell, worked out once. Start at `contour_map`."""

from .levels import Values, is_geometric, usual_step

__all__ = ["Values", "is_geometric", "usual_step"]
