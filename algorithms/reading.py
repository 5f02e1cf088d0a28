"""From the parameters of `contour_input` to plain arrays. This imports scipy, so import it when a run starts."""

from .contour_layer import ContourInput, read_contours
from .coverage import Coverage, read_coverage
from .grid_choice import read_grid

__all__ = ["ContourInput", "Coverage", "read_contours", "read_coverage", "read_grid"]
