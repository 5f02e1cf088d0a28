"""From what a file holds to contours: which numbers are levels, and which lines are contours."""

from .filled import Filled, closed_rings, outlines
from .numbers import blanks, disorder, merged, nodata_codes
from .strays import frame_lines, stray_vertices

__all__ = ["Filled", "blanks", "closed_rings", "disorder", "frame_lines", "merged", "nodata_codes", "outlines"]
__all__ += ["stray_vertices"]
