"""Lines, polygons and grids as flat arrays. Nothing here knows of terrain."""

from . import tracing
from .areas import Area, signed_areas
from .grid import Box, Grid
from .lines import Contours, Lines, lengths, offsets, ranges, together
from .stations import with_short_segments
from .tracing import Borders, trace

__all__ = ["Area", "Borders", "Box", "Contours", "Grid", "Lines", "lengths", "offsets", "ranges", "together"]
__all__ += ["signed_areas", "trace", "tracing", "with_short_segments"]
