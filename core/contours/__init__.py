"""The contour map: all that the lines alone tell, worked out once and without a grid. Start at `prepare`.

The method is our own, built from standard parts: ray casting, greedy matching, cubic Hermite curves, least squares
and connected components. `mending.mend` takes the first seven steps, and `contour_map.prepare` adds the last two.

1. Drop repeated vertices and duplicate lines, and put the rest in a fixed order (`tidying.tidied`).
2. Join the pieces whose ends meet (`joining.join`).
3. Find which lines face each other (`adjacency.adjacency_of`), and how far apart they lie (`spacing.Spacing`).
4. Find where the map ends (`footprint.footprint_of`, on the triangles of `mesh`).
5. Bridge the gaps, as where a label stood (`bridging.find_gaps`).
6. On a sea chart, carry on the lines that break off along a quay (`charts.bridges_along_quays`).
7. Leave out the lines whose height is mistyped (`wrong_heights.suggested_heights`).
8. Take the levels and each line's high side (`topology.ContourTopology`). Steps 4 and 5 need them too, so they are
   worked out again only if the lines have changed since.
9. Group the sides of the lines into regions and band boundaries (`topology.sides_of`).

`problems` turns what was wrong into points for the user, and `cell_size` chooses a grid. `repairs` gives the
mended lines back for the user to keep.

Words and numbering that the whole package uses:

- A *level* is a height at which contours are drawn, and the *interval* is the step from one level to the next. A *band*
  is the ground between two successive levels. The *spacing* is the distance on the map from one line to the next.
  It differs from place to place.
- Line k has the *ends* 2k (its start) and 2k + 1 (its finish), and the *sides* 2k (its left) and 2k + 1 (its right).
  So `n // 2` is the line of an end or a side, and `n ^ 1` is its other one. Only `Sides` numbers by low and high.
- Lengths are in units of y. `stretch` is the ground length of a unit of x in those units, which is not 1 in degrees.
  Lines are *on a plane* if their x has been multiplied by it.
"""

from .cell_size import grid_around, grid_from, round_sizes, spacing_to_resolve, suitable_cell
from .contour_map import ContourMap, FilledBands, prepare
from .footprint import Footprint
from .levels import Values, is_geometric, usual_step
from .mending import find_problems, mend
from .repairs import Repaired, repaired
from .spacing import Spacing

__all__ = ["ContourMap", "Footprint", "Values", "find_problems", "grid_around", "grid_from", "is_geometric", "mend"]
__all__ += ["FilledBands", "Repaired", "prepare", "repaired", "round_sizes", "suitable_cell", "usual_step"]
__all__ += ["Spacing", "spacing_to_resolve"]
