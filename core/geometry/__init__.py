"""Lines, polygons and grids as flat numpy arrays. Nothing here knows of terrain.

This is a toolbox, not a sequence of steps:

- `grid`: the raster's `Grid`, and clipping to a box (Cohen and Sutherland's outcodes; Liang and Barsky, 1984).
- `lines`: many polylines in a few arrays (`Lines`, `Contours`), and their lengths.
- `stations`: linear referencing: places along lines, densifying, projecting and offsetting.
- `areas`: polygons: signed areas, the scanline fill, and the point-in-polygon test.
- `outline`: the signed distance from the edge of some ground.
- `nearest`: the nearest line to a point, by a k-d tree.
- `crossings`: where lines cross, by a k-d tree.
- `tracing`: from a raster to contours and polygons, by marching squares.
- `simplifying`: fewer vertices with the same topology, by Douglas and Peucker's method.
- `labelling`: the size and the places of the numbers on contours.
- `morphology`: the binary operators of the published method.

Where x and y have different lengths on the ground, as degrees do, a function takes a `stretch` (see
`Grid.unit_stretch`). Its lengths are then in units of y.
"""

from . import tracing
from .areas import Area, signed_areas
from .grid import Box, Grid
from .labelling import label_places, text_height
from .lines import Contours, Lines, concatenated, lengths, offsets, ranges
from .simplifying import simplified
from .stations import densify
from .tracing import Borders, trace

__all__ = [
    "Area",
    "Borders",
    "Box",
    "Contours",
    "Grid",
    "Lines",
    "concatenated",
    "densify",
    "label_places",
    "lengths",
    "offsets",
    "ranges",
    "signed_areas",
    "simplified",
    "text_height",
    "trace",
    "tracing",
]
