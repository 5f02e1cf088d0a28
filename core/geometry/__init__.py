"""Lines, polygons and grids as flat arrays. Nothing here knows of terrain."""

from .areas import Area
from .grid import Box, Grid
from .lengths import lengths
from .lines import Contours, Lines, offsets, ranges
from .tracing import MOST_VERTICES, Borders, expected_vertices, trace

__all__ = ["MOST_VERTICES", "Area", "Borders", "Box", "Contours", "Grid", "Lines"]
__all__ += ["expected_vertices", "lengths", "offsets", "ranges", "trace"]
