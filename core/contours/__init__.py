"""The contour map: all that the lines alone tell, worked out once. Start at `contour_map`."""

from .cell_size import grid_around, grid_from, suitable_cell
from .checks import find_problems
from .contour_map import ContourMap, prepare
from .filled_bands import FilledBands
from .footprint import Footprint
from .levels import Values, is_geometric, usual_step
from .mending import mend

__all__ = ["ContourMap", "Footprint", "Values", "find_problems", "grid_around", "grid_from", "is_geometric", "mend"]
__all__ += ["FilledBands", "prepare", "suitable_cell", "usual_step"]
