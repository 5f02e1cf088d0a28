"""What both methods run on: an image pyramid of scales, computed from coarse to fine and cut into tiles.

The scheme is the nested iteration of multigrid methods. Every scale is computed from the one above it, by operations
that reach only a few nodes. So a wide band is settled on a scale that sees it whole, and tiles agree.

1. `cell_contours.CellContours.of` lays the contour map on the grid, in cells and in plain heights (`height_scale`).
2. A method works out the coarse scales once for the whole map, from the apex down to the *overview*.
3. `tiles.Pyramid.tasks` cuts the overview and the contours into a `Task` for each tile.
4. A `Runner` gives the tasks to threads or to a cluster, where `tiles.descend` takes each down to the cells.

On each scale, a method finds where the contours cut the edges between nodes (`intersections`), the band of each node
(`bands`), and how far it is from that band's contours (`distances`).

| Word | Meaning |
|---|---|
| Scale k | Every 2**k-th cell centre, along the rows and down the columns. Scale 0 is the cells. |
| Node | Such a centre. Nodes are often numbered row by row, as *flat indices*. |
| Window | A rectangle of nodes of one scale (`window`). |
| Field | An array with a value for each node of a window. |
| Place | x to the east and y to the south, in cells, with whole numbers at the cells' centres. |
| Stretch | A cell's width on the ground over its height. A length "on the ground" is in rows. |
| Frame | The bounding box of the contours. |
| On the map | Within the surveyed ground (see `contours.footprint`). |
| Loose end | An open end of a contour that does not run off the map. |
| Plain height | A height in intervals from the middle of the map's range, for which single precision is enough. |
"""

from .tiles import Runner, Task, on_threads, streamed

__all__ = ["Runner", "Task", "on_threads", "streamed"]
