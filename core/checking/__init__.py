"""The check of a finished DEM against all that was given. Every run takes it, and warns of what it finds.

It is the net under the methods and the drainage, so it shares no reasoning with them. It asks for no high side, no band
of the `pyramid` and no footprint. It has only the lines and their levels, and reads the DEM along its rows and columns:

1. Find where the contours cross each row and each column of cells (`scanlines.Scanlines`).
2. For each tile, find the cells that lie beyond the levels at both ends of their run, that leave a contour between them
   unmet, or that have no value between two successive contours (`contours.ContourCheck`).
3. Excuse those that the cell size, a gap or another layer explains (`excuses.Excuses`).
4. Read the DEM at the spot heights, along the streams and breaklines, and in the lakes (`layers.LayerCheck`).
5. Give the worst miss in each neighbourhood as a `Problem`, and word the result (`verdict.ResultCheck`).

It cannot judge the ground within about a band's width of a line's end, where the band is not known. There it checks
only that the lines are met.
"""

from .verdict import ResultCheck, Verdict

__all__ = ["ResultCheck", "Verdict"]
